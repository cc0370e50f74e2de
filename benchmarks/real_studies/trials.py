"""The two-arm comparisons of R's kmdata package, which Redd, Fell and Rahman rebuilt from published curves."""

import io
import os
import re
import subprocess
from pathlib import Path

import pandas as pd

from benchmarks.studies import has_r_package

_EXPORT = """
names <- grep("^kmdata_", ls(getNamespaceInfo("kmdata", "lazydata")), invert = TRUE, value = TRUE)
rows <- lapply(names, function(name) data.frame(trial = name, getExportedValue("kmdata", name)))
write.csv(do.call(rbind, rows), row.names = FALSE)
"""
_SAME_PATIENTS = {"LUXLung6": "LUXLung3-6", "SOFT": "TEXT-SOFT"}


def _stacked() -> pd.DataFrame:
    if has_r_package("kmdata"):
        return pd.read_csv(io.StringIO(subprocess.check_output(["Rscript", "-e", _EXPORT], text=True)))
    if (file := Path(os.environ.get("KLR_DATA", ""), "trials.csv.gz")).is_file():
        return pd.read_csv(file)
    raise FileNotFoundError(
        "The trials are missing. Install R's kmdata package (raredd/kmdata on GitHub), or name in KLR_DATA a folder "
        "with trials.csv.gz, which stacks its data sets in the columns trial, time, event and arm."
    )


def comparisons() -> dict[str, pd.DataFrame]:
    """Each has `time`, `status`, and the arm as `x`."""
    return {
        name: pd.DataFrame({"time": one["time"], "status": one["event"], "x": pd.factorize(one["arm"], sort=True)[0]})
        for name, one in _stacked().groupby("trial")
    }


def trial_of(comparison: str) -> str:
    """A comparison's name is its trial's, then maybe a pair of arms or a later paper in brackets, then its figure."""
    name = re.split(r"[(_]", comparison)[0]
    return _SAME_PATIENTS.get(name, name)
