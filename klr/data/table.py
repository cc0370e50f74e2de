"""Named columns of equal length, from whatever kind of table the user has."""

from collections import Counter
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.data.alignment import Labels, row_labels, warn_of_other_order
from klr.data.column import LONG, Column, as_column, name_of
from klr.data.dates import warn_of_placeholders
from klr.support.messages import suggestion

_SMALL = 20_000
_PLAIN_NUMBERS = {np.dtype(np.float64), np.dtype(np.int64)}


class Table:
    """Columns are converted when first used, so unused ones can hold anything.

    `subset` marks the rows to analyse. The others still count when a status is decoded, as in R.
    """

    def __init__(self, data: Any, subset: Array | None = None) -> None:
        if type(data).__module__.startswith("rpy2"):
            from klr.data.from_r.frames import frame_from_r

            data = frame_from_r(data)
        self.given = data
        self.subset = subset
        keys = _keys(data)
        self.names = [str(key) for key in keys]
        self._keys = dict(zip(self.names, keys, strict=True))
        self._repeated = Counter(self.names) if len(self._keys) < len(keys) else Counter()
        self._first: Column | None = None
        attrs = data.attrs if isinstance(data, pd.DataFrame) else getattr(data, "__dict__", {})
        self._codes = attrs.get("value_codes", {})
        self.missing_settled = bool(attrs.get("missing_settled") or getattr(type(data), "missing_settled", False))
        self.case_settled = bool(attrs.get("case_settled"))
        self._labels: list[Labels] = []
        self._numbers: dict[str, Array] = {}
        if (
            isinstance(data, pd.DataFrame)
            and "value_labels" not in attrs
            and len(data) * len(keys) <= _SMALL
            and {*data.dtypes.values} <= _PLAIN_NUMBERS
        ):
            # Fetching columns one by one would take a tenth of a small test's time.
            matrix = data.to_numpy(float)
            if not np.count_nonzero(np.abs(matrix) >= LONG):
                self._numbers = dict(zip(self.names, matrix.T, strict=True))

    def where(self, rows: Array) -> "Table":
        """The same table, with a narrower `subset`."""
        narrower = copy(self)
        narrower.subset = rows if self.subset is None else self.subset & rows
        return narrower

    def __contains__(self, name: str) -> bool:
        return name in self._keys

    def __getitem__(self, name: str) -> Column:
        if name not in self._keys:
            raise ValueError(f"The data have no column {name!r}. {suggestion(name, self.names)}")
        if self._repeated[name] > 1:
            raise ValueError(f"The data have {self._repeated[name]} columns named {name!r}. Rename all but one.")
        if name in self._numbers:
            return Column(name, self._numbers[name])
        raw = self.given[self._keys[name]]
        if isinstance(self.given, dict) and isinstance(raw, pd.Series):
            warn_of_other_order(self._labels, raw, name)
            self._labels = self._labels or row_labels(raw)
        column = as_column(name, raw)
        codes = self._codes.get(name)
        if codes and column.levels and all(level in codes for level in column.levels):
            column = replace(column, codes=tuple(float(codes[level]) for level in column.levels))
        if column.kind == "date":
            warn_of_placeholders(column)
        self._first = self._first or column
        require_same_length(self._first, column)
        return column


def as_table(data: Any) -> Table:
    return data if isinstance(data, Table) else Table(data)


def is_table(data: Any) -> bool:
    return isinstance(data, pd.DataFrame | Mapping | Table) or type(data).__name__ == "DataFrame"


def _keys(data: Any) -> list[Any]:
    if isinstance(data, pd.DataFrame):
        return data.columns.tolist()
    if isinstance(data, Mapping):
        return list(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return list(data.dtype.names)
    if type(data).__module__.startswith("polars") and type(data).__name__ == "DataFrame":
        return list(data.columns)
    cure = " Call .collect() on it first." if type(data).__name__ == "LazyFrame" else ""
    raise TypeError(
        f"data must be a pandas or polars data frame or a dict of columns, not {type(data).__name__}.{cure}"
    )


def table_of_arrays(values: Any, prefix: str) -> Table:
    """A table, a vector or a matrix with a line for each row."""
    if is_table(values):
        return as_table(values)
    if getattr(getattr(values, "dtype", None), "names", None):
        return Table(values)
    if np.ndim(values) == 2:
        matrix = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
        matrix = np.asarray(matrix) if isinstance(matrix, np.matrix) else matrix
        return Table({f"{prefix}{place + 1}": column for place, column in enumerate(matrix.T)})
    return Table({name_of(values, prefix): values})


def has_gap(columns: list[Column]) -> Array:
    """For each row, whether any of the columns lacks its value."""
    missing = np.zeros(len(columns[0].values), bool)
    for column in columns:
        require_same_length(columns[0], column)
        missing |= np.isnan(column.values)
    return missing


def require_same_length(first: Column, second: Column) -> None:
    if len(first.values) != len(second.values):
        raise ValueError(
            f"{first.name!r} has {len(first.values):,} rows but {second.name!r} has {len(second.values):,}. "
            "Every column needs one value for each row."
        )
