"""From a model frame to a study: drop incomplete rows, check the rest and sort them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from klr.core.risk.ordering import argsort, break_ties
from klr.core.runtime.jit import Array
from klr.data.causes import describe_causes
from klr.data.column import Column
from klr.data.covariates import check_covariates
from klr.data.describe import describe_rows
from klr.data.designs import describe_design, design_of, label_keys, warn_of_design
from klr.data.doubts import voice_doubts
from klr.data.frame import ModelFrame
from klr.data.outcome import Outcome, merge_rounding
from klr.data.status import no_events, tallies
from klr.data.study import Study
from klr.data.table import has_gap
from klr.design.follow_up import chains
from klr.support.messages import listing


def build_study(
    frame: ModelFrame,
    *,
    free_text: Callable[[str], bool] = lambda name: False,
    last_key: Callable[[Array, Array], Array] | None = None,
) -> Study:
    """Drop incomplete rows, check the rest and sort them.

    `free_text` exempts variables from the checks for ids and numbers stored as text. `last_key` orders
    rows that no column tells apart; it is given their places in the data and their outcomes as ranks.
    """
    outcome = frame.outcome
    complete, n_dropped = _complete_rows(frame)
    rows = frame.design.with_weight(complete)
    n_used, weights = len(rows), frame.design.weights_of(rows)
    n_given = int(weights.sum()) if weights is not None and frame.design.weight_type == "frequency" else n_used
    whole = len(rows) == len(outcome.stop.values)

    def used(column: Column) -> Array:
        return column.values if whole else column.values[rows]

    event = used(outcome.event) == 1
    sources = outcome.sources or ([] if event.all() else [outcome.event])
    counted = tallies([column if whole else column.take(rows) for column in sources], event)
    if not event.any():
        raise no_events(outcome.event.name, counted, len(rows))
    coding = ". ".join(map(str, counted)) or "every row is an event: no status was given"
    if outcome.rival is not None and outcome.sources:
        coding, counted = (
            describe_causes(counted[0].column, event, used(outcome.rival) == 1, doubt=not frame.vetted),
            [],
        )
    if not frame.vetted:
        voice_doubts(frame, rows, counted, n_dropped)
    given_start, joined = None if outcome.start is None else used(outcome.start), None
    if given_start is not None and (frame.design.id or frame.design.cluster) and last_key is None:
        kept, given_start, joined = _whole_follow_up(frame, rows, given_start)
        rows, event, whole = rows[kept], event[kept], False
    order, stop, start = _sort_by_time(outcome, rows, used(outcome.stop), given_start)
    same = np.concatenate([[False], stop[1:] == stop[:-1]])
    stratum = _number_strata([column.take(rows) for column in frame.all_strata])
    if stratum is not None:
        by_stratum = argsort(stratum[order])
        order, stop = order[by_stratum], stop[by_stratum]
        stratum = stratum[order]
        same[1:] = (stop[1:] == stop[:-1]) & (stratum[1:] == stratum[:-1])

    def keys() -> Iterator[Array]:
        yield event
        if start is not None:
            yield start
        for variable in frame.covariates.variables + frame.adjust.variables:
            yield (variable if whole else variable.take(rows)).label_order()
        if outcome.rival is not None:
            yield used(outcome.rival)
        yield from (
            key for key in (frame.design.weights_of(rows), label_keys(frame.design.cluster, rows)) if key is not None
        )
        if last_key is not None:
            ranks = np.empty(len(rows))
            ranks[order] = np.cumsum(~same)
            yield last_key(rows, 2 * ranks + event)
        if start is not None and (subjects := label_keys(frame.design.id, rows)) is not None:
            yield subjects

    if same.any():
        order = break_ties(order, same, keys())
    source_rows = order if whole else rows[order]
    design = design_of(frame, source_rows, None if start is None else start[order], stop, event[order])
    warn_of_design(frame, design, source_rows, n_used - len(rows))
    return Study(
        design=design,
        stratum=stratum,
        covariates=check_covariates(frame.covariates, source_rows, free_text, design.counts),
        adjust=check_covariates(frame.adjust.for_cox_model(), source_rows, lambda name: False, design.counts),
        source_rows=source_rows,
        n_source_rows=len(outcome.stop.values),
        n_subjects=n_given if frame.design.id is None else design.count(design.first_rows),
        n_dropped=n_dropped + frame.n_already_dropped,
        event_coding=coding,
        adjust_model=frame.adjust_model,
        by=None if frame.by is None else frame.by.take(source_rows),
        own_stratum=stratum if frame.by is None else _number_strata([one.take(source_rows) for one in frame.strata]),
        design_text=describe_design(frame.design, design, n_used, len(complete) - n_used),
        joined=joined,
    )


def without_rows(frame: ModelFrame, study: Study, gaps: Array) -> Study:
    """The study of `frame` if these of the data's rows were incomplete too. Joined rows must go together.

    For a screen, whose study has no covariates, clusters or weights. What is left is in order already.
    """
    left = study.take(np.flatnonzero(~gaps[study.source_rows]))
    if not left.event.any():
        raise no_events(frame.outcome.event.name, [], left.n)
    stratum = None if left.stratum is None else np.unique(left.stratum, return_inverse=True)[1]
    return replace(
        left,
        stratum=stratum,
        own_stratum=stratum,
        adjust=check_covariates(frame.adjust.for_cox_model(), left.source_rows, lambda name: False),
        n_subjects=left.n if frame.design.id is None else left.design.count(left.design.first_rows),
        n_dropped=study.n_dropped + int(np.count_nonzero(gaps[study.used_rows])),
    )


def _whole_follow_up(frame: ModelFrame, rows: Array, start: Array) -> tuple[Array, Array, Array]:
    """The kernels' scales count rows, so join those of an id or cluster that the test cannot tell apart.

    Gives the rows to keep, their new starts, and `Study.joined`.
    """
    outcome, design = frame.outcome, frame.design
    alike = frame.covariates.variables + frame.adjust.variables + [one.as_factor() for one in frame.all_strata]
    keys = [column.values[rows] for column in alike]
    named = [design.weights_of(rows), label_keys(design.cluster, rows), label_keys(design.id, rows)]
    ended = (outcome.event.values if outcome.rival is None else outcome.event.values + outcome.rival.values)[rows] > 0
    last = chains(keys + [key for key in named if key is not None], start, outcome.stop.values[rows], ended)
    kept, entry = last == np.arange(len(rows)), start.copy()
    np.minimum.at(entry, last, start)
    return kept, entry[kept], np.array([rows[~kept], rows[last[~kept]]])


def _complete_rows(frame: ModelFrame) -> tuple[Array, int]:
    columns = frame.columns
    missing = has_gap(columns)
    n_chosen = len(missing) if frame.subset is None else int(np.count_nonzero(frame.subset))
    rows = np.flatnonzero(~missing if frame.subset is None else frame.subset & ~missing)
    if n_chosen + frame.n_already_dropped == 0:
        raise ValueError("The data have no rows." if frame.subset is None else "The subset has no rows.")
    if len(rows) == 0:
        gaps = sorted(columns, key=lambda column: -np.isnan(column.values).sum())
        names = [column.name for column in gaps if np.isnan(column.values).any()]
        where = f", most of them in {listing(names, 3)}" if names else ""
        raise ValueError(f"Every row has a missing value{where}. Leave out the columns with the most gaps.")
    return rows, n_chosen - len(rows)


def _sort_by_time(outcome: Outcome, rows: Array, stop: Array, start: Array | None) -> tuple[Array, Array, Array | None]:
    """The order of falling time, the stop times in that order, and the start times in the rows' order."""
    _require_finite_times(outcome.stop.name, stop, rows)
    if start is None or outcome.start is None:
        # With times of entry the origin is arbitrary, but a duration cannot be negative.
        if stop.min() < 0:
            raise ValueError(
                f"Time {outcome.stop.name!r} is negative in {describe_rows(rows[stop < 0])}. "
                "Correct those rows, or mark them as missing if the value is a code."
            )
        order = argsort(stop)
        return order[::-1].copy(), merge_rounding(stop[order])[::-1].copy(), None
    _require_finite_times(outcome.start.name, start, rows)
    both = np.concatenate([start, stop])
    sort = argsort if both.min() >= 0 else partial(np.argsort, kind="stable")
    order = sort(both)
    both[order] = merge_rounding(both[order])
    start, stop = both[: len(rows)], both[len(rows) :]
    empty = np.flatnonzero(stop <= start)
    if len(empty):
        first = ", ".join(outcome.stop.labels(np.array([start[empty[0]], stop[empty[0]]])))
        raise ValueError(
            f"{outcome.stop.name!r} is not after {outcome.start.name!r} in {describe_rows(rows[empty])}: the "
            f"first is ({first}]. Such rows are never at risk; correct or remove them."
        )
    order = sort(stop)[::-1].copy()
    return order, stop[order], start


def _require_finite_times(name: str, times: Array, rows: Array) -> None:
    if np.isinf(times).any():
        raise ValueError(
            f"Time {name!r} is infinite in {describe_rows(rows[np.isinf(times)])}. "
            "Give a row without an event the time at which it was last seen."
        )


def _number_strata(strata: list[Column]) -> Array | None:
    numbers = None
    for column in strata:
        codes = np.unique(column.as_factor().label_order(), return_inverse=True)[1]
        numbers = codes if numbers is None else np.unique(numbers * len(codes) + codes, return_inverse=True)[1]
    return numbers
