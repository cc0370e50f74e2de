"""How often each test finds an effect in real data, and how often in the same data shuffled."""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import klr
from benchmarks.estimates.simulation import generator
from benchmarks.real_studies import cases
from benchmarks.real_studies.grouped import grouped_mean
from benchmarks.studies import has_r_package, pvalues_in_r

OUTCOME = "Surv(time, status)"
Test = Callable[[pd.DataFrame, int], float]


class Part(NamedTuple):
    cases: Callable[[], Iterator[cases.Case]]
    ours: dict[str, Test]  # the others are compared with the first
    rivals: list[str]  # of rivals.R
    n_shuffles: int


def _single(test: Callable[..., Any], data: pd.DataFrame, seed: int) -> float:
    return test(f"{OUTCOME} ~ x", data, adjust=cases.named(data, "z") or None, rng=seed).pvalue


def _as_a_set(data: pd.DataFrame, seed: int, **options: Any) -> float:
    return klr.screen(OUTCOME, data, sets={"set": cases.named(data, "x")}, rng=seed, **options)["pvalue"].iloc[0]


_OMNIBUS: dict[str, Test] = {"omnibus": partial(_single, klr.omnibus_logrank)}
_SCREENS: dict[str, Test] = {
    "screen, linear": partial(_as_a_set, kernel="linear"),
    "screen, linear and constant": partial(_as_a_set, kernel="linear", time_kernel="constant"),
    "screen, default": _as_a_set,
    "screen, omnibus": partial(_as_a_set, adaptive="omnibus"),
}
_ONE_COLUMN = ["Cox", "Cox, ns(3)", "Cox, pspline", "mgcv", "median split"]
_ADJUSTED = ["Cox", "Cox, splines of the known factors", "Cox, splines of all"]
PARTS = {
    "trials": Part(
        cases.trials, _OMNIBUS | {"kernel_logrank": partial(_single, klr.kernel_logrank)}, ["log-rank", "MaxCombo"], 4
    ),
    "cohorts": Part(partial(cases.single_columns, False, 6, 100, 3), _OMNIBUS, _ONE_COLUMN, 10),
    "genes": Part(partial(cases.single_columns, True, 25, 100, 1), _OMNIBUS, _ONE_COLUMN, 3),
    "adjusted": Part(cases.adjusted, _OMNIBUS, _ADJUSTED, 3),
    "sets": Part(cases.gene_sets, _SCREENS, ["MiRKAT-S", "Cox"], 3),
}


def _attempt(test: Test, data: pd.DataFrame, seed: int, source: str) -> float:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", klr.KlrWarning)
            return test(data, seed)
    except ValueError as error:
        print(f"klr refused a case of {source}: {error}", file=sys.stderr)
        return np.nan


def pvalues(name: str) -> pd.DataFrame:
    """A row for each case and each of its shuffles, and a column for each test. A test that fails has no p-value."""
    part, rows, datasets = PARTS[name], [], []
    rivals = part.rivals
    if "MiRKAT-S" in rivals and not has_r_package("MiRKAT"):
        print("R's MiRKAT package is not installed, so MiRKAT-S is left out.", file=sys.stderr)
        rivals = [rival for rival in rivals if rival != "MiRKAT-S"]
    for number, case in enumerate(part.cases()):
        rng = generator("real", name, number)
        for shuffle in range(part.n_shuffles + 1):
            data, seed = cases.shuffled(case.data, rng) if shuffle else case.data, int(rng.integers(2**31))
            found = {label: _attempt(test, data, seed, case.source) for label, test in part.ours.items()}
            rows.append(case.labels() | {"shuffled": shuffle > 0} | found)
            datasets.append(data)
    return pd.DataFrame(rows).join(pvalues_in_r(datasets, rivals))


def rates(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each test. A failure counts as no finding. `lead` is the first test's rate less this one's."""
    tests, rows = table.columns[table.columns.get_loc("shuffled") + 1 :], []
    real, null = table[~table["shuffled"]], table[table["shuffled"]]
    for level, test in ((level, test) for level in (0.05, 0.01) for test in tests):
        found, first = real[test] <= level, real[tests[0]] <= level
        rows.append(
            {"level": level, "test": test, "n_studies": real["study"].nunique(), "n_sources": real["source"].nunique()}
            | {"n_tests": len(real), "n_found": found.sum()}
            | grouped_mean("found", found, real["study"])
            | grouped_mean("lead", first.astype(int) - found, real["study"])
            | {"only_first": (first & ~found).sum(), "only_this": (found & ~first).sum(), "n_shuffled": len(null)}
            | grouped_mean("false", null[test] <= level, null["study"])
            | {"failed": real[test].isna().sum(), "failed_shuffled": null[test].isna().sum()}
        )
    return pd.DataFrame(rows)
