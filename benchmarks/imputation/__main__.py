"""Measure the rules for pooling, and write the cells to docs/validation: python -m benchmarks.imputation FOLDER."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr

from benchmarks.cells import write_cells
from benchmarks.imputation.cases import CASES, CHOICE
from benchmarks.imputation.each import BATCH, COMPLETE_ROWS, WHOLE, batch, ratios
from benchmarks.markdown import print_table
from klr.core.runtime.jit import Array
from klr.core.tails.pooling import pool_estimates, pool_pvalues
from klr.estimates.coefficients import coefficient_table
from klr.estimates.pooled import pooled_coefficients

WITH_CURVES, N_CURVES = ("linear, a quarter of both", "null, gbsg, half of nodes", "null, mgus2, half of age"), 200


def normal_scores(pvalues: Array) -> float:
    pooled = pool_estimates(-ndtri(pvalues.clip(max=0.999)), np.ones(len(pvalues)))
    return float(stdtr(pooled.degrees, -pooled.estimate / np.sqrt(pooled.variance)))


RULES: dict[str, Callable[[Array], Any]] = {
    "one imputation": lambda pvalues: pvalues[0],
    "median": np.median,
    "Rubin on normal scores": normal_scores,
    "D2 (klr)": lambda pvalues: pool_pvalues(pvalues)[0],
}


def _share(name: str, hits: Any) -> dict[str, float]:
    share = float(np.mean(hits))
    return {name: share, f"{name}_se": float(np.sqrt(share * (1 - share) / len(hits)))}


def _rates(found: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for test in ("omnibus", "cox"):
        each = found.pivot(index="dataset", columns="imputation", values=test)
        pvalues = {name: np.array([*map(rule, each.loc[:, 1:].to_numpy())]) for name, rule in RULES.items()}
        pvalues |= {name: each[k] for name, k in (("no gaps", WHOLE), ("complete rows", COMPLETE_ROWS)) if k in each}
        for rule, own in pvalues.items():
            yield {"test": test, "rule": rule} | _share("at_0.05", own <= 0.05) | _share("at_0.01", own <= 0.01)


def _coverage(found: pd.DataFrame, truth: float) -> dict[str, Any]:
    datasets = found[found.imputation > 0].groupby("dataset")[["term", "contrast", "coefficient", "std_error"]]
    rows = [pooled_coefficients([[row] for row in each.to_dict("records")])[0] for _, each in datasets]
    table = coefficient_table(rows, 0.95)
    bias = np.mean([(row["coefficient"] - truth) / row["std_error"] for row in rows])
    return {"estimate": "cox_test"} | _covering(table, truth) | {"bias_in_std_errors": bias}


def _covering(table: pd.DataFrame, truth: float) -> dict[str, Any]:
    covered = (table.lower <= np.exp(truth)) & (np.exp(truth) <= table.upper)
    return {"n_datasets": len(table)} | _share("coverage", covered)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.imputation", description=__doc__)
    parser.add_argument("folder", type=Path, help="keeps each imputation's p-values, so that a run can be resumed")
    folder = parser.parse_args().folder
    folder.mkdir(exist_ok=True)
    rates, coverage = [], []
    for name, case in CASES.items():
        found = pd.concat([batch(folder, name, first) for first in range(0, case.n_datasets, BATCH)])
        labels = {"case": name, "used_for": "choice" if name in CHOICE else "report"}
        sizes = {"n_imputations": case.n_imputations, "n_datasets": case.n_datasets}
        rates += [labels | sizes | row for row in _rates(found)]
        if case.log_ratio is not None:
            coverage.append(labels | sizes | _coverage(found, case.log_ratio))
        if case.log_ratio is not None and name in WITH_CURVES:
            table = pd.concat([ratios(folder, name, first) for first in range(0, N_CURVES, BATCH)])
            coverage.append(labels | sizes | {"estimate": "hazard_ratio"} | _covering(table, case.log_ratio))
    for name, rows in (("imputation", rates), ("imputation-coverage", coverage)):
        write_cells(name, table := pd.DataFrame(rows))
        print_table(table.round(3).to_dict("records"))


if __name__ == "__main__":
    main()
