"""Hazard ratios along a number and over time, beside mgcv and coxph. None of these shapes was tuned on."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.estimates.simulation import TIMES, event_times, generator, observed, rival, stored
from klr.core.runtime.jit import Array
from klr.estimates.ratios import HazardRatios

Function = Callable[[Array], Array]
FORMULA = "Surv(time, status) ~ x"
LAWS: dict[str, Callable[[np.random.Generator, int], Array]] = {
    "normal": lambda rng, n: rng.normal(size=n),
    "uniform": lambda rng, n: rng.uniform(-1, 1, n),
    "log-normal": lambda rng, n: rng.lognormal(0, 1.2, n),
    "gamma": lambda rng, n: rng.gamma(2, size=n),
    "age": lambda rng, n: rng.uniform(30, 85, n).round(),
    "counts": lambda rng, n: rng.negative_binomial(1, 0.12, n) * 1.0,
}
CURVES: dict[str, tuple[str, Function]] = {
    "none": ("normal", lambda x: 0 * x),
    "line": ("normal", lambda x: 0.5 * x),
    "U": ("normal", lambda x: 0.3 * x**2),
    "hinge (not smooth)": ("normal", lambda x: np.maximum(x - 0.5, 0)),
    "S": ("normal", lambda x: expit(4 * x)),
    "wave": ("uniform", lambda x: 0.5 * np.sin(2 * np.pi * x)),
    "logarithm": ("log-normal", lambda x: 0.6 * np.log(x)),
    "skewed line": ("gamma", lambda x: 0.35 * x - 0.6),
    "J": ("age", lambda x: 0.0009 * (x - 48) ** 2 - 0.2),
    "plateau": ("gamma", lambda x: 2 * x / (1.5 + x) - 1),
    "skewed U": ("log-normal", lambda x: 0.15 * np.log(x) ** 2),
    "counts with zeros": ("counts", lambda x: 0.45 * np.log1p(x) - 0.8),
}
COURSES: dict[str, Function] = {
    "constant": lambda t: -0.5 + 0 * t,
    "none": lambda t: 0 * t,
    "crossing": lambda t: 0.7 - 1.4 * (1 - np.exp(-1.5 * t)),
    "crossing, straight": lambda t: 0.6 - 0.9 * t,
    "delayed": lambda t: -0.8 * expit((t - 0.4) / 0.1),
    "delayed, abrupt (not smooth)": lambda t: -0.7 * (t > 0.4),
    "fading": lambda t: -1.1 * np.exp(-t / 0.5),
    "fading, slowly": lambda t: 1 / (1 + 2 * t),
}


def curves(n_datasets: int) -> pd.DataFrame:
    """At 20 quantiles from 2.5 to 97.5 %, against the median."""
    cells = []
    for n, (name, (law, function)) in ((n, case) for n in (300, 2000) for case in CURVES.items()):
        rng, datasets, places, ours = generator(name, n), [], [], []
        for _ in range(n_datasets):
            x = LAWS[law](rng, n)
            datasets.append(observed(rng.exponential(size=n) / np.exp(function(x)), rng, x=x))
            places.append(np.append(np.quantile(x, np.linspace(0.025, 0.975, 20)), np.median(x)))
            ours.append(HazardRatios(stored(FORMULA, datasets[-1])).shown("x", values=places[-1][:-1]).ratio)
        truth = function(np.array(places))
        found = _compared(
            truth[:, :-1] - truth[:, -1:], np.log(ours), "mgcv", rival("mgcv", datasets, np.array(places))
        )
        cells.append({"case": name, "x": law, "n": n, "n_datasets": n_datasets} | found)
    return pd.DataFrame(cells)


def courses(n_datasets: int) -> pd.DataFrame:
    """Two equal arms, at 19 quantiles of the events' times."""
    cells = []
    for n, (name, function) in ((n, case) for n in (300, 2000) for case in COURSES.items()):
        rng, datasets, places, ours = generator(name, n, "time"), [], [], []
        for _ in range(n_datasets):
            x = rng.integers(2, size=n)
            data = observed(event_times(x[:, None] * function(TIMES), rng.exponential(size=n)), rng, x=x)
            datasets.append(data)
            places.append(np.quantile(data["time"][data["status"] == 1], np.arange(1, 20) / 20))
            ours.append(HazardRatios(stored(FORMULA, data)).shown("x", times=places[-1]).ratio)
        found = _compared(function(np.array(places)), np.log(ours), "coxph", rival("tt", datasets, np.array(places)))
        cells.append({"case": name, "n": n, "n_datasets": n_datasets} | found)
    return pd.DataFrame(cells)


def _compared(truth: Array, ours: Array, name: str, theirs: Array) -> dict[str, float]:
    """The mean over data sets of the root mean squared error, of whether the band holds, and of its half-width."""
    fitted = ~np.isnan(theirs).all(axis=1)  # a data set on which the rival fails counts for neither
    truth, ours, theirs, found = truth[fitted], ours[fitted], theirs[fitted], {f"{name}_failed": (~fitted).sum()}
    for who, (estimate, reach) in {"klr": (ours[:, 0], ours[:, 4] - ours[:, 0]), name: np.hsplit(theirs, 2)}.items():
        found[f"{who}_error"] = np.sqrt(np.nanmean((estimate - truth) ** 2, axis=1)).mean()
        found[f"{who}_held"] = np.mean(~(np.abs(estimate - truth) > reach + 1e-9).any(axis=1))
        found[f"{who}_width"] = np.nanmean(reach)
    return found
