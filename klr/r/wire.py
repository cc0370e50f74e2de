"""Values as tagged dicts of bytes, lists and scalars: all that every reticulate can carry under NumPy 2.

r-wrapper/R/wire.R is the other end, and `klr.r.to_r` reads the same form through rpy2.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

Wire = dict[str, Any]


@dataclass(frozen=True)
class Classed:
    """A named list with an R class."""

    fields: dict[str, Any]
    classes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class RFunction:
    """A kernel function that lives in R, where it is known by its `number`."""

    number: int
    run: Callable[[Wire], Wire]

    def __call__(self, left: np.ndarray, right: np.ndarray) -> Any:
        answer = from_wire(self.run(to_wire([_as_r_table(left), _as_r_table(right)])))
        if "error" in answer:
            raise ValueError(f"The kernel function failed: {answer['error']}")
        return answer["value"]


def _as_r_table(values: np.ndarray) -> Any:
    return pd.DataFrame(values).infer_objects().add_prefix("V") if values.dtype == object else values


def to_wire(value: Any) -> Wire:
    """Tuples of text become character vectors, arrays numeric vectors, and lists and dicts R lists."""
    if isinstance(value, RFunction):
        return {"type": "function", "number": value.number}
    if value is None or callable(value):
        return {"type": "null"}
    if isinstance(value, Classed):
        return to_wire(value.fields) | {"class": list(value.classes)}
    if isinstance(value, pd.DataFrame):
        columns = {str(name): _from_series(value[name]) for name in value}
        coding = {name: [text] for name, text in value.attrs.items() if name == "event_coding"}
        return to_wire(columns) | {"class": ["data.frame"], "rows": len(value)} | coding
    if isinstance(value, dict):
        return to_wire(list(value.values())) | {"names": list(value)}
    if isinstance(value, list):
        return {"type": "list", "values": [to_wire(item) for item in value]}
    if isinstance(value, str | tuple):
        return {"type": "character", "values": [value] if isinstance(value, str) else list(value)}
    array = np.asarray(value)
    small_integers = array.dtype.kind in "iu" and np.abs(array).max(initial=0) < 2**31
    r_type = "logical" if array.dtype.kind == "b" else "integer" if small_integers else "double"
    wire = {"type": r_type, "bytes": bytearray(array.astype("<f8").tobytes(order="F"))}
    return wire | {"dim": list(array.shape)} if array.ndim == 2 else wire


def _from_series(series: pd.Series) -> Any:
    if not pd.api.types.is_numeric_dtype(series):
        return tuple(series.fillna("").astype(str))
    return series.to_numpy(float, na_value=np.nan) if series.hasnans else np.array(series.tolist())


def from_wire(wire: Wire) -> Any:
    """An R vector of length one becomes a scalar."""
    match wire["type"]:
        case "null":
            return None
        case "function":
            return RFunction(int(wire["number"]), wire["run"])
        case "list":
            values = [from_wire(item) for item in wire["values"]]
            return dict(zip(wire["names"], values, strict=True)) if "names" in wire else values
        case "character":
            return wire["values"][0] if len(wire["values"]) == 1 else list(wire["values"])
    array = np.frombuffer(bytes(wire["bytes"]), "<f8").copy()
    array[np.isnan(array)] = np.nan  # R's NA is a signalling NaN, which makes NumPy warn
    if "dim" in wire:
        return array.reshape([int(size) for size in wire["dim"]], order="F")
    if len(array) != 1:
        return array
    return bool(array[0]) if wire["type"] == "logical" and not np.isnan(array[0]) else float(array[0])
