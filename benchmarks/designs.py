"""The level of the tests under clusters, weights and competing risks: `python -m benchmarks.designs`."""

import argparse
import sys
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
SCORE = {"kernel": "linear", "time_kernel": "constant"}
TESTS: dict[str, dict[str, Any]] = {
    "omnibus": {},
    "default": {},
    "score": SCORE,
    "coxph's score": SCORE | {"null": "asymptotic"},
    "band": SCORE,  # whether the 95% band of `effect` flags anything
}
# Every case has the omnibus test, and these have the default test and coxph's robust score test too.
COMPARED = (
    "15 clusters of 10, two arms",
    "15 unequal clusters, two arms",
    "20 matched pairs of clusters",
    "cgd, a coin for each patient",
    "cgd, a fifth treated",
    "true propensity weights",
    "true propensity weights, poor overlap",
    "weights, 4 % exposed, few events",
    "incidence, censoring by arm",
)


def pvalue(case: Case, data: Columns, test: str, seed: int) -> float:
    options: dict[str, Any] = case.options | TESTS[test] | {"n_resamples": N_RESAMPLES, "rng": seed, "n_jobs": 1}
    if "by" in options:
        result = klr.interaction_logrank(
            case.formula, data, adaptive="omnibus" if test == "omnibus" else False, **options
        )
    else:
        result = (klr.omnibus_logrank if test == "omnibus" else klr.kernel_logrank)(case.formula, data, **options)
    return (0.05 if result.effect()["significant"].any() else 1.0) if test == "band" else result.pvalue


def cells_of(name: str, tests: list[str], n_datasets: int, seed: int, effect: float) -> list[dict[str, Any]]:
    """A data set whose Cox model does not converge is refused, and so is left out."""
    case, rng = CASES[name], np.random.default_rng([seed, zlib.crc32(name.encode())])
    pvalues = []
    for place in range(n_datasets):
        data = case.draw(rng, effect) if effect else case.draw(rng)
        try:
            pvalues.append([pvalue(case, data, test, place) for test in tests])
        except ValueError as error:
            if "does not converge" not in str(error):
                raise
    return [
        {"case": name, "test": test, "n_datasets": len(own)}
        | {f"at {level}": np.mean(own <= level) for level in LEVELS}
        for test, own in zip(tests, np.transpose(pvalues), strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the cases whose names hold one of these; nothing is written")
    parser.add_argument("--tests", nargs="+", choices=list(TESTS))
    parser.add_argument("--effect", type=float, default=0.0, help="a log hazard ratio, to measure power")
    parser.add_argument("--n-datasets", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=14)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", klr.KlrWarning)
    cells, rows = [], []
    for name in CASES:
        if not arguments.words or any(word in name for word in arguments.words):
            tests = arguments.tests or (["omnibus", "default", "coxph's score"] if name in COMPARED else ["omnibus"])
            found = cells_of(name, tests, arguments.n_datasets, arguments.seed, arguments.effect)
            cells += found
            rows.append({"case": name} | {one["test"]: f"{one['at 0.05']:.3f} / {one['at 0.01']:.3f}" for one in found})
            print(*rows[-1].values(), sep="  ", file=sys.stderr, flush=True)
    if not (arguments.words or arguments.tests or arguments.effect):
        write_cells("designs", pd.DataFrame(cells))
    print_table(rows)


if __name__ == "__main__":
    main()
