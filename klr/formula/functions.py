"""The functions that formulas can call, with R's arguments and results."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.data.column import Column, Kind, logical
from klr.data.describe import is_number
from klr.formula.arguments import Call, match_arguments
from klr.formula.factors import cut, interaction
from klr.formula.operators import TEXT_KINDS, as_labelled, days_of, defined, numbers_of
from klr.formula.syntax import Node
from klr.support.messages import listing
from klr.support.warnings import warn

_ELEMENTWISE: dict[str, Callable[[Array], Array]] = {
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "abs": np.abs,
}
_OF_THE_WHOLE: dict[str, Callable[[Array], Array]] = {
    "scale": lambda values: (values - (known := pd.Series(values)).mean()) / (known.std() or 1.0),
    "rank": lambda values: pd.Series(values).rank().to_numpy(),
}


def _only_argument(call: Call) -> Node:
    return match_arguments(call.node, ["x"])["x"]


def _elementwise(call: Call) -> Column:
    values = numbers_of(call.node, call.value(_only_argument(call)))
    return Column("", defined(call.node, _ELEMENTWISE[call.node.text](values), [values], call.table))


def _log(call: Call) -> Column:
    given = match_arguments(call.node, ["x", "base"])
    inputs = [numbers_of(call.node, call.value(given[name])) for name in ("x", "base") if name in given]
    return Column("", defined(call.node, reduce(np.divide, map(np.log, inputs)), inputs, call.table))


def _of_the_whole(call: Call) -> Column:
    node, column = call.node, call.column(_only_argument(call))
    values = column.values if (node.text, column.kind) == ("rank", "ordered") else numbers_of(node, column)
    return Column("", defined(node, _OF_THE_WHOLE[node.text](values), [values], call.table))


def _common_kind(call: Call, columns: list[Column]) -> Kind:
    """That of values which are mixed in one column. NA goes with any."""
    kinds = {column.kind for column in columns if column.values.ndim or not np.isnan(column.values)}
    if "date" in kinds and len(kinds) > 1:
        raise call.node.error(f"{call.node.text}() is given both dates and other values. Subtract the date of entry.")
    return kinds.pop() if kinds in ({"date"}, {"logical"}) else "number"


def _ifelse(call: Call) -> Column:
    given = match_arguments(call.node, ["test", "yes", "no"], 3)
    test = np.abs(np.sign(numbers_of(call.node, call.value(given["test"]))))
    # Each branch need be defined only where it is taken, as in ifelse(x > 0, log(x), 0).
    yes, no = (
        call.evaluate(given[name], call.table.where(test == side) if test.ndim else call.table)
        for name, side in (("yes", 1), ("no", 0))
    )

    def choose(first: Array, second: Array) -> Array:
        return np.where(np.isnan(test), np.nan, np.where(test == 1, first, second))

    if "number" in (yes.kind, no.kind):  # beside a number, labelled codes are numbers
        yes, no = yes.as_written(), no.as_written()
    if yes.kind in TEXT_KINDS or no.kind in TEXT_KINDS:
        sides = [as_labelled(yes), as_labelled(no)]
        levels = sorted({label for side in sides for label in side.labels(side.distinct())})
        places = {label: place for place, label in enumerate(levels)}
        first, second = (side.by_level([places.get(label, np.nan) for label in side.levels]) for side in sides)
        return Column("", choose(first, second), "text", tuple(levels))
    kind, values = _common_kind(call, [yes, no]), choose(yes.values, no.values)
    return logical("", values) if kind == "logical" else Column("", values, kind)


def _parallel_extreme(call: Call) -> Column:
    arguments, options = call.any_number_of_arguments("na.rm")
    columns = [call.value(argument) for argument in arguments]
    if any(column.kind == "date" for column in columns):  # as in a cut-off, pmin(exit, '2020-01-31')
        columns = [Column("", days_of(call.node, one), "date") if one.kind == "text" else one for one in columns]
    keeping, skipping = (np.minimum, np.fmin) if call.node.text == "pmin" else (np.maximum, np.fmax)
    values = reduce(
        skipping if call.flag(options, "na.rm") else keeping, [numbers_of(call.node, one) for one in columns]
    )
    return Column("", np.asarray(values), "date" if _common_kind(call, columns) == "date" else "number")


def _known_values(call: Call, given: dict[str, Node]) -> tuple[Array, Kind]:
    column = call.column(given["x"])
    values = numbers_of(call.node, column)
    known = values[~np.isnan(values)]
    if len(known) == 0:
        raise call.node.error(f"{column.name!r} is missing in every row, so it has no {call.node.text}.")
    if len(known) < len(values) and not call.flag(given, "na.rm"):
        raise call.node.error(
            f"{column.name!r} has missing values, so as in R its {call.node.text} is missing too. Add na.rm = TRUE."
        )
    return known, "date" if column.kind == "date" else "number"


def _centre(call: Call) -> Column:
    known, kind = _known_values(call, match_arguments(call.node, ["x", "na.rm"]))
    return Column("", np.array(np.median(known) if call.node.text == "median" else known.mean()), kind)


def quantiles(call: Call) -> Column:
    given = match_arguments(call.node, ["x", "probs", "na.rm"])
    shares = call.numbers_listed(given["probs"]) if "probs" in given else np.linspace(0, 1, 5)
    if not ((shares >= 0) & (shares <= 1)).all():
        raise call.node.error("quantile() takes probabilities from 0 to 1.")
    known, kind = _known_values(call, given)
    return Column("", np.quantile(known, shares), kind)


def _one_quantile(call: Call) -> Column:
    found = quantiles(call)
    if len(found.values) != 1:
        raise call.node.error("Give quantile() one probability here, as in x > quantile(x, 0.75).")
    return Column("", found.values.reshape(()), found.kind)


def _as_numeric(call: Call) -> Column:
    column = call.value(_only_argument(call)).as_written()
    held = column.labels(column.distinct()) if column.kind in TEXT_KINDS else []
    if column.kind == "text":
        if strays := [label for label in held if not is_number(label)]:
            warn(f"{call.node} cannot read {listing(strays)} as a number, so those rows are missing.")
        return Column("", column.by_level([float(label) if is_number(label) else np.nan for label in column.levels]))
    if column.kind not in TEXT_KINDS:
        return Column("", column.values)
    if all(map(is_number, held)) and [*map(float, held)] != (column.distinct() + 1).tolist():
        warn(
            f"As in R, {call.node} numbers the levels 1, 2, ... and ignores that they read {listing(held, 3)}. "
            f"For those numbers, write as.numeric(as.character({column.name}))."
        )
    return Column("", column.values + 1)


def _as_character(call: Call) -> Column:
    column = call.column(_only_argument(call)).as_factor()
    return Column("", column.values, "text", column.levels)


FUNCTIONS: dict[str, Callable[[Call], Column]] = {
    "log": _log,
    **dict.fromkeys(_ELEMENTWISE, _elementwise),
    **dict.fromkeys(_OF_THE_WHOLE, _of_the_whole),
    **dict.fromkeys(("factor", "as.factor", "C"), lambda call: call.column(_only_argument(call)).as_factor()),
    "I": lambda call: call.value(_only_argument(call)),
    "is.na": lambda call: logical("", np.array(np.isnan(call.value(_only_argument(call)).values), float)),
    "ifelse": _ifelse,
    **dict.fromkeys(("pmin", "pmax"), _parallel_extreme),
    **dict.fromkeys(("median", "mean"), _centre),
    "quantile": _one_quantile,
    "cut": cut,
    "interaction": interaction,
    "as.numeric": _as_numeric,
    "as.character": _as_character,
}
WHOLE_COLUMN_FUNCTIONS = (*_OF_THE_WHOLE, "median", "mean", "quantile")
