"""Imputed copies of one data set: telling them apart, and doing one job on each."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.describe import describe_rows
from klr.data.frame import ModelFrame, Terms
from klr.data.table import Table, as_table, has_gap, is_table
from klr.support.messages import listing
from klr.support.warnings import collect_warnings, warn

Item = TypeVar("Item")
Found = TypeVar("Found")
_MANY_DROPPED, _MANY_IMPUTED = 0.2, 0.25  # shares of the rows
_CLOSELY_RELATED = 0.7  # a correlation
_FIGURE = re.compile(r"(?<![\w'])\d[\d.,]*")


class _Rows(Mapping[str, Column]):
    """One imputation of a stacked table, without the column that numbers it."""

    def __init__(self, table: Table, rows: Array, numbering: str) -> None:
        self._table, self._rows, self._numbering = table, rows, numbering
        self.missing_settled, self.case_settled = table.missing_settled, table.case_settled

    def __getitem__(self, name: str) -> Column:
        return self._table[name].take(self._rows)

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._table.names if name != self._numbering)

    def __len__(self) -> int:
        return len(self._table.names) - 1


def is_list_of_tables(data: Any) -> bool:
    return isinstance(data, list | tuple) and len(data) > 0 and all(map(is_table, data))


def unstacked(data: Any, imputation: str) -> dict[str, Table]:
    """A table for each value of the column `imputation` but 0, which marks the original data."""
    if not isinstance(imputation, str):
        raise TypeError("`imputation` must be the name of the column that numbers the imputations.")
    if is_list_of_tables(data):
        raise ValueError("A list of data frames holds one imputation in each. Leave out `imputation`.")
    table = as_table(data)
    numbers = table[imputation].as_written()
    if len(gaps := np.flatnonzero(np.isnan(numbers.values))):
        raise ValueError(
            f"{imputation!r} is missing in {describe_rows(gaps)}. Give each row the number of its imputation, or 0 "
            "for the original data."
        )
    codes = numbers.distinct()
    rows = {
        label: np.flatnonzero(numbers.values == one) for label, one in zip(numbers.labels(codes), codes, strict=True)
    }
    n_original = len(rows.pop("0", ()))
    if not rows:
        raise ValueError(f"{imputation!r} is 0 in every row, which marks the original data. Add the imputations.")
    if n_original > max(map(len, rows.values())):
        raise ValueError(
            f"The original data ({imputation!r} is 0) have {n_original:,} rows, and every imputation has fewer. Each "
            "needs the complete rows too: in Stata, use mi convert flong."
        )
    return {
        label: Table(_Rows(table, own, imputation), None if table.subset is None else table.subset[own])
        for label, own in rows.items()
    }


def for_each(
    imputations: Mapping[Any, Item], job: Callable[[Item], Found], *, name_errors: bool = True
) -> dict[Any, Found]:
    """An error names its imputation. Warnings that differ only in their figures are given once."""
    found: dict[Any, Found] = {}
    first: dict[str, list[str]] = {}
    counts: Counter[str] = Counter()
    for label, item in imputations.items():
        with collect_warnings(pass_on=False) as messages:
            try:
                found[label] = job(item)
            except ValueError as error:
                if len(imputations) == 1 or not name_errors:
                    raise
                raise ValueError(f"In imputation {label}: {error}") from None
        kinds = [_FIGURE.sub("", message) for message in messages]
        for kind in dict.fromkeys(kinds):
            first.setdefault(kind, [message for message, own in zip(messages, kinds, strict=True) if own == kind])
            counts[kind] += 1
    for kind, messages in first.items():
        where = f"In {counts[kind]} of {len(imputations)} imputations: " * (counts[kind] < len(imputations))
        for message in messages:
            warn(where + message)
    return found


def warn_of_what_was_imputed(frames: Sequence[ModelFrame]) -> None:
    if len(frames) == 1:
        warn("There is only one imputation, so its guesses count as observed values. Give several, such as 20.")
        return
    gaps = [_n_incomplete(frame) for frame in frames]
    if min(gaps) < max(gaps):
        warn(
            f"One imputation has gaps in {max(gaps):,} rows, and another in {min(gaps):,}. If the original data are "
            "among them, leave them out: they count as an imputation, which makes the pooled result wrong."
        )
        return
    if _differ([frame.outcome.columns for frame in frames]):
        warn(
            "The imputations differ in their times, events or number of rows. Pooling is for copies of the same "
            "patients: check that these are, and that the outcome was meant to be imputed."
        )
        return
    tested = [{one.name: [frame.outcome.stop, one] for one in _tested(frame)} for frame in frames]
    if names := [name for name in tested[0] if _differ([own.get(name, []) for own in tested])]:
        warn(
            f"The tested {listing(names)} differs between the imputations. A linear imputation model flattens a "
            "curved effect, such as a U shape, and so costs power. Compare with the test on the rows where it was "
            "observed."
        )
        return
    _warn_of_guessed_confounders(frames)


def _n_incomplete(frame: ModelFrame) -> int:
    missing = has_gap(frame.columns)
    return frame.n_already_dropped + int(np.count_nonzero(missing if frame.subset is None else missing & frame.subset))


def _warn_of_guessed_confounders(frames: Sequence[ModelFrame]) -> None:
    """What the imputation model gets wrong in such a factor is put down to the tested variable, in all imputations."""
    orders = [np.lexsort([one.values for one in [*_tested(frame), frame.outcome.stop]]) for frame in frames]
    each = [
        {one.name: one.values[rows] for one in _sources(frame.adjust)}
        for frame, rows in zip(frames, orders, strict=True)
    ]
    for name in each[0]:
        copies = np.array([own[name] for own in each if name in own])
        if np.mean(np.ptp(copies, axis=0) > 0) <= _MANY_IMPUTED:
            continue
        for tested in _tested(frames[0]):
            pairs = np.array([copies.ravel(), np.tile(tested.values[orders[0]], len(copies))])
            pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
            if pairs.size and np.ptp(pairs, axis=1).all() and abs(np.corrcoef(pairs)[0, 1]) > _CLOSELY_RELATED:
                warn(
                    f"Over a quarter of {name!r} is imputed, and it is closely related to the tested {tested.name!r}. "
                    "A slightly wrong imputation model then gives false findings, which pooling cannot mend. Matching, "
                    "mice's default, fails where few observed rows resemble those with gaps: impute a number by "
                    'regression too (method="norm"), and compare both with the test on the complete rows.'
                )


def _sources(terms: Terms) -> list[Column]:
    return [one.basis.variable if one.basis else one for one in terms.variables]


def _tested(frame: ModelFrame) -> list[Column]:
    return _sources(frame.covariates) + ([] if frame.by is None else [frame.by])


def _differ(copies: list[list[Column]]) -> bool:
    """Whatever the order of each copy's rows."""

    def in_order(columns: list[Column]) -> Array:
        values = np.array([one.values for one in columns])
        return values[:, np.lexsort(values)] if columns else values

    first, *others = map(in_order, copies)
    return not all(np.array_equal(first, other, equal_nan=True) for other in others)


def worth_imputing(frame: ModelFrame) -> int:
    """The number of rows that have gaps only in the known factors, if they are over a fifth of all; or else 0."""
    known = frame.adjust.variables
    if not known:
        return 0
    others = replace(frame, adjust=Terms()).columns
    in_known, in_others = has_gap(known), has_gap(others)
    chosen = np.ones(len(in_known), bool) if frame.subset is None else frame.subset
    count = int(np.count_nonzero(in_known & ~in_others & chosen))
    return count if count > _MANY_DROPPED * np.count_nonzero(chosen) else 0
