"""Measure the pooled tests and limits, and write the cells to docs/validation: python -m benchmarks.imputation DIR."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr

from benchmarks.cells import write_cells
from benchmarks.imputation.cases import CASES, Case
from benchmarks.imputation.each import BATCH, batch
from benchmarks.markdown import print_table
from klr.core.runtime.jit import Array
from klr.core.tails.pooling import pool_estimates, pool_pvalues

OTHERS = ("omnibus, no gaps", "omnibus, complete rows", "cox_test, pooled", "cox_test, no gaps", "coxph, mice::pool")


def normal_scores(pvalues: Array) -> float:
    pooled = pool_estimates(-ndtri(pvalues.clip(max=0.999)), np.ones(len(pvalues)))
    return float(stdtr(pooled.degrees, -pooled.estimate / np.sqrt(pooled.variance)))


RULES: dict[str, Callable[[Array], Any]] = {
    "omnibus, pooled": lambda pvalues: pool_pvalues(pvalues)[0],
    "omnibus, median p": np.median,
    "omnibus, Rubin's rule on normal scores": normal_scores,
}


def _share(name: str, hits: Any) -> dict[str, float]:
    share = float(np.mean(hits))
    return {name: share, f"{name}_se": float(np.sqrt(share * (1 - share) / len(hits)))}


def _rates(found: pd.DataFrame) -> Iterator[dict[str, Any]]:
    pvalues = {name: found["each"].map(rule) for name, rule in RULES.items()}
    for test, own in (pvalues | {name: found[name] for name in OTHERS if name in found}).items():
        yield {"test": test} | _share("at_0.05", own <= 0.05) | _share("at_0.01", own <= 0.01)


def _coverage(found: pd.DataFrame, case: Case) -> Iterator[dict[str, Any]]:
    """Where Cox's linear model is wrong, its truth is the mean of what it gives without gaps."""
    linear = case.log_ratio if case.cox_is_right else found["coefficient, no gaps"].mean()
    for estimate, truth in (("hazard_ratio", case.log_ratio), ("cox_test", linear), ("coxph", linear)):
        lower, upper = found[[f"{estimate} lower", f"{estimate} upper"]].dropna().to_numpy().T
        covered = _share("coverage", (lower <= truth) & (truth <= upper))
        yield {"estimate": estimate, "n_datasets": len(lower), "true_log_ratio": truth} | covered


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.imputation", description=__doc__)
    parser.add_argument("folder", type=Path, help="keeps each data set's p-values, so that a run can be resumed")
    folder = parser.parse_args().folder
    folder.mkdir(exist_ok=True)
    rates, coverage = [], []
    for name, case in CASES.items():
        found = pd.concat([batch(folder, name, first) for first in range(0, case.n_datasets, BATCH)])
        labels = {"case": name, "n_imputations": case.n_imputations, "n_datasets": case.n_datasets}
        rates += [labels | {"warned": found["warned"].mean()} | row for row in _rates(found)]
        if case.log_ratio is not None:
            coverage += [labels | row for row in _coverage(found, case)]
    for name, rows in (("imputation", rates), ("imputation-coverage", coverage)):
        write_cells(name, table := pd.DataFrame(rows))
        print_table(table.round(3).to_dict("records"))


if __name__ == "__main__":
    main()
