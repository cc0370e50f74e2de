"""The paper's Table 1: Biofeedback and Colon."""

from typing import Any

import pandas as pd

from klr import cox_test, datasets, kernel_logrank
from klr.simulate.contenders import PAPER_KERNELS
from klr.support.warnings import collect_warnings, warn

_TESTS = ("cox", "(Gau,1)", "(Gau,Gau)")
_PUBLISHED = {
    "Biofeedback": {
        "bfb + theal": (0.496, 0.014, 0.023),
        "bfb": (0.462, 0.458, 0.050),
        "theal": (0.301, 0.007, 0.029),
        "bfb + log2heal": (0.027, 0.013, 0.025),
    },
    "Colon": {"age": (0.627, 0.080, 0.097), "age + perfor + adhere": (0.102, 0.017, 0.018)},
}
_N_RESAMPLES = 99_999


def table1(rng: int, n_jobs: int | None) -> pd.DataFrame:
    studies = {"Colon": ("Surv(time, status)", datasets.load_colon())}
    try:
        studies = {"Biofeedback": ("Surv(thdur, success)", datasets.load_biofeedback())} | studies
    except FileNotFoundError as error:
        warn(f"Only the Colon rows are shown. {error}")
    options: dict[str, Any] = {"null": "wild", "n_resamples": _N_RESAMPLES, "rng": rng, "n_jobs": n_jobs}
    lines = []
    for name, (outcome, data) in studies.items():
        for covariates, published in _PUBLISHED[name].items():
            formula = f"{outcome} ~ {covariates}"
            for test, figure in zip(_TESTS, published, strict=True):
                with collect_warnings(pass_on=False):  # the paper's null is wanted, sound or not
                    result = (
                        cox_test(formula, data)
                        if test == "cox"
                        else kernel_logrank(formula, data, **PAPER_KERNELS[test], **options)
                    )
                cell = {"data": name, "covariates": covariates, "test": test}
                lines.append(cell | {"statistic": result.statistic, "pvalue": result.pvalue, "published": figure})
    return pd.DataFrame(lines)
