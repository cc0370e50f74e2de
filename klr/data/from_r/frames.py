"""R's data frames as pandas frames."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from klr.data.from_r.session import call, r_error
from klr.data.from_r.vectors import decoded, matrix_columns, with_labels
from klr.data.labels import as_frame
from klr.support.messages import suggestion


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
    columns = []
    for place, name in enumerate(_strings(call("names", value)), start=1):
        column = call(".subset2", value, place)
        vector = _Vector(call("as.POSIXct", column) if _inherits(column, "POSIXlt") else column)
        if call("is.matrix", column)[0]:
            columns += matrix_columns(name, vector, _strings(call("colnames", column)))
        else:
            columns.append((name, with_labels(name, vector, decoded(name, vector))))
    return as_frame([name for name, _ in columns], [column for _, column in columns])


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


class _Vector:
    def __init__(self, value: Any) -> None:
        self._value = value
        r_type = _strings(call("typeof", value))[0]
        self.type = r_type if r_type in ("logical", "integer", "double") else "character"
        self._plain = call("unclass", value) if r_type == "character" else value

    def values(self) -> Any:
        return _strings(self._plain) if self.type == "character" else _floats(self._value)

    def bits(self) -> np.ndarray:
        doubles = call("unclass", self._value)
        return np.frombuffer(doubles.memoryview(), float).copy() if len(doubles) else np.empty(0)

    def attribute(self, name: str, *further: str) -> Any:
        found = call("attr", self._value, name, exact=True)
        for step in further:
            found = call("[[", found, step) if call("is.list", found)[0] else call("attr", found, step, exact=True)
        return _Vector(found).values()
