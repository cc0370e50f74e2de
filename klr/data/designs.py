"""From the design's columns to a study's design: its checks, and its line in the report."""

from typing import NoReturn

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.describe import describe_rows
from klr.data.design_columns import DesignColumns
from klr.data.frame import ModelFrame
from klr.design import Design
from klr.design.design import CONTINUING_SHARE
from klr.support.messages import format_value, plural
from klr.support.warnings import warn


def label_keys(column: Column | None, rows: Array) -> Array | None:
    """Numbers that are equal where the labels of an id or cluster are, and sort as those do."""
    if column is None:
        return None
    column = column.take(rows)
    is_exact = column.stored is None and not column.levels and np.abs(column.values).max() < 2**53
    return column.values if is_exact else column.as_factor().label_order()


def design_of(frame: ModelFrame, rows: Array, start: Array | None, stop: Array, event: Array) -> Design:
    """`rows` are places in the data, for which the other arrays have an entry each."""
    columns, rival = frame.design, frame.outcome.rival
    if columns.incidence and rival is None:
        raise ValueError('competing="incidence" needs `cause`, the status of the event whose incidence is tested.')
    subject, cluster = (
        None if column is None else pd.factorize(label_keys(column, rows))[0]
        for column in (columns.id, columns.cluster)
    )
    if columns.cluster is not None and cluster is not None and cluster.max() == 0:
        raise ValueError(
            f"All rows used are in one cluster of {columns.cluster.name!r}, and a test needs many independent "
            "ones. Name the column that tells patients, litters or centres apart."
        )
    competed = None if rival is None else rival.values[rows] == 1
    weights = columns.weights_of(rows)
    design = Design(start, stop, event, subject, cluster, weights, columns.weight_type, competed, columns.incidence)
    _require_sound_subjects(columns, design, rows)
    if design.incidence and design.subject is not None:
        _refuse_several_rows(columns, design.subject, rows)
    return design


def _refuse_several_rows(columns: DesignColumns, subject: Array, rows: Array) -> NoReturn:
    """Rows that differ in nothing have been joined by now."""
    named = columns.id or columns.cluster
    assert named is not None
    example = describe_rows(np.sort(rows[subject == np.bincount(subject).argmax()]))
    raise ValueError(
        f'competing="incidence" needs one unbroken follow-up for each subject of {named.name!r}, with fixed covariates '
        f"and no rows after an event, but one has {example}. A subject stays at risk after a competing event, when "
        "its covariates could not be known. Give each subject one row with the values at entry, or use "
        'competing="hazard".'
    )


def _require_sound_subjects(columns: DesignColumns, design: Design, rows: Array) -> None:
    if columns.id is None or design.id is None or design.id.max() + 1 == len(rows):
        return
    name, histories = columns.id.name, design.histories
    cure = f"If the rows are eyes, relatives or spells that each start at 0, write cluster({name}) in place of id."
    if histories is None:
        repeated = rows[design.id == np.bincount(design.id).argmax()]
        raise ValueError(
            f"The id {name!r} is the same in {describe_rows(np.sort(repeated))}, but with Surv(time, status) a "
            f"subject has one row. Give consecutive rows as Surv(start, stop, status). {cure}"
        )
    if len(histories.overlapping):
        pair = rows[[one[histories.overlapping[0]] for one in (histories.earlier, histories.later)]]
        raise ValueError(
            f"One subject of the id {name!r} is at risk twice at once, in {describe_rows(np.sort(pair))}. "
            f"Correct the times, or give each subject an id of its own. {cure}"
        )
    if columns.cluster is not None and design.changes(design.unit):
        raise ValueError(
            f"A subject of the id {name!r} is in several clusters of {columns.cluster.name!r}, which are then not "
            "independent. Keep each subject in one cluster, or give each subject an id of its own."
        )
    if columns.weights is not None and design.changes(design.multiplicity):
        raise ValueError(
            f"The frequency weights {columns.weights.name!r} differ between the rows of one id in {name!r}. All its "
            "rows stand for the same subjects, so give them one count, or give each history an id of its own."
        )


def warn_of_design(frame: ModelFrame, design: Design, rows: Array, n_joined: int) -> None:
    """`rows` are the design's places in the data."""
    subject, cluster = frame.design.id, frame.design.cluster
    if subject is not None and not design.sandwich and design.recurs:
        warn(
            f"Some subjects of {subject.name!r} are at risk again after an event. The test takes their events as "
            "independent, so its p-value and limits are too sure if some are more prone than others. Add "
            f"cluster({subject.name})."
        )
    if design.incidence:
        design.warn_of_split_rows("their weights after a competing event are wrong, and so is the p-value")
    elif cluster is None and design.sampled:
        design.warn_of_split_rows("they are taken as sampled apart, and the p-value can be too small")
    if cluster is None or not frame.adjust.variables or n_joined <= CONTINUING_SHARE * len(rows):
        return
    values = [one.values[rows] for one in frame.covariates.variables + frame.adjust.variables]
    if not design.subjects_known and pd.DataFrame(np.column_stack([design.unit, *values])).duplicated().any():
        warn(
            f"{n_joined:,} rows were joined to a like row of their cluster in {cluster.name!r} that starts when they "
            "stop. If those are different subjects, standardised estimates count them as one. Name the column that "
            "tells subjects apart with id=."
        )


def describe_design(columns: DesignColumns, design: Design, n_rows: int, n_weightless: int) -> str:
    """For the report. Empty where there is nothing to say."""
    parts = []
    if columns.id is not None:
        subjects = plural(design.count(design.first_rows), "subject")
        parts.append(f"{subjects} of {columns.id.name} in {plural(n_rows, 'row')}")
    if columns.cluster is not None:
        parts.append(f"{plural(design.n_units, 'independent cluster')} of {columns.cluster.name}")
    if columns.weights is not None and design.weights is not None:
        low, high = (format_value(float(f"{value:.3g}")) for value in (design.weights.min(), design.weights.max()))
        size = (
            f"on {plural(n_rows, 'row')} of the table"
            if design.effective_n is None
            else f"from {low} to {high}, effective sample size {design.effective_n:,.0f}"
        )
        weightless = f" ({plural(n_weightless, 'row')} of weight 0 left out)" if n_weightless else ""
        parts.append(f"{design.weight_type} weights {columns.weights.name} {size}{weightless}")
    if design.incidence:
        entry = "" if design.start is None else " and for delayed entry (Geskus)"
        parts.append(f"rows stay at risk after a competing event (Fine and Gray), weighted for censoring{entry}")
    elif design.rival is not None:
        parts.append("a competing event ends a row's time at risk")
    if design.start is not None and columns.cluster is None and columns.id is None and not design.incidence:
        parts.append("rows were taken as independent; if a subject can have several events, add cluster(id)")
    return "; ".join(parts)
