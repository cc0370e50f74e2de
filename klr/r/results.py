"""Results as R objects."""

import os
from typing import Any

import numpy as np

from klr.data.from_r.session import call, interface
from klr.r.htest import as_htest
from klr.r.wire import Wire, to_wire
from klr.support.atomic import replacing


def to_r(result: Any) -> Any:
    """The result as an rpy2 list of class ``c("klr", "htest")``: the object that the R package returns."""
    built = _build(to_wire(as_htest(result)))
    from rpy2.robjects import ListVector

    return ListVector(built)


def save_rds(result: Any, path: str | os.PathLike[str]) -> None:
    """Write `to_r(result)` for R's ``readRDS``. Like a pickle, the file holds the columns that were tested."""
    value = to_r(result)
    with replacing(path) as temporary:
        call("saveRDS", value, str(temporary))


def _build(wire: Wire) -> Any:
    r = interface()
    if wire["type"] in ("null", "function"):
        return r.NULL
    if wire["type"] == "character":
        return r.StrSexpVector(wire["values"])
    if wire["type"] == "list":
        value = r.ListSexpVector([_build(item) for item in wire["values"]])
    else:
        numbers = np.frombuffer(wire["bytes"], "<f8").tolist()
        doubles = r.FloatSexpVector(numbers)
        value = call(
            "as.vector",
            call("replace", doubles, call("is.na", doubles), r.BoolSexpVector([r.NA_Logical])),
            wire["type"],
        )
    for attribute in ("names", "class"):
        if attribute in wire:
            value = call("attr<-", value, attribute, r.StrSexpVector(wire[attribute]))
    if "dim" in wire:
        value = call("dim<-", value, r.IntSexpVector(wire["dim"]))
    return call("attr<-", value, "row.names", call("seq_len", wire["rows"])) if "rows" in wire else value
