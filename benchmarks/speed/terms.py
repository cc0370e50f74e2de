"""Many columns at once: sets of genes, `by_term`, and many known factors."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import klr
from benchmarks.markdown import print_table
from benchmarks.speed.cases import OUTCOME, Call, sample
from benchmarks.speed.timing import Measured, Settings, median_seconds, row
from benchmarks.speed.yardsticks import seconds_in_r
from klr.support.types import Adaptive

GENES, SETS = 20, 40
_ONE_FIT = """
    library(survival)
    d <- read.csv(commandArgs(TRUE))
    fit <- function() suppressWarnings(coxph(Surv(time, status) ~ ., d))
    invisible(fit())
    count <- spent <- 0
    while (spent < 0.5) {
      spent <- spent + system.time(for (k in 1:5) fit(), gcFirst = FALSE)[["elapsed"]]
      count <- count + 5
    }
    cat(spent / count)"""


def _cox_seconds(data: pd.DataFrame) -> float:
    """Of one fit of all columns, repeated often enough for R's clock."""
    return seconds_in_r(_ONE_FIT, data).item()


def _sets() -> list[dict[str, str]]:
    """On one core. Rounding gives each gene ties of its own, so that no two share their kernel of ranks."""
    rows, sets = [], {k: range(k * GENES, (k + 1) * GENES) for k in range(SETS)}
    for n in (80, 200, 400):
        genes, cox = np.random.default_rng(0).normal(size=(n, GENES * SETS)), _cox_seconds(sample(n, GENES))
        for case, features in {"default": genes, "omnibus": genes, "omnibus, ties": genes.round(2)}.items():
            adaptive: Adaptive = False if case == "default" else "omnibus"
            run = partial(klr.screen, OUTCOME, sample(n, 0), features, sets=sets, adaptive=adaptive, n_jobs=1)
            run()
            each = Measured(median_seconds(run, 1) / SETS)
            rows.append(row(f"a set of {GENES} genes, n = {n}, {case}", each, "coxph", cox))
    return rows


def _by_term() -> list[dict[str, str]]:
    """R's `drop1` makes one fit for each term."""
    rows = []
    Call("kernel_logrank", 500, 3).prepare()().by_term()
    for n_terms in (20, 80, 200):
        measured = Measured(median_seconds(Call("kernel_logrank", 500, n_terms).prepare()().by_term, 0))
        cox = n_terms * _cox_seconds(sample(500, n_terms))
        rows.append(row(f"`by_term()`, {n_terms} terms, n = 500", measured, "a coxph for each term", cox))
    return rows


def _known_factors() -> list[dict[str, str]]:
    """The exact solver serves up to about 8,000 rows, and resampling ends at 10,000 events, or about 16,700 rows."""
    rows = []
    for null in "wild", "asymptotic":
        Call("kernel_logrank", 1000, options={"adjust": "z0", "null": null}).warm_up()
    for n_known, sizes in {30: (1000, 4000, 8000, 10_000, 16_000, 30_000), 60: (1000, 8000, 10_000)}.items():
        known, times = [f"x{k + 1}" for k in range(n_known)], []
        test = partial(klr.kernel_logrank, f"{OUTCOME} ~ x0", adjust=known, rng=1)
        for n in sizes:
            times.append(median_seconds(partial(test, sample(n, n_known + 1)), 1))
            case = f"{n_known} known factors, n = {n:,}"
            rows.append(row(case, Measured(times[-1]), "n = 1,000", times[0]))
    return rows


def terms(settings: Settings) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", klr.KlrWarning)  # of few events for so many coefficients
        print_table(_sets() + _by_term() + _known_factors())
