"""One column in klr's own form: floats, with NaN for missing and codes for levels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.data.splines import Polynomial, Spline
from klr.data.vocabulary import meaning_of
from klr.support.messages import format_value
from klr.support.warnings import warn

Kind = Literal["number", "date", "logical", "text", "factor", "ordered"]
LOGICAL_LEVELS = ("FALSE", "TRUE")
_DAY = np.timedelta64(1, "D")
_NUMBER_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
LONG = 1e15  # numbers from here on have more digits than are printed


class Basis(NamedTuple):
    """A column's origin: number `place` of the `functions` of `variable`. R has bases whose functions we lack."""

    variable: "Column"
    functions: Spline | Polynomial | None
    place: int


@dataclass(frozen=True)
class Column:
    name: str
    values: Array
    kind: Kind = "number"
    levels: tuple[str, ...] = ()
    codes: tuple[float, ...] = ()  # the number behind each level, where Stata or SPSS labelled them
    stored: Array | None = None  # long integers or single precision, which `values` would misrepresent
    basis: Basis | None = None
    value_labels: Mapping[Any, str] | None = None  # of values that stay as they are, unless they are a status

    def take(self, rows: Array) -> "Column":
        stored = None if self.stored is None else self.stored[rows]
        basis = self.basis and self.basis._replace(variable=self.basis.variable.take(rows))
        return Column(
            self.name, self.values[rows], self.kind, self.levels, self.codes, stored, basis, self.value_labels
        )

    def renamed(self, name: str) -> "Column":
        return Column(name, self.values, self.kind, self.levels, self.codes, self.stored, self.basis, self.value_labels)

    def by_label(self) -> "Column":
        """With its value labels for levels."""
        if not self.value_labels:
            return self
        if self.kind == "text":
            labels = np.array([self.value_labels.get(level, level) for level in self.levels], object)
            places, levels = pd.factorize(labels)
            return replace(self, values=self.by_level(places), levels=tuple(levels))
        return labelled(self.name, self.values, self.value_labels) if self.kind == "number" else self

    def by_level(self, results: Sequence[float] | Array) -> Array:
        """For each row, the entry of `results` for its level."""
        return np.append(results, np.nan)[np.nan_to_num(self.values, nan=-1).astype(np.int64)]

    def as_written(self) -> "Column":
        """The numbers that the user sees: labelled codes, and 0.3 for single precision's 0.300000012."""
        if self.codes:
            return Column(self.name, self.by_level(self.codes))
        if self.stored is not None and self.stored.dtype.kind == "f":
            return Column(self.name, shortest_decimals(self.stored))
        return self

    def labels(self, values: Array) -> list[str]:
        """How the user knows these (non-missing) values."""
        if self.levels:
            return [self.levels[int(code)] for code in values]
        if self.kind == "date" and not (values % 1).any():
            return [str(np.datetime64(int(days), "D")) for days in values]
        return [str(int(one)) if LONG <= abs(one) < 2**64 else format_value(one) for one in map(float, values)]

    def distinct(self) -> Array:
        return np.unique(self.values[~np.isnan(self.values)])

    def as_factor(self) -> "Column":
        if self.levels:
            return Column(self.name, self.values, "factor", self.levels, self.codes)
        if self.stored is not None and self.stored.dtype.kind == "f":
            return self.as_written().as_factor()
        if self.stored is not None:
            present, codes = ~np.isnan(self.values), self.values.copy()
            integers, codes[present] = np.unique(self.stored[present], return_inverse=True)
            return Column(self.name, codes, "factor", tuple(map(str, integers)))
        distinct = self.distinct()
        if len(distinct) and 2**53 <= max(-distinct[0], distinct[-1]) < np.inf:
            warn(
                f"{self.name!r} holds numbers too long for floating point, so different ids may have been rounded "
                "to one. Read them as text or as 64-bit integers."
            )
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


def labelled(name: str, numbers: Array, labels: Mapping[Any, str]) -> Column:
    """A factor that remembers its codes. A code without a label is shown as it is."""
    codes = np.unique(numbers[~np.isnan(numbers)]).tolist()
    # Censoring stays a level without any rows, or 1 and 2 would be read as censored and the event.
    unused = [code for code, label in labels.items() if code == 0 or meaning_of(label) == "censored"]
    codes = sorted({*codes, *map(float, unused)})
    levels = [labels.get(code, format_value(code)) for code in codes]
    # Codes that share a label stay apart.
    repeats = Counter(levels)
    levels = [f"{one} ({code:g})" if repeats[one] > 1 else one for one, code in zip(levels, codes, strict=True)]
    places = np.where(np.isnan(numbers), np.nan, np.searchsorted(codes, numbers))
    return Column(name, places, "factor", tuple(levels), tuple(codes))


def crossed(name: str, columns: list[Column], separator: str) -> Column:
    """A factor of the combinations that occur, with the first column's levels changing fastest, as in R."""
    factors = [column.as_factor() for column in columns]
    matrix = np.array([factor.values for factor in reversed(factors)]).T
    known, codes = ~np.isnan(matrix).any(axis=1), np.full(len(matrix), np.nan)
    cells, places = np.unique(matrix[known], axis=0, return_inverse=True)
    codes[known] = places.ravel()
    parts = list(zip(*(factor.labels(held) for factor, held in zip(factors, cells.T[::-1], strict=True)), strict=True))
    labels = [separator.join(part) for part in parts]
    if len(set(labels)) < len(labels):  # 1 with 2.5 is not 1.2 with 5
        labels = [separator.join(map(repr, part)) for part in parts]
    return Column(name, codes, "factor", tuple(labels))


def shortest_decimals(narrow: Array) -> Array:
    """Doubles with the fewest digits that round to these single- or half-precision numbers."""
    out = narrow.astype(float)
    pending = np.flatnonzero(np.isfinite(out) & (out != np.rint(out)))
    magnitude = np.floor(np.log10(np.abs(out[pending])))
    least = np.finfo(narrow.dtype).precision
    for digits in range(least, least + 4):
        scale = 10.0 ** (digits - 1 - magnitude)
        rounded = np.rint(out[pending] * scale) / scale
        same = rounded.astype(narrow.dtype) == narrow[pending]
        out[pending[same]] = rounded[same]
        pending, magnitude = pending[~same], magnitude[~same]
    return out


def from_codes(name: str, codes: Array, labels: Sequence[object], kind: Kind) -> Column:
    return Column(name, np.where(codes < 0, np.nan, codes), kind, tuple(map(format_value, labels)))


def name_of(raw: Any, default: str) -> str:
    """That of a pandas or polars series."""
    name = getattr(raw, "name", None)
    return str(name) if type(raw).__name__ != "Expr" and name else default


def as_column(name: str, raw: Any) -> Column:
    """Read any one-dimensional sequence by position. The result may share memory, and is never written."""
    if isinstance(raw, Column):
        return raw.renamed(name)
    column = _from_values(name, raw)
    labels = raw.attrs.get("value_labels", {}).get(raw.name) if isinstance(raw, pd.Series) else None
    # pandas hands its attrs on to a column that was recoded since.
    fits = labels and {*(column.levels or column.distinct().tolist())} <= {*labels}
    return replace(column, value_labels=labels) if fits else column


def _from_values(name: str, raw: Any) -> Column:
    if type(raw).__module__.startswith("polars"):
        raw = _from_polars(name, raw)
    elif isinstance(raw, np.ma.MaskedArray):
        raw = np.where(np.ma.getmaskarray(raw), None, raw.data.astype(object))  # type: ignore[call-overload]
    dtype = getattr(raw, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype):
        return _from_categorical(name, pd.Categorical(raw))
    if dtype is not None and not isinstance(dtype, np.dtype) and isinstance(raw, pd.Series | pd.Index):
        raw = raw.array
    if isinstance(raw, pd.api.extensions.ExtensionArray):
        # Without an order, an Arrow dictionary is only a way of storing its values.
        if getattr(getattr(raw.dtype, "pyarrow_dtype", None), "ordered", False):
            return _from_categorical(name, pd.Categorical(raw.__arrow_array__().to_pandas()))
        if raw.dtype.kind in "iufb":
            values = raw.to_numpy(dtype=float, na_value=np.nan)
            if raw.dtype.kind == "b":
                return logical(name, values)
            missing = np.nan if raw.dtype.kind == "f" else 0
            return _numbers(name, values, raw.to_numpy(dtype=_storage(raw.dtype), na_value=missing))
        raw = raw.astype(object)
    array = np.asarray(raw.values if isinstance(raw, pd.Series) else raw, dtype=object if dtype is None else None)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name!r} must be one column of values, but it has shape {array.shape}.")
    return _from_array(name, array)


def _from_polars(name: str, series: Any) -> Any:
    if not hasattr(series, "dtype"):
        raise TypeError(
            f"{name!r} is a polars {type(series).__name__}, where a column's values are needed. Pass the column's "
            "name, or compute it first, as in data.select(expression).to_series()."
        )
    if str(series.dtype).startswith("Enum"):
        return pd.Categorical(series.to_list(), categories=series.dtype.categories.to_list())
    if series.dtype.is_integer() and series.null_count():  # NumPy would get floats, and lose long ids' digits
        return pd.arrays.IntegerArray(series.fill_null(0).to_numpy(), series.is_null().to_numpy())
    return series.to_numpy()


def _storage(dtype: Any) -> Any:
    sparse = getattr(dtype, "subtype", float)
    return getattr(dtype, "numpy_dtype", sparse if dtype.kind == "f" else float)


def _numbers(name: str, values: Array, stored: Array) -> Column:
    if stored.dtype.kind == "f":
        return Column(name, values, stored=stored if stored.itemsize < 8 else None)
    long = stored.itemsize == 8 and len(stored) > 0 and (stored.max() >= LONG or stored.min() <= -LONG)
    return Column(name, values, stored=stored if long else None)


def _from_categorical(name: str, values: pd.Categorical) -> Column:
    labels = values.categories.tolist()
    if values.categories.dtype.kind == "b":
        labels = [LOGICAL_LEVELS[label] for label in labels]
    return from_codes(name, values.codes, labels, "ordered" if values.ordered else "factor")


def _from_array(name: str, array: Array) -> Column:
    match array.dtype.kind:
        case "f" | "i" | "u":
            return _numbers(name, array.astype(float, copy=False), array)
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
        if content == "boolean":
            return logical(name, values)
        if (np.abs(values) >= LONG).any() and all(value.is_integer() for value in values[present].tolist()):
            integers = np.zeros(len(array), object)
            integers[present] = [int(value) for value in known]
            return Column(name, values, stored=integers)
        return Column(name, values)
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
