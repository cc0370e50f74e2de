"""cut() and interaction(): factors made in a formula, with R's levels."""

from itertools import pairwise

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column, crossed
from klr.data.describe import describe_rows
from klr.formula.arguments import Call, match_arguments
from klr.formula.operators import as_labelled, numbers_of
from klr.formula.syntax import Node
from klr.support.warnings import warn

_CUT_ARGUMENTS = ("x", "breaks", "labels", "include.lowest", "right", "dig.lab", "ordered_result")
_MOST_INTERVALS = 1000


def cut(call: Call) -> Column:
    given = match_arguments(call.node, _CUT_ARGUMENTS, 2)
    column = call.column(given["x"])
    values = numbers_of(call.node, column)
    right, closed = call.flag(given, "right", True), call.flag(given, "include.lowest")
    breaks = _breaks(call, given, values)
    places = breaks.searchsorted(values, side="left" if right else "right") - 1.0
    if closed:
        places[values == breaks[0 if right else -1]] = 0 if right else len(breaks) - 2
    places[(places < 0) | (places > len(breaks) - 2)] = np.nan
    outside = np.isnan(places) & ~np.isnan(values)
    if (outside := outside if call.table.subset is None else outside & call.table.subset).any():
        warn(
            f"{column.name!r} lies outside the breaks of cut() in {describe_rows(np.flatnonzero(outside))}, which as "
            "in R makes it missing. Use include.lowest = TRUE, or -Inf and Inf as the outer breaks."
        )
    if "labels" not in given:
        labels = _interval_labels(breaks, call.count(given, "dig.lab", 3, 17), right, closed)
    else:
        members = call.members(given["labels"], call.table)
        if [(member.kind, member.values.tolist()) for member in members] == [("logical", 0)]:
            return Column("", places + 1)
        factors = map(as_labelled, members)
        labels = [label for one in factors for label in one.labels(np.nan_to_num(np.atleast_1d(one.values)))]
        if len(labels) != len(breaks) - 1:
            raise given["labels"].error(f"cut() makes {len(breaks) - 1} intervals, but has {len(labels)} labels.")
    levels = list(dict.fromkeys(labels))
    codes = Column("", places).by_level([levels.index(label) for label in labels])
    return Column("", codes, "ordered" if call.flag(given, "ordered_result") else "factor", tuple(levels))


def _breaks(call: Call, given: dict[str, Node], values: Array) -> Array:
    breaks = np.sort(call.numbers_listed(given["breaks"]))
    if len(breaks) == 1:
        count, known = call.count(given, "breaks", 2, _MOST_INTERVALS), values[~np.isnan(values)]
        if count < 2 or len(known) == 0 or not -np.inf < known.min() < known.max() < np.inf:
            raise call.node.error("cut() needs two or more intervals, and a finite column that varies.")
        breaks = np.linspace(known.min(), known.max(), count + 1)
        breaks[[0, -1]] += np.array([-1, 1]) * np.ptp(known) / 1000
    if not 2 <= len(breaks) <= _MOST_INTERVALS + 1 or not (breaks[1:] > breaks[:-1]).all():
        raise given["breaks"].error(f"The breaks of cut() must be 2 to {_MOST_INTERVALS:,} different numbers.")
    return breaks


def _interval_labels(breaks: Array, least_digits: int, right: bool, closed: bool) -> list[str]:
    infinities = {-np.inf: "-Inf", np.inf: " Inf" if breaks[0] == -np.inf else "Inf"}  # as R pads them
    for digits in range(least_digits, 18):
        ends = [infinities.get(value, f"{value + 0.0:.{digits}g}") for value in breaks]
        if len(set(ends)) == len(ends):
            break
    labels = [f"({low},{high}]" if right else f"[{low},{high})" for low, high in pairwise(ends)]
    if closed and right:
        labels[0] = f"[{labels[0][1:]}"
    elif closed:
        labels[-1] = f"{labels[-1][:-1]}]"
    return labels


def interaction(call: Call) -> Column:
    """Combinations that no row has get no level, whatever `drop` says: they change no test."""
    arguments, options = call.any_number_of_arguments("drop", "sep")
    separator = options.get("sep", Node("string", "."))
    if separator.kind != "string":
        raise separator.error("sep must be text in quotes.")
    return crossed("", [call.column(argument) for argument in arguments], separator.text)
