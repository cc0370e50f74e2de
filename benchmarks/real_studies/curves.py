"""Hazard ratio curves, fitted to half of a cohort and scored on the other half."""

import warnings

import numpy as np
import pandas as pd

import klr
from benchmarks.estimates.simulation import rival
from benchmarks.real_studies.cases import single_columns
from benchmarks.real_studies.grouped import grouped_mean
from klr.core.runtime.jit import Array

RIVALS = {"Cox": "line", "Cox, ns(4)": "spline", "mgcv": "mgcv"}  # and their names in estimates/rivals.R
_QUANTILES = np.linspace(0, 1, 101)


def log_partial_likelihood(data: pd.DataFrame, log_ratios: Array) -> float:
    """With Breslow's ties."""
    order = np.argsort(data["time"].to_numpy())
    time, events, scores = data["time"].to_numpy()[order], data["status"].to_numpy()[order] == 1, log_ratios[order]
    at_risk = np.logaddexp.accumulate(scores[::-1])[::-1][time.searchsorted(time)]
    return float((scores - at_risk)[events].sum())


def gain(data: pd.DataFrame, places: Array, curve: Array) -> float:
    """Over no effect, for each 100 events. The curve is flat beyond its places."""
    fitted = log_partial_likelihood(data, np.interp(data["x"], places, curve))
    return 100 * (fitted - log_partial_likelihood(data, np.zeros(len(data)))) / data["status"].sum()


def _our_curve(data: pd.DataFrame, places: Array) -> Array:
    distinct, back = np.unique(places, return_inverse=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", klr.KlrWarning)
        result = klr.kernel_logrank("Surv(time, status) ~ x", data, n_resamples=99, rng=1)  # the p-value is not used
        return np.log(result.hazard_ratio("x", values=distinct)["hazard_ratio"].to_numpy())[back]


def gains(expression: bool) -> pd.DataFrame:
    """A row for each column and half. No curve is extrapolated, which spares the splines their worst errors."""
    cases = list(single_columns(expression, n_columns=10 if expression else 6, events=600, n_subsets=1))
    rows = [case.labels() for case in cases for _ in range(2)]
    fitted = [case.data.iloc[half::2] for case in cases for half in (0, 1)]  # the rows are in random order
    held = [case.data.iloc[half::2] for case in cases for half in (1, 0)]
    places = np.array(
        [
            other["x"].clip(one["x"].min(), one["x"].max()).quantile(_QUANTILES, "nearest")
            for one, other in zip(fitted, held, strict=True)
        ]
    )
    curves = {"klr": np.array([*map(_our_curve, fitted, places)])}
    with_reference = np.column_stack([places, np.median(places, axis=1)])
    curves |= {label: np.hsplit(rival(name, fitted, with_reference), 2)[0] for label, name in RIVALS.items()}
    return pd.DataFrame(rows).assign(**{label: [*map(gain, held, places, own)] for label, own in curves.items()})


def mean_gains(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each method. A half on which any fails counts for none. `lead` is klr's gain less this one's."""
    kept = table.dropna()
    return pd.DataFrame(
        {"method": method, "n_studies": kept["study"].nunique(), "n_sources": kept["source"].nunique()}
        | {"n_halves": len(kept)}
        | grouped_mean("gain", kept[method], kept["study"])
        | grouped_mean("lead", kept["klr"] - kept[method], kept["study"])
        | {"median_lead": (kept["klr"] - kept[method]).median(), "klr_better": (kept["klr"] > kept[method]).mean()}
        | {"failed": table[method].isna().sum()}
        for method in ["klr", *RIVALS]
    )
