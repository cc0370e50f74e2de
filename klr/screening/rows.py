"""The rows of a screen's table, filled a few at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.inference.multiplicity import corrected

# Each column, with what it holds for a feature that was not tested.
_BLANKS: dict[str, Any] = {
    "feature": None,
    "n": np.nan,
    "statistic": np.nan,
    "pvalue": np.nan,
    "qvalue": np.nan,
    "n_events": np.nan,
    "n_dropped": np.nan,
    "null": None,
    "solver": None,
    "note": None,
    "at_floor": False,
    "direction": None,
    "ratio": np.nan,
    "n_features": np.nan,
}
_COUNTS = ("n", "n_events", "n_dropped", "n_features")


class Rows:
    def __init__(self, names: list[str]) -> None:
        self.columns = {name: np.full(len(names), blank) for name, blank in _BLANKS.items()}
        self.clear(slice(None))
        self.put(slice(None), {"feature": names})

    def clear(self, places: slice | Array) -> None:
        blanks = {name: blank for name, blank in _BLANKS.items() if name != "feature"}
        self.put(places, blanks | {"note": "", "direction": ""})

    def put(self, places: int | slice | list[int] | Array, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            self.columns[name][places] = value


def as_table(parts: list[Rows], *, of_sets: bool) -> pd.DataFrame:
    columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in _BLANKS}
    columns["qvalue"] = corrected(columns["pvalue"], "fdr")
    table = pd.DataFrame(columns).astype(dict.fromkeys(_COUNTS, "Int64"))
    return table if of_sets else table.drop(columns="n_features")
