"""What klr is timed against."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.speed.timing import Work

RESAMPLES = 1999


def gemm(data: pd.DataFrame) -> Work:
    """A float64 product of an m-by-m matrix and one with a column for each resample, for m events."""
    m, rng = int(data["status"].sum()), np.random.default_rng(0)
    return partial(np.matmul, rng.random((m, m)), rng.random((m, RESAMPLES)))


def logrank(data: pd.DataFrame) -> Work:
    from statsmodels.duration.survfunc import survdiff

    return partial(survdiff, *(data[name].to_numpy() for name in data))


def algorithm_1(data: pd.DataFrame) -> float:
    """The paper's algorithm in plain NumPy: one n-by-n elementwise product for each resample."""

    def gaussian(points: np.ndarray) -> np.ndarray:
        lengths = (points**2).sum(axis=1)
        squares = lengths[:, None] + lengths - 2 * points @ points.T
        return np.exp(-squares / np.median(squares[np.triu_indices(len(points), 1)]))

    times, events, x = data["time"].to_numpy(), data["status"].to_numpy(), data.to_numpy()[:, 2:]
    at_risk, rng = times >= times[:, None], np.random.default_rng(0)
    centring = np.eye(len(data)) - at_risk / at_risk.sum(axis=1, keepdims=True)
    form = centring @ gaussian((x - x.mean(axis=0)) / x.std(axis=0)) @ centring.T * gaussian(times[:, None])
    weights = rng.choice([-1.0, 1.0], (RESAMPLES, len(data))) * events
    draws = np.array([(np.outer(w, w) * form).sum() for w in weights])
    return float((1 + (draws >= events @ form @ events).sum()) / (1 + RESAMPLES))


def seconds_in_r(script: str, data: pd.DataFrame, count: int = 1) -> np.ndarray:
    """The `count` times that a script prints for these data, which it gets as a CSV file. They are NaN without R."""
    if shutil.which("Rscript") is None:
        return np.full(count, np.nan)
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(file := Path(folder) / "data.csv", index=False)
        return np.array(subprocess.check_output(["Rscript", "-e", script, str(file)], text=True).split(), float)


def coxph_seconds(data: pd.DataFrame, *, pspline: bool = False, clustered: bool = False) -> float:
    """R's fit of all covariates, or of a spline of the first, without the time that it takes to hand them over.

    If `clustered`, the fourth column holds the clusters.
    """
    if shutil.which("Rscript") is None:
        return np.nan
    script = """
        library(survival)
        given <- commandArgs(TRUE)
        values <- readBin(given[1], "double", file.size(given[1]) / 8)
        d <- as.data.frame(matrix(values, ncol = as.integer(given[2]), byrow = TRUE))
        model <- if (as.logical(given[3])) Surv(V1, V2) ~ pspline(V3) else Surv(V1, V2) ~ .
        model <- if (as.logical(given[4])) Surv(V1, V2) ~ V3 + cluster(V4) else model
        once <- function() system.time(suppressWarnings(coxph(model, d)))[["elapsed"]]
        cat(median(replicate(if (nrow(d) > 20000) 1 else 5, once())))"""
    with tempfile.TemporaryDirectory() as folder:
        data.to_numpy(float).tofile(file := Path(folder) / "data")
        command = ["Rscript", "-e", script, str(file), str(data.shape[1]), str(pspline), str(clustered)]
        return float(subprocess.run(command, capture_output=True, check=True).stdout)
