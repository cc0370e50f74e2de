"""Columns of formats that store each column's type. Their text is read by the same rules as any other."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np
import pandas as pd

from klr.data.column import LONG, Column, labelled
from klr.data.labels import carrying_labels, reverses_status
from klr.files.cells import DistinctCells, tidy
from klr.files.dates import compact_dates, may_be_compact
from klr.files.rules import ColumnRules
from klr.support.messages import format_value
from klr.support.warnings import warn


@contextmanager
def explained(problem: str, cure: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise ValueError(f"{problem} ({str(error) or type(error).__name__}). {cure}") from None


def reading(kind: str) -> AbstractContextManager[None]:
    return explained(f"This {kind} file cannot be read", "Export it again, or as CSV.")


def clean(rules: ColumnRules, values: Any, labels: Mapping[Any, str] | None = None) -> Any:
    """`labels` are those of Stata or SPSS, by code."""
    if isinstance(values, Column):
        return values
    column = pd.Series(values)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _levels(rules, column)
    content = pd.api.types.infer_dtype(column)
    if content == "bytes":  # older writers of Parquet do not mark their text as such
        return _text(rules, column.str.decode("utf-8", "backslashreplace"))
    if content == "string" and labels:
        return _labelled_text(rules, column, {tidy(str(code)): tidy(label) for code, label in labels.items() if label})
    if content == "string":
        return _text(rules, column)
    if rules.codes and content == "decimal":
        column = column.mask(rules.is_coded_missing(column.to_numpy(float, na_value=np.nan)))
    if rules.codes and content.startswith("date"):
        column = column.mask(rules.is_missing_date(column))
    stored = column
    if rules.codes and column.dtype.kind in "iuf":
        numbers = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.to_numpy(float, na_value=np.nan)
        if (is_missing := rules.is_coded_missing(numbers)).any():
            is_long = column.dtype.kind in "iu" and (np.abs(numbers) >= LONG).any()
            column = (column.convert_dtypes() if is_long else column).mask(is_missing)
    if labels and column.dtype.kind in "iuf":
        held = set(stored.dropna().unique().tolist())
        column = _labelled(rules, column, {code: tidy(label) for code, label in labels.items()}, held)
        if isinstance(column, Column):
            return column
    if rules.as_text:
        return column.astype("category")
    if column.dtype.kind in "iuf" and may_be_compact(numbers := column.to_numpy(float, na_value=np.nan)):
        return column if (dates := compact_dates(numbers, rules)) is None else dates.array
    return column


def _levels(rules: ColumnRules, column: pd.Series) -> pd.Series:
    texts = {level: tidy(format_value(level)) for level in column.cat.categories}
    missing = {level: text for level, text in texts.items() if rules.is_missing(text)}
    rules.review(missing.values(), texts.values())
    kept = [level for level in texts if level not in missing]
    return column.cat.set_categories(kept) if missing else column


def _text(rules: ColumnRules, column: pd.Series) -> Any:
    cells = DistinctCells(rules, column.fillna("").to_numpy(object), lambda row: f"in row {row + 1:,}")
    if rules.as_text:
        return cells.text()
    if any(cells.missing) and cells.are_numbers():  # it was text only for the sake of "[Not Available]"
        return cells.convert(lambda value: None if "," in value else ".")
    dates = cells.dates()
    if dates is None and (column.dropna().head(1).str.fullmatch(r"(19|20)\d{6}")).all() and cells.are_numbers():
        numbers = pd.to_numeric(pd.Series(cells.text()), errors="coerce")
        dates = None if (found := compact_dates(numbers, rules)) is None else found.array
    return cells.text() if dates is None else dates


def _labelled_text(rules: ColumnRules, column: pd.Series, labels: dict[str, str]) -> pd.Series:
    absent = [code for code, label in labels.items() if rules.is_missing(label)]
    return carrying_labels(rules.name, _text(rules, column.mask(column.isin(absent))), labels)


def _labelled(rules: ColumnRules, column: pd.Series, labels: dict[Any, str], held: set[float]) -> Any:
    """A factor if every value has a label. Else the labels mark special values of a measurement."""
    absent = [code for code, label in labels.items() if code in held and label and rules.is_missing(label)]
    column = column.mask(column.isin(absent)) if absent else column
    labels = {code: label for code, label in labels.items() if label and code not in absent}
    if not (labelled_codes := held & {*labels}):
        return column
    numbers = column.to_numpy(float, na_value=np.nan)
    present = np.unique(numbers[~np.isnan(numbers)]).tolist()
    used = {code: labels[code] for code in present if code in labels}
    if rules.as_text or len(used) == len(present) or reverses_status(rules.name, present, used):
        return labelled(rules.name, numbers, labels)
    code = max(labelled_codes)
    warn(
        f"Column {rules.name!r} is labelled only in part ({format_value(code)} is {labels[code]!r}), so it stays "
        "numeric. Check for missing-value codes."
    )
    return column
