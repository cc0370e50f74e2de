"""One column in klr's own form: floats, with NaN for missing and codes for levels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from klr._messages import format_value
from klr.core.runtime.jit import Array

Kind = Literal["number", "date", "logical", "text", "factor", "ordered"]
LOGICAL_LEVELS = ("FALSE", "TRUE")
_DAY = np.timedelta64(1, "D")
_NUMBER_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")


@dataclass(frozen=True)
class Column:
    name: str
    values: Array
    kind: Kind = "number"
    levels: tuple[str, ...] = ()

    def take(self, rows: Array) -> "Column":
        return Column(self.name, self.values[rows], self.kind, self.levels)

    def renamed(self, name: str) -> "Column":
        return Column(name, self.values, self.kind, self.levels)

    def labels(self, values: Array) -> list[str]:
        """How the user knows these (non-missing) values."""
        if self.levels:
            return [self.levels[int(code)] for code in values]
        if self.kind == "date" and not (values % 1).any():
            return [str(np.datetime64(int(days), "D")) for days in values]
        return [format_value(float(value)) for value in values]

    def distinct(self) -> Array:
        return np.unique(self.values[~np.isnan(self.values)])

    def as_factor(self) -> "Column":
        if self.levels:
            return Column(self.name, self.values, "factor", self.levels)
        distinct = self.distinct()
        # Numbers that print alike are one level, as in R.
        merged, labels = pd.factorize(np.array(self.labels(distinct), dtype=object))
        codes = np.append(merged, np.nan)[distinct.searchsorted(self.values)]
        return Column(self.name, codes, "factor", tuple(labels))

    def label_order(self) -> Array:
        """Values that sort by label, so that the order of a factor's levels changes no result."""
        if not self.levels or self.kind in ("logical", "ordered"):
            return self.values
        ranks = np.argsort(np.argsort(np.array(self.levels, dtype=object)))
        return ranks[self.values.astype(np.int64)]


def logical(name: str, values: Array) -> Column:
    return Column(name, values, "logical", LOGICAL_LEVELS)


def from_codes(name: str, codes: Array, labels: Sequence[object], kind: Kind) -> Column:
    return Column(name, np.where(codes < 0, np.nan, codes), kind, tuple(map(format_value, labels)))


def as_column(name: str, raw: Any) -> Column:
    """Read any one-dimensional sequence by position. The result may share memory, and is never written."""
    if isinstance(raw, Column):
        return raw.renamed(name)
    if type(raw).__module__.startswith("polars"):
        raw = _from_polars(raw)
    elif isinstance(raw, np.ma.MaskedArray):
        raw = np.where(np.ma.getmaskarray(raw), None, raw.data.astype(object))  # type: ignore[call-overload]
    dtype = getattr(raw, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype):
        return _from_categorical(name, pd.Categorical(raw))
    if dtype is not None and not isinstance(dtype, np.dtype) and isinstance(raw, pd.Series | pd.Index):
        raw = raw.array
    if isinstance(raw, pd.api.extensions.ExtensionArray):
        if raw.dtype.kind in "iufb":
            values = raw.to_numpy(dtype=float, na_value=np.nan)
            return logical(name, values) if raw.dtype.kind == "b" else Column(name, values)
        raw = raw.astype(object)
    array = np.asarray(raw.values if isinstance(raw, pd.Series) else raw, dtype=object if dtype is None else None)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name!r} must be one column of values, but it has shape {array.shape}.")
    return _from_array(name, array)


def _from_polars(series: Any) -> Any:
    if str(series.dtype).startswith("Enum"):
        return pd.Categorical(series.to_list(), categories=series.dtype.categories.to_list())
    return series.to_numpy()


def _from_categorical(name: str, values: pd.Categorical) -> Column:
    labels = values.categories.tolist()
    if values.categories.dtype.kind == "b":
        labels = [LOGICAL_LEVELS[label] for label in labels]
    return from_codes(name, values.codes, labels, "ordered" if values.ordered else "factor")


def _from_array(name: str, array: Array) -> Column:
    match array.dtype.kind:
        case "f" | "i" | "u":
            return Column(name, array.astype(float, copy=False))
        case "b":
            return logical(name, array.astype(float))
        case "m":
            return Column(name, array / _DAY)
        case "M":
            return Column(name, (array - np.datetime64("1970-01-01")) / _DAY, "date")
        case "S":
            return _from_objects(name, np.char.decode(array, "utf-8").astype(object))
        case "O" | "U" | "T":
            return _from_objects(name, array.astype(object))
    raise ValueError(f"Column {name!r} holds {array.dtype} values. Convert it to numbers or text.")


def _from_objects(name: str, array: Array) -> Column:
    present = ~pd.isna(array)
    known, values = array[present], np.full(len(array), np.nan)
    content = pd.api.types.infer_dtype(known)
    if content in _NUMBER_OBJECTS or content == "boolean":
        values[present] = known.astype(float)
        return logical(name, values) if content == "boolean" else Column(name, values)
    if content.startswith("timedelta"):
        values[present] = pd.to_timedelta(known).to_numpy() / _DAY
        return Column(name, values)
    if content.startswith("date"):
        dates = _from_array(name, pd.to_datetime(known, utc=True).tz_localize(None).to_numpy())
        values[present] = dates.values
        return Column(name, values, "date")
    if content != "string":
        if any(isinstance(value, list | tuple | dict | set | np.ndarray) for value in known):
            raise ValueError(f"Column {name!r} holds lists or arrays. Give each of their entries its own column.")
        known = np.array([v.decode() if isinstance(v, bytes) else format_value(v) for v in known], dtype=object)
    codes, labels = pd.factorize(known, sort=True)
    values[present] = codes
    return Column(name, values, "text", tuple(map(str, labels)))
