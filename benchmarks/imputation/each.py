"""What the tests give on each imputation alone. It is kept in a folder, so that all rules meet the same p-values."""

import warnings
from pathlib import Path

import pandas as pd

import klr
from benchmarks.estimates.simulation import stored
from benchmarks.imputation.cases import CASES, drawn, imputed
from klr.estimates.ratios import HazardRatios

FORMULA, KNOWN = "Surv(time, status) ~ x", "z1 + z2"
BATCH = 50
WHOLE, COMPLETE_ROWS = -1, 0  # in the place of an imputation's number


def _tested(data: pd.DataFrame, seed: int) -> dict[str, float]:
    omnibus = klr.omnibus_logrank(FORMULA, data, adjust=KNOWN, n_resamples=999, rng=seed, n_jobs=1)
    cox = klr.cox_test(FORMULA, data, adjust=KNOWN)
    return {"omnibus": omnibus.pvalue, "cox": cox.pvalue} | cox.coefficients[0]


def imputations(folder: Path, name: str, first: int) -> pd.DataFrame:
    file = folder / f"{name} {first}.pickle"
    if not file.exists():
        imputed({number: drawn(name, number)[1] for number in range(first, first + BATCH)}, CASES[name]).to_pickle(file)
    return pd.read_pickle(file)


def batch(folder: Path, name: str, first: int) -> pd.DataFrame:
    """A row for each data set and imputation, for the whole data, and under an alternative for the complete rows."""
    file = folder / f"{name} {first}.csv"
    if not file.exists():
        parts = dict(iter(imputations(folder, name, first).groupby(["dataset", ".imp"])))
        for number in range(first, first + BATCH):
            parts[number, WHOLE], gaps = drawn(name, number)
            if not name.startswith("null"):
                parts[number, COMPLETE_ROWS] = gaps
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rows = [{"dataset": key[0], "imputation": key[1]} | _tested(one, int(key[0])) for key, one in parts.items()]
        pd.DataFrame(rows).to_csv(file, index=False)
    return pd.read_csv(file)


def ratios(folder: Path, name: str, first: int) -> pd.DataFrame:
    """For each data set, what `hazard_ratio` gives for x = 1 against 0, pooled."""
    file = folder / f"ratios, {name} {first}.csv"
    if not file.exists():
        rows = []
        for _, stacked in imputations(folder, name, first).groupby("dataset"):
            model, *others = (stored(FORMULA, one, KNOWN) for _, one in stacked.groupby(".imp"))
            pooled = HazardRatios(model | {"other_imputations": [one["study"] for one in others]})
            rows.append(pooled.table(reference=0, values=1))
        pd.concat(rows).to_csv(file, index=False)
    return pd.read_csv(file)
