"""`screen` on one core, against loops over R's Cox fits."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import klr
from benchmarks.markdown import print_table
from benchmarks.speed.cases import OUTCOME, sample
from benchmarks.speed.timing import Measured, Settings, duration, median_seconds

N, WIDTH, WIDTH_IN_R = 500, 2000, 200
KNOWN = ["x0", "x1", "x2"]
_LOOPS = """
    library(survival)
    d <- read.csv(commandArgs(TRUE))
    y <- Surv(d$time, d$status)
    features <- as.matrix(d[startsWith(names(d), "f")])
    control <- coxph.control()
    each <- function(fit) {
      fit(features[, 1])
      median(replicate(3, system.time(for (j in seq_len(ncol(features))) fit(features[, j]))[["elapsed"]]))
    }
    bare <- function(x) coxph.fit(x, y, NULL, NULL, NULL, control, NULL, "efron", NULL)
    known <- as.matrix(d[c("x0", "x1", "x2")])
    cat(c(
      each(function(x) coxph(y ~ x)), each(function(x) bare(cbind(x))),
      each(function(x) coxph(y ~ x + known)), each(function(x) bare(cbind(x, known)))
    ) / ncol(features))"""


def _cox_seconds(data: pd.DataFrame, features: np.ndarray) -> np.ndarray:
    """For a feature: unadjusted and adjusted, by coxph and coxph.fit."""
    if shutil.which("Rscript") is None:
        return np.full((2, 2), np.nan)
    with tempfile.TemporaryDirectory() as folder:
        data.join(pd.DataFrame(features).add_prefix("f")).to_csv(file := Path(folder) / "data.csv", index=False)
        printed = subprocess.check_output(["Rscript", "-e", _LOOPS, str(file)], text=True)
    return np.array(printed.split(), float).reshape(2, 2)


def screening(settings: Settings) -> None:
    data, rng = sample(N, len(KNOWN)), np.random.default_rng(0)
    normal = rng.normal(size=(N, WIDTH))
    shapes = {
        "normal": normal,
        "counts": rng.negative_binomial(2, 0.05, normal.shape),
        "skewed": np.exp(1.5 * normal[:, :1000]),
        "genotypes": rng.binomial(2, 0.2, normal.shape),
        "each with its own gaps": np.where(rng.random((N, 60)) < 0.03, np.nan, normal[:, :60]),
    }
    cox, rows = _cox_seconds(data, normal[:, :WIDTH_IN_R]), []
    for shape, features in shapes.items():
        for test in ("default", "omnibus"):
            for adjusted in (False, True) if shape in ("normal", "each with its own gaps") else (False,):
                options: dict[str, Any] = {
                    "adaptive": test == "omnibus" and test,
                    "adjust": KNOWN if adjusted else None,
                }
                run = partial(klr.screen, OUTCOME, data, n_jobs=1, **options)
                run(features=features[:, :2])
                seconds = median_seconds(partial(run, features=features), 0.6) / features.shape[1]
                loop, bare = cox[int(adjusted)] / seconds
                rows.append(
                    {
                        "features": shape,
                        "test": test + ", adjusted" * adjusted,
                        "a feature": duration(Measured(seconds)),
                    }
                    | {"times as fast as coxph": f"{loop:.3g}", "as coxph.fit": f"{bare:.2g}"}
                )
    print_table(rows)
