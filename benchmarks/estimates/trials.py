"""Does any sentence of summary() point the other way than a piecewise Cox model, on real trials?

The trials are those of the R package kmdata. Follow-up is cut into thirds of the events. A period counts if coxph's
95% limits exclude 1.
"""

import re
import warnings

import numpy as np
import pandas as pd

import klr
from benchmarks.estimates.simulation import rival
from benchmarks.real_studies.trials import comparisons
from klr.core.runtime.jit import Array

_NUMBER = r"([\d.e+-]+)"
_RATIO = rf"{_NUMBER} \((?:95% CI )?{_NUMBER} to {_NUMBER}\)"
_CONSTANT = re.compile(rf"hazard ratio for .* was {_RATIO}\.$")
_AT_A_TIME = re.compile(rf"{_RATIO} (?:early|late), at time {_NUMBER}")
_SPANS = re.compile(rf"(higher|lower)[^,]* was ((?:{_NUMBER}(?: to |, | or )?)+)")


def claims(sentences: tuple[str, ...], cuts: Array) -> list[tuple[int, float]]:
    """Each period that a sentence speaks of, and the sign that a reader takes from it. An average speaks of none."""
    found: list[tuple[int, float]] = []
    for text in sentences:
        if constant := _CONSTANT.search(text):
            found += [(period, np.sign(float(constant[1]) - 1)) for period in range(len(cuts) + 1)]
        for ratio, _, _, time in _AT_A_TIME.findall(text):
            found.append((int(cuts.searchsorted(float(time.rstrip(".")))), np.sign(float(ratio) - 1)))
        for side, times, _ in _SPANS.findall(text) if "band" in text else ():
            periods = cuts.searchsorted(
                [float(one.rstrip(".")) for one in re.findall(_NUMBER, times) if one.strip(".e")]
            )
            found += [(period, 1 if side == "higher" else -1) for period in range(periods.min(), periods.max() + 1)]
    return found


def trials(n_datasets: int) -> pd.DataFrame:
    datasets = dict(list(comparisons().items())[:n_datasets])
    cuts = np.array([one["time"][one["status"] == 1].quantile([1 / 3, 2 / 3]) for one in datasets.values()])
    estimates, errors = np.hsplit(rival("piecewise", list(datasets.values()), cuts), 2)
    cells = []
    for (name, data), own, signs in zip(
        datasets.items(), cuts, np.sign(estimates) * (np.abs(estimates) > 1.96 * errors), strict=True
    ):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", klr.KlrWarning)
            sentences = klr.omnibus_logrank("Surv(time, status) ~ x", data, n_resamples=999, rng=1).summary().sentences
        said = claims(sentences, own)
        cells.append(
            {"trial": name, "claims": len(said), "clear_periods": int(np.nansum(np.abs(signs)))}
            | {"over_time": "over time" in " ".join(sentences)}
            | {"disagreements": sum(signs[period] * sign < 0 for period, sign in said)}
        )
    return pd.DataFrame(cells)
