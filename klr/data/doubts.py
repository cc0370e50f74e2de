"""Warnings about data that can be tested as they are, but probably do not mean what they say."""

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column, crossed
from klr.data.describe import in_formula
from klr.data.frame import ModelFrame
from klr.data.missing import means_missing
from klr.data.spelling import warn_of_twin_labels
from klr.data.stacking import warn_of_stacked_rows
from klr.data.status import Tally, warn_of_doubtful_status
from klr.support.messages import listing, plural
from klr.support.warnings import warn

_NEARLY_ALL = 0.9
_FEW_CLUSTERS = 15


def voice_doubts(frame: ModelFrame, rows: Array, counted: list[Tally], n_dropped: int) -> None:
    for note in frame.notes:
        warn(note)
    for tally in counted:
        warn_of_doubtful_status(tally, as_it_is=tally.column.name == frame.outcome.event.name)
    if n_dropped:
        warn_of_lost_censoring(frame, rows)
    for column in frame.columns + frame.text:
        warn_of_spellings(frame, column, rows)
    _warn_of_copies(frame)
    if frame.design.cluster is not None and frame.strata:
        _warn_of_nested_clusters(frame.design.cluster.take(rows), [column.take(rows) for column in frame.strata])


def warn_of_spellings(frame: ModelFrame, column: Column, rows: Array) -> None:
    """For every column of labels that a test uses."""
    if column.kind not in ("text", "factor", "ordered"):
        return
    if not frame.missing_settled:
        _warn_of_missing_spellings(column, rows)
    labels = column.labels(column.take(rows).distinct())
    warn_of_twin_labels(labels, repr(column.name), "level", case_settled=frame.case_settled)


def _warn_of_copies(frame: ModelFrame) -> None:
    for column in frame.stacking:
        if all(column.name != used.name for used in frame.columns + frame.text):
            chosen = np.ones(len(column.values), bool) if frame.subset is None else frame.subset
            warn_of_stacked_rows(column.take(chosen), frame.outcome.stop.values[chosen])


def _warn_of_nested_clusters(cluster: Column, strata: list[Column]) -> None:
    """Surveys number their sampling units afresh in each stratum."""
    n_clusters, n_strata = len(cluster.distinct()), len(crossed("", strata, ".").levels)
    if n_clusters >= max(_FEW_CLUSTERS, n_strata):
        return
    if (n_crossed := len(crossed("", [cluster, *strata], ".").levels)) > max(n_clusters, n_strata):
        names = ", ".join(in_formula(column.name) for column in [*strata, cluster])
        warn(
            f"The {n_clusters:,} values of {cluster.name!r} recur across strata, and each counted as one cluster. If "
            f"they are numbered within each stratum, there are {n_crossed:,}: write cluster(interaction({names}))."
        )


def _warn_of_missing_spellings(column: Column, rows: Array) -> None:
    """The user built this column, and "NA" may be North America, so it is not reinterpreted."""
    suspects = [code for code, label in enumerate(column.levels) if means_missing(label)]
    counts = {column.levels[code]: np.count_nonzero(column.values[rows] == code) for code in suspects}
    if found := [f"{label!r} ({plural(int(count), 'row')})" for label, count in counts.items() if count]:
        warn(
            f"{column.name!r} holds {', '.join(found)}, which counted as a level like any other. If it means "
            "missing, make it a missing value, so that those rows are dropped."
        )


def warn_of_lost_censoring(frame: ModelFrame, rows: Array) -> None:
    """As when the time is days_to_death, which only the dead have."""
    event = frame.outcome.event.values
    chosen = np.ones(len(event), bool) if frame.subset is None else frame.subset
    lost = chosen.copy()
    lost[rows] = False
    (censored, lost_censored), (events, lost_events) = (
        (int(np.count_nonzero(side & chosen)), int(np.count_nonzero(side & lost))) for side in (event == 0, event == 1)
    )
    if lost_censored <= _NEARLY_ALL * censored or (lost_censored < censored and lost_events > events / 2):
        return
    gaps = [column for column in frame.columns if np.isnan(column.values[lost & (event == 0)]).mean() > 0.5]
    cure = (
        "Censored rows need the time at which they were last seen, as in "
        "Surv(ifelse(dead, days_to_death, days_to_last_follow_up), dead)."
        if any(column is frame.outcome.stop for column in gaps)
        else "A column that is known only after the event cannot be a covariate."
    )
    warn(
        f"{'Every censored row' if lost_censored == censored else 'Nearly every censored row'} ({lost_censored:,} of "
        f"{censored:,}) was dropped for missing values{f' in {listing(one.name for one in gaps)}' if gaps else ''}, "
        f"so the test describes only those who had the event. {cure}"
    )
