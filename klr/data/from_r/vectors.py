"""What R's classes of vector mean, whether a running R holds the vector or a file does."""

from typing import Any, Protocol

import numpy as np
import pandas as pd

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


class Vector(Protocol):
    type: str  # logical, integer, double or character

    def values(self) -> Any:
        """Floats with NaN, or texts with None."""

    def bits(self) -> np.ndarray:
        """Doubles as they are stored."""

    def attribute(self, name: str) -> Any:
        """Its values, of which an absent attribute has none."""


def decoded(vector: Vector, *, declared_missing: bool = True) -> Any:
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
    if "Date" in classes:
        return pd.to_datetime(np.floor(values), unit="D")
    if "POSIXct" in classes:
        zone = next(iter(vector.attribute("tzone")), "") or "UTC"
        return pd.to_datetime(values, unit="s", utc=True).tz_convert(zone)
    if "difftime" in classes:
        return pd.to_timedelta(values * _SECONDS[vector.attribute("units")[0]], unit="s")
    if declared_missing and len(codes := vector.attribute("na_values")):
        values = pd.Series(values).mask(lambda column: column.isin(codes)).to_numpy()
    if declared_missing and len(ends := vector.attribute("na_range")) == 2:
        values = pd.Series(values).mask(lambda column: column.between(*ends)).to_numpy()
    return of_type(vector.type, values)


def of_type(r_type: str, values: Any) -> Any:
    if r_type == "character":
        return pd.Series(values)
    if r_type == "double":
        return values
    if np.isnan(values).any():
        return pd.array(values, dtype="boolean" if r_type == "logical" else "Int64")
    return values.astype(bool if r_type == "logical" else np.int64)
