"""`screen` on one core, against loops over R's Cox fits."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import klr
from benchmarks.markdown import print_table
from benchmarks.speed.cases import OUTCOME, sample
from benchmarks.speed.timing import Measured, Settings, median_seconds, row
from benchmarks.speed.yardsticks import coxph_seconds, seconds_in_r

N, WIDTH, WIDTH_IN_R, ROUNDS = 500, 2000, 200, 3
KNOWN = ["x0", "x1", "x2"]
TESTS = {"default": False, "omnibus": "omnibus"}
_LOOPS = """
    library(survival)
    d <- read.csv(commandArgs(TRUE))
    y <- Surv(d$time, d$status)
    features <- as.matrix(d[startsWith(names(d), "f")])
    each <- function(fit) {
      fit(features[, 1])
      median(replicate(3, system.time(for (j in seq_len(ncol(features))) fit(features[, j]))[["elapsed"]]))
    }
    known <- as.matrix(d[c("x0", "x1", "x2")])
    cat(c(each(function(x) coxph(y ~ x)), each(function(x) coxph(y ~ x + known))) / ncol(features))"""


def _cox_seconds(data: pd.DataFrame, features: np.ndarray) -> np.ndarray:
    """For a feature: unadjusted and adjusted."""
    return seconds_in_r(_LOOPS, data.join(pd.DataFrame(features).add_prefix("f")), 2)


def screening(settings: Settings) -> None:
    data, rng = sample(N, len(KNOWN)), np.random.default_rng(0)
    normal = rng.normal(size=(N, WIDTH))
    gappy = np.where(rng.random((N, 500)) < 0.04, np.nan, normal[:, :500])
    shapes = {
        "normal": normal,
        "counts": rng.negative_binomial(2, 0.05, normal.shape),
        "skewed": np.exp(1.5 * normal[:, :1000]),
        "genotypes": rng.binomial(2, 0.2, normal.shape),
        "with gaps": gappy,
    }
    # The cases take turns, because a shared machine's speed drifts.
    rounds = [{shape: _seconds_a_feature(data, shapes[shape], shape) for shape in shapes} for _ in range(ROUNDS)]
    seconds = {
        shape: {test: np.median([one[shape][test] for one in rounds], axis=0) for test in rounds[0][shape]}
        for shape in shapes
    }
    rows = []
    for shape, tests in seconds.items():
        for test, (own, cox) in tests.items():
            rows.append(row(f"{shape}, {test}", Measured(own), "coxph", cox))
            if shape == "with gaps":
                rows.append(row(f"{shape}, {test}", Measured(own), "without gaps", seconds["normal"][test][0]))
    print_table(rows)


def _seconds_a_feature(data: pd.DataFrame, features: np.ndarray, shape: str) -> dict[str, tuple[float, float]]:
    """For each test: of `screen`, and of `coxph`."""
    cox, found = _cox_seconds(data, features[:, :WIDTH_IN_R]), {}
    for adjusted, test in product((False, True) if shape in ("normal", "with gaps") else (False,), TESTS):
        options: dict[str, Any] = {"adaptive": TESTS[test], "adjust": KNOWN if adjusted else None}
        run = partial(klr.screen, OUTCOME, data, n_jobs=1, **options)
        run(features=features[:, :40])
        own = features[:, :100] if adjusted and shape == "with gaps" else features
        each = median_seconds(partial(run, features=own), 0.5) / own.shape[1]
        found[test + ", adjusted" * adjusted] = each, cox[int(adjusted)]
    return found


def genotypes(settings: Settings) -> None:
    """A screen fits the known factors once. What a variant adds is the difference between two screens."""
    rows, few, many = [], 16, 112
    for n in (25_000, 100_000, 400_000):
        data, rng = sample(n, len(KNOWN)), np.random.default_rng(0)
        variants = np.array([rng.binomial(2, share, n).astype(np.int8) for share in rng.uniform(0.01, 0.5, many)]).T
        run = partial(klr.screen, OUTCOME, data, adjust=KNOWN, n_jobs=1)
        with threadpool_limits(1):
            run(variants[:, :few])
            short, long = (median_seconds(partial(run, variants[:, :count]), 1) for count in (few, many))
        each = (long - short) / (many - few)
        rows.append(row(f"a variant, n = {n:,}", Measured(each), "coxph", coxph_seconds(data.assign(g=variants[:, 0]))))
        rows.append(row(f"once a screen, n = {n:,}", Measured(short - few * each)))
    print_table(rows)
