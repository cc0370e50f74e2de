"""What the tests give on each data set. It is kept in a folder, so that a run can be resumed."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import klr
from benchmarks.estimates.simulation import stored
from benchmarks.imputation.cases import CASES, drawn, imputed
from klr.estimates.ratios import HazardRatios
from klr.support.warnings import collect_warnings

FORMULA, KNOWN = "Surv(time, status) ~ x", "z1 + z2"
BATCH = 100
N_CURVES = 200  # the data sets that also get a hazard ratio curve


def _tested(name: str, number: int, stacked: pd.DataFrame) -> dict[str, Any]:
    """Limits are those of the log hazard ratio of x = 1 against 0."""
    (whole, gaps), copies = drawn(name, number), [one for _, one in stacked.groupby(".imp")]

    def omnibus(data: pd.DataFrame) -> float:
        return klr.omnibus_logrank(FORMULA, data, adjust=KNOWN, n_resamples=999, rng=number, n_jobs=1).pvalue

    with collect_warnings(pass_on=False) as warnings:
        cox, cox_whole = (klr.cox_test(FORMULA, data, adjust=KNOWN) for data in (copies, whole))
        row = {"each": np.array([*map(omnibus, copies)]), "omnibus, no gaps": omnibus(whole)}
        row |= {"omnibus, complete rows": omnibus(gaps)} if CASES[name].log_ratio != 0 else {}
        tables = {"cox_test": cox.hazard_ratio()}
        if number < N_CURVES and CASES[name].log_ratio is not None:
            model, *others = (stored(FORMULA, one, KNOWN) for one in copies)
            ratios = HazardRatios(model | {"other_imputations": [one["study"] for one in others]})
            tables["hazard_ratio"] = ratios.table(reference=0, values=1)
    row |= {f"{kind} {side}": np.log(table[side][0]) for kind, table in tables.items() for side in ("lower", "upper")}
    return row | {
        "cox_test, pooled": cox.pvalue,
        "cox_test, no gaps": cox_whole.pvalue,
        "coefficient, no gaps": cox_whole.coefficients[0]["coefficient"],
        "warned": any("closely related to the tested" in text for text in warnings),
    }


def batch(folder: Path, name: str, first: int) -> pd.DataFrame:
    """A row for each data set. `each` has the omnibus test's p-values in its imputations, which all rules then meet."""
    file = folder / f"{name} {first}.pickle"
    if not file.exists():
        stacked, rival = imputed({one: drawn(name, one)[1] for one in range(first, first + BATCH)}, CASES[name])
        rows = [_tested(name, int(number), own) for number, own in stacked.groupby("dataset")]
        rival.columns = ["coxph, mice::pool", "coxph lower", "coxph upper"]
        pd.DataFrame(rows, rival.index).join(rival).to_pickle(file)
    return pd.read_pickle(file)
