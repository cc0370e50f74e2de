"""What R's classes of vector mean, whether a running R holds the vector or a file does."""

from collections.abc import Sequence
from typing import Any, Protocol
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from klr.data.column import Column, labelled
from klr.data.describe import describe_rows
from klr.data.labels import haven_column
from klr.data.vocabulary import plainly_censored
from klr.support.warnings import warn

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


class Vector(Protocol):
    type: str  # logical, integer, double, character, or any other that is not read

    def values(self) -> Any:
        """Floats with NaN, or texts with None."""

    def bits(self) -> np.ndarray:
        """Doubles as they are stored."""

    def attribute(self, name: str, *further: str) -> Any:
        """Its values, of which an absent attribute has none. Further names lead into its elements or attributes."""


def decoded(name: str, vector: Vector, *, declared_missing: bool = True) -> Any:
    """`declared_missing` drops the codes that SPSS declares, as haven keeps them."""
    classes = vector.attribute("class")
    if "integer64" in classes:  # bit64 keeps the integers' bits in doubles, with the least for NA
        integers = vector.bits().view(np.int64)
        missing = integers == np.iinfo(np.int64).min
        return pd.arrays.IntegerArray(integers, missing) if missing.any() else integers
    values = vector.values()
    if "factor" in classes:
        levels = vector.attribute("levels")
        labels = np.array([*levels, None], dtype=object)[np.nan_to_num(values).astype(np.int64) - 1]
        known = [level for level in dict.fromkeys(levels) if level is not None]
        return pd.Categorical(labels, categories=known, ordered="ordered" in classes)
    if {"Date", "POSIXct", "difftime"} & {*classes}:
        return _times(name, vector, values)
    if declared_missing and len(codes := vector.attribute("na_values")):
        values = pd.Series(values).mask(lambda column: column.isin(codes)).to_numpy()
    if declared_missing and len(ends := vector.attribute("na_range")) == 2:
        values = pd.Series(values).mask(lambda column: column.between(*ends)).to_numpy()
    return _of_type(vector.type, values)


def with_labels(name: str, vector: Vector, values: Any) -> Any:
    """`values` with the value labels that haven or foreign gave the vector."""
    attribute = "labels" if len(vector.attribute("labels")) else "value.labels"
    pairs = zip(vector.attribute(attribute), vector.attribute(attribute, "names"), strict=False)
    is_text = vector.type == "character"
    labels = {code: label for code, label in pairs if label and code == code and isinstance(code, str) == is_text}
    return values if "factor" in vector.attribute("class") else haven_column(name, values, labels)


def _times(name: str, vector: Vector, values: np.ndarray) -> Any:
    classes = vector.attribute("class")
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"Column {name!r} has an infinite {'duration' if 'difftime' in classes else 'date'} in "
            f"{describe_rows(np.flatnonzero(infinite))}, as the min() of no values is. Make it NA or a real one."
        )
    try:
        if "difftime" in classes:
            return pd.to_timedelta(values * _SECONDS[vector.attribute("units")[0]], unit="s")
        if "Date" in classes:
            return pd.to_datetime(np.floor(values), unit="D")
        instants = pd.to_datetime(values, unit="s", utc=True)
    except (OverflowError, FloatingPointError, ValueError):
        raise ValueError(f"Column {name!r} has a time too far off to be real. Make it NA or a real one.") from None
    zone = next(iter(vector.attribute("tzone")), "") or "UTC"
    try:
        return instants.tz_convert(ZoneInfo(zone).key)
    except (LookupError, ValueError, OSError):
        warn(f"Column {name!r} has the time zone {zone!r}, which is not known, so its times are given in UTC.")
        return instants


def matrix_columns(name: str | None, matrix: Vector, labels: Sequence[str | None]) -> list[tuple[str, Any]]:
    """A matrix, such as a Surv or the output of scale(), becomes one column for each of its own."""
    height, width = map(int, matrix.attribute("dim"))
    values, states = matrix.values(), matrix.attribute("states")
    columns = []
    for place, label in enumerate(labels or range(1, width + 1)):
        own = str(label) if name is None else name if width == 1 else f"{name}.{label}"
        part = values[place * height : (place + 1) * height]
        is_state = len(states) and place == width - 1
        columns.append((own, _states(own, matrix, part) if is_state else _of_type(matrix.type, part)))
    return columns


def _states(name: str, surv: Vector, codes: np.ndarray) -> Column:
    """A multi-state Surv keeps its status as 0 for censoring, then the number of the state."""
    first = next(iter(surv.attribute("inputAttributes", "event", "levels")), "")
    return labelled(
        name, codes, dict(enumerate([first if plainly_censored(first) else "(censored)", *surv.attribute("states")]))
    )


def _of_type(r_type: str, values: Any) -> Any:
    if r_type == "character":
        return pd.Series(values)
    if r_type == "double":
        return values
    if np.isnan(values).any():
        return pd.array(values, dtype="boolean" if r_type == "logical" else "Int64")
    return values.astype(bool if r_type == "logical" else np.int64)
