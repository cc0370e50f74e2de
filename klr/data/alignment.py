"""Tables are matched by position. Say so where their shapes or row labels show that this is a mistake."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from klr.support.messages import listing
from klr.support.warnings import warn

_ID_NAME = re.compile(r"(?i)id$|^id|patient|subject|sample|barcode")
_MOST_ID_COLUMNS = 5
_GLANCE = 50


class Labels(NamedTuple):
    """Something that names each row: an index, or a `column` of ids."""

    values: pd.Index
    column: str | None = None
    first_row: int = 0  # R counts from 1

    @property
    def only_counts(self) -> bool:
        rows = pd.RangeIndex(self.first_row, self.first_row + len(self.values))
        return self.column is None and self.values.dtype.kind in "iu" and bool(self.values.equals(rows))


def row_labels(table: Any) -> list[Labels]:
    if isinstance(table, pd.Series):
        return [Labels(table.index)]
    if isinstance(table, dict):
        return [Labels(column.index) for column in table.values() if isinstance(column, pd.Series)][:1]
    if isinstance(table, pd.DataFrame):
        kinds = [dtype.kind for dtype in table.dtypes.values]
        names = [
            name
            for name, kind in zip(table.columns.tolist(), kinds, strict=True)
            if kind in "OU" or (kind in "iu" and _ID_NAME.search(str(name)))
        ]
        return [Labels(table.index), *_id_columns(table, names if table.columns.is_unique else [])]
    if type(table).__module__.startswith("polars") and hasattr(table, "columns"):
        return _id_columns(table, [name for name in table.columns if _ID_NAME.search(name)])
    return []


def _id_columns(table: Any, names: list[Any]) -> list[Labels]:
    found = []
    for name in names[: 20 * _MOST_ID_COLUMNS]:
        first = table[name].head(_GLANCE).to_list()
        if all(isinstance(value, str | int) for value in first) and len(set(first)) == len(first):
            found.append(Labels(pd.Index(table[name].to_numpy()), str(name)))
    return found[:_MOST_ID_COLUMNS]


def _reordered(ours: pd.Index, theirs: pd.Index) -> bool:
    if len(ours) != len(theirs) or ours.nlevels != theirs.nlevels or ours.equals(theirs):
        return False
    shared = ours.isin(theirs)
    if ours.dtype.kind in "iuf":  # the row numbers of two filtered tables overlap by chance
        return bool(shared.all() and theirs.isin(ours).all())
    ours_text, theirs_text = (np.array([*map(str, labels[shared])]) for labels in (ours, theirs))
    return bool(shared.mean() > 0.5 and (ours_text != theirs_text).any())


def in_other_order(outcome: list[Labels], table: list[Labels]) -> tuple[Labels, Labels] | None:
    """The labels of the outcome and of a table beside it that show the table's rows to be in another order."""
    pairs = [(ours, theirs) for theirs in table for ours in outcome]
    # Ids settle the matter before row numbers do, and row numbers are no ids.
    pairs.sort(key=lambda pair: -sum(one.column is not None or one.values.dtype.kind not in "iu" for one in pair))
    for ours, theirs in pairs:
        if (ours.only_counts and theirs.column) or (theirs.only_counts and ours.column):
            continue
        if ours.values.equals(theirs.values) and not ours.only_counts:
            return None
        if _reordered(ours.values, theirs.values):
            return ours, theirs
    return None


def warn_to_align(place: str, ours: Labels, theirs: Labels, cure: str) -> None:
    """`place` and `cure` are in the user's language."""
    warn(
        f"{place} holds the outcome's row labels in another order ({listing(theirs.values[:3])}, ... for "
        f"{listing(ours.values[:3])}, ...), but rows are matched by position. If the labels name patients, align "
        f"them first, as in {cure}."
    )


def warn_of_other_order(outcome: list[Labels], table: Any, argument: str, *, square: bool = False) -> None:
    """A `square` table has the same labels on its columns."""
    index = table.index if isinstance(table, pd.Series | pd.DataFrame) else None
    if not outcome or (len(outcome) == 1 and index is not None and outcome[0].values.equals(index)):
        return
    if found := in_other_order(outcome, row_labels(table)):
        ours, theirs = found
        ids = "data.index" if ours.column is None else f"data[{ours.column!r}]"
        place = "index" if theirs.column is None else f"column {theirs.column!r}"
        indexed = "" if theirs.column is None else f".set_index({theirs.column!r})"
        cure = f"{argument}{indexed}.loc[{ids}{f', {ids}' if square else ''}]"
        warn_to_align(f"The {place} of `{argument}`", ours, theirs, cure)


def check_rows(n: int, outcome: list[Labels], table: Any, argument: str) -> None:
    """`table` was given beside an outcome of `n` rows."""
    shape: tuple[int, ...] = getattr(table, "shape", ())
    if len(shape) == 2 and shape[0] != n and shape[1] in (n, n + 1, n + 2):  # gene names may fill a column or two
        raise ValueError(
            f"`{argument}` has {shape[0]:,} rows and {shape[1]:,} columns, but the outcome has {n:,} rows. "
            f"It needs a row for each patient: transpose it, as in {argument}.T."
        )
    square = isinstance(table, pd.DataFrame) and shape == (n, n) and table.columns.dtype.kind not in "iu"
    if square and any(table.columns.isin(ids).all() and not table.index.isin(ids).any() for ids, *_ in outcome):
        warn(f"The columns of `{argument}` are named after the outcome's rows. If they are patients, transpose it.")
    if isinstance(table, dict):
        for name, column in table.items():
            warn_of_other_order(outcome, column, f"{argument}[{name!r}]")
    else:
        warn_of_other_order(outcome, table, argument)
