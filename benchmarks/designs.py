"""The level of the tests under clusters, weights and competing risks: `python -m benchmarks.designs`."""

import argparse
import warnings
import zlib
from typing import Any

import numpy as np
import pandas as pd

import klr
from benchmarks.cells import write_cells
from benchmarks.design_cases import CASES, Case, Columns
from benchmarks.markdown import print_table

N_RESAMPLES = 199
LEVELS = (0.05, 0.01)
# The last is coxph's robust score test, for comparison.
TESTS: dict[str, dict[str, Any]] = {
    "default": {},
    "omnibus": {"adaptive": "omnibus"},
    "plain score": {"kernel": "linear", "time_kernel": "constant", "null": "asymptotic"},
}


def pvalue(case: Case, data: Columns, test: str, seed: int) -> float:
    options = case.options | TESTS[test] | {"n_resamples": N_RESAMPLES, "rng": seed, "n_jobs": 1}
    if "by" in options:
        return klr.interaction_logrank(case.formula, data, **options).pvalue
    if test == "plain score" and "adjust" in options:
        options["adjust_model"] = "cox"
    run = klr.omnibus_logrank if options.pop("adaptive", None) else klr.kernel_logrank
    return run(case.formula, data, **options).pvalue


def cells_of(name: str, tests: list[str], n_datasets: int, seed: int) -> list[dict[str, Any]]:
    case, rng = CASES[name], np.random.default_rng([seed, zlib.crc32(name.encode())])
    pvalues = np.full((n_datasets, len(tests)), np.nan)
    for place, row in enumerate(pvalues):
        data = case.draw(rng)
        try:
            row[:] = [pvalue(case, data, test, place) for test in tests]
        except ValueError as error:
            if "does not converge" not in str(error):
                raise
    tested = pvalues[~np.isnan(pvalues[:, 0])]
    return [
        {"case": name, "test": test, "n_datasets": len(column)}
        | {f"at {level}": np.mean(column <= level) for level in LEVELS}
        for test, column in zip(tests, tested.T, strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the cases whose names hold one of these; nothing is written")
    parser.add_argument("--tests", nargs="+", choices=list(TESTS), default=list(TESTS))
    parser.add_argument("--n-datasets", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=14)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", klr.KlrWarning)
    cells = []
    for name in CASES:
        if not arguments.words or any(word in name for word in arguments.words):
            cells += cells_of(name, arguments.tests, arguments.n_datasets, arguments.seed)
    table = pd.DataFrame(cells)
    if not arguments.words:
        write_cells("designs", table)
    rates = table.assign(rate=table["at 0.05"].map("{:.3f}".format) + " / " + table["at 0.01"].map("{:.3f}".format))
    cases = rates.groupby("case", sort=False)
    print_table([{"case": name} | dict(zip(own["test"], own["rate"], strict=True)) for name, own in cases])


if __name__ == "__main__":
    main()
