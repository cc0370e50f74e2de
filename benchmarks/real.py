"""Data sets of R's survival package, each with its outcome named `time` and `status`. Needs R."""

import io
import subprocess
from functools import cache

import pandas as pd

_EXPORT = "write.csv(getExportedValue('survival', commandArgs(TRUE)), row.names = FALSE)"
# The time, the status, and the value that marks an event.
_OUTCOMES = {
    "colon": ("time", "status", 1),
    "flchain": ("futime", "death", 1),
    "gbsg": ("rfstime", "status", 1),
    "lung": ("time", "status", 2),
    "mgus2": ("futime", "death", 1),
    "nafld1": ("futime", "status", 1),
    "nwtco": ("edrel", "rel", 1),
    "pbc": ("time", "status", 2),
    "rotterdam": ("dtime", "death", 1),
    "veteran": ("time", "status", 1),
}


@cache
def survival_data(name: str) -> pd.DataFrame:
    """As R has it."""
    text = subprocess.run(["Rscript", "-e", _EXPORT, name], capture_output=True, check=True, text=True).stdout
    return pd.read_csv(io.StringIO(text))


@cache
def real_data(name: str) -> pd.DataFrame:
    data, (time, status, event) = survival_data(name), _OUTCOMES[name]
    data = data[data["etype"] == 2] if name == "colon" else data
    return data.assign(time=data[time], status=data[status] == event).reset_index(drop=True)
