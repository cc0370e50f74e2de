"""R's data frames as pandas frames."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from klr._messages import suggestion
from klr.embedded_r.session import call, r_error

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


def load_dataset(name: str, package: str) -> pd.DataFrame:
    """A data set of an installed R package, such as ``load_dataset("lung", "survival")``.

    Factors become categoricals with the same levels, dates stay dates, and every kind of NA is missing.
    """
    if len(call("find.package", package, quiet=True)) == 0:
        raise LookupError(f"R has no package {package!r} installed. In R, run install.packages({package!r}).")
    index = call("[[", call("utils::data", package=package), "results")
    # An item reads "lung (cancer)" where one file holds several data sets.
    items = [item.rstrip(")").split(" (") for item in _strings(call("[", index, True, "Item"))]
    files = {item[0]: item[-1] for item in items}
    if name not in files:
        hint = suggestion(name, list(files)) if files else "It has none at all."
        raise LookupError(f"The R package {package!r} has no data set {name!r}. {hint}")
    home = call("new.env")
    call("utils::data", list=files[name], package=package, envir=home)
    return frame_from_r(call("get", name, envir=home))


def read_rds(path: str | os.PathLike[str]) -> pd.DataFrame:
    """A data frame that R saved with ``saveRDS``."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {str(file)!r}.")
    try:
        stored = call("readRDS", str(file.resolve()))
    except r_error():
        raise ValueError(f"{str(file)!r} is not an RDS file that this R can read. Save it with saveRDS().") from None
    return frame_from_r(stored)


def frame_from_r(value: Any) -> pd.DataFrame:
    if not _inherits(value, "data.frame"):
        raise ValueError(
            f"Expected an R data frame, but found an object of class {_strings(call('class', value))[0]!r}."
        )
    names, columns = [], []
    for place, name in enumerate(_strings(call("names", value)), start=1):
        for label, column in _flattened(name, call(".subset2", value, place)):
            names.append(label)
            columns.append(_column(column))
    return pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)


def _inherits(value: Any, r_class: str) -> bool:
    return bool(call("inherits", value, r_class)[0])


def _strings(value: Any) -> list[Any]:
    text = call("enc2utf8", call("as.character", value))
    return [None if missing else str(item) for item, missing in zip(text, call("is.na", text), strict=True)]


def _floats(value: Any) -> np.ndarray:
    doubles = call("as.double", call("unclass", value))
    values = np.array(doubles.memoryview(), dtype=float) if len(doubles) else np.empty(0)
    values[np.isnan(values)] = np.nan  # R's NA is a signalling NaN, which makes NumPy warn
    return values


def _flattened(name: str, column: Any) -> list[tuple[str, Any]]:
    """A matrix column, such as a Surv or the output of scale(), becomes one column for each of its own."""
    if not call("is.matrix", column)[0]:
        return [(name, column)]
    width = int(call("ncol", column)[0])
    labels = _strings(call("colnames", column)) or list(range(1, width + 1))
    parts = [call("[", call("unclass", column), True, place + 1) for place in range(width)]
    return [(name if width == 1 else f"{name}.{label}", part) for label, part in zip(labels, parts, strict=True)]


def _integers(column: Any) -> Any:
    """bit64 keeps the integers' bits in doubles, with the least for NA. The package need not be loaded."""
    bits = call("unclass", column)
    integers = np.frombuffer(bits.memoryview(), np.int64).copy() if len(bits) else np.empty(0, np.int64)
    missing = integers == np.iinfo(np.int64).min
    return pd.arrays.IntegerArray(integers, missing) if missing.any() else integers


def _declared(column: Any, attribute: str) -> Any:
    """The codes that SPSS declares as missing, as haven keeps them."""
    return call("attr", column, attribute, exact=True)


def _column(column: Any) -> Any:
    r_type = _strings(call("typeof", column))[0]
    if _inherits(column, "factor"):
        levels = _strings(call("levels", column))
        labels = np.array([*levels, None], dtype=object)[np.nan_to_num(_floats(column)).astype(np.int64) - 1]
        known = [level for level in levels if level is not None]
        return pd.Categorical(labels, categories=known, ordered=_inherits(column, "ordered"))
    if _inherits(column, "Date"):
        return pd.to_datetime(np.floor(_floats(column)), unit="D")
    if _inherits(column, "POSIXt"):
        zone = next(iter(_strings(call("attr", column, "tzone"))), "") or "UTC"
        return pd.to_datetime(_floats(call("as.POSIXct", column)), unit="s", utc=True).tz_convert(zone)
    if _inherits(column, "difftime"):
        return pd.to_timedelta(_floats(column) * _SECONDS[_strings(call("units", column))[0]], unit="s")
    if _inherits(column, "integer64"):
        return _integers(column)
    if r_type not in ("logical", "integer", "double"):
        text = pd.Series(_strings(call("unclass", column) if r_type == "character" else column))
        return text.mask(text.isin(_strings(_declared(column, "na_values"))))
    values = _floats(column)
    values[np.isin(values, _floats(_declared(column, "na_values")))] = np.nan
    if len(ends := _floats(_declared(column, "na_range"))) == 2:
        values[(values >= ends[0]) & (values <= ends[1])] = np.nan
    if r_type == "double":
        return values
    if np.isnan(values).any():
        return pd.array(values, dtype="boolean" if r_type == "logical" else "Int64")
    return values.astype(bool if r_type == "logical" else np.int64)
