"""The bias and coverage of a treatment's hazard ratio of 0.5, under confounding and in each design."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.estimates.simulation import TIMES, doses, event_times, generator, observed, stored
from klr.core.runtime.jit import Array
from klr.estimates.ratios import HazardRatios
from klr.storage.plain import Plain

EFFECT = np.log(0.5)
FORMULA = "Surv(time, status) ~ x"
# Of three known factors, each a column.
KNOWN: dict[str, Callable[[Array, Array, Array], Array]] = {
    "linear": lambda a, b, c: 0.6 * a + 0.3 * b,
    "curved": lambda a, b, c: 0.4 * np.exp(0.7 * a) + 0.6 * np.sin(1.5 * b) - 0.4,
    "joint": lambda a, b, c: 0.5 * a + 0.45 * a * b + 0.3 * b * c,
    "fading": lambda a, b, c: 1.2 * a / (1 + 4 * TIMES) + 0.3 * b,
    "all three": lambda a, b, c: a * np.exp(-1.5 * TIMES) + 0.25 * b**2 + 0.3 * a * c,
}


def confounded(shape: str, n: int, rng: np.random.Generator, *, curved_choice: bool = False) -> Plain:
    """The treatment has a correlation of 0.75 with the first known factor, unless it also follows that one's square."""
    a, b, c = rng.normal(size=(3, n, 1))
    x = (a + 0.6 * curved_choice * (a**2 - 1) + 0.36 * rng.normal(size=(n, 1)) > 0) * 1
    times = event_times(KNOWN[shape](a, b, c) + EFFECT * x + 0.3, rng.exponential(size=n))
    return stored(FORMULA, observed(times, rng, x=x[:, 0], a=a[:, 0], b=b[:, 0], c=c[:, 0]), "a + b + c")


def clustered(sizes: Array, treated: int, rng: np.random.Generator) -> Plain:
    """A normal copula with a correlation of 0.3 leaves each row's own hazard as it is."""
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    x = (rng.permutation(len(sizes)) < treated)[cluster] * 1
    normals = 0.3**0.5 * rng.normal(size=len(sizes))[cluster] + 0.7**0.5 * rng.normal(size=len(cluster))
    return stored(FORMULA, observed(doses(normals) / np.exp(EFFECT * x), rng, x=x, id=cluster), cluster="id")


def propensity(slope: float, n: int, rng: np.random.Generator) -> Plain:
    z = rng.normal(size=n)
    x = (rng.random(n) < expit(slope * z)) * 1
    times = doses(0.6 * z + 0.8 * rng.normal(size=n)) / np.exp(EFFECT * x)
    data = observed(times, rng, x=x, w=1 / expit(slope * z * (2 * x - 1)))
    return stored(FORMULA, data, weights="w", weight_type="sampling")


def subdistribution(n: int, rng: np.random.Generator) -> Plain:
    """Fine and Gray's model, in which the cause's incidence is 1 - (1 - 0.5 (1 - exp(-t)))^ratio."""
    x = rng.integers(2, size=n)
    share = 2 * (1 - rng.random(n) ** (1 / np.exp(EFFECT * x)))
    times = np.where(share < 1, -np.log1p(-share.clip(max=1 - 1e-12)), rng.exponential(size=n))
    return stored(FORMULA, observed(times, rng, 2 - (share < 1), x=x), cause=1, competing="incidence")


CASES: dict[str, Callable[[np.random.Generator], Plain]] = {
    **{f"{shape} known factors, n = {n}": partial(confounded, shape, n) for shape in KNOWN for n in (400, 1500)},
    "curved, with a curved choice of treatment, n = 400": partial(confounded, "curved", 400, curved_choice=True),
    "30 clusters of 10": partial(clustered, np.full(30, 10), 15),
    "30 clusters of 2 to 60": partial(clustered, np.geomspace(2, 60, 30).astype(int), 15),
    "30 clusters of 10, 6 of them treated": partial(clustered, np.full(30, 10), 6),
    "propensity weights, n = 400": partial(propensity, 0.8, 400),
    "propensity weights, poor overlap, n = 400": partial(propensity, 1.5, 400),
    "subdistribution, n = 100": partial(subdistribution, 100),
    "subdistribution, n = 400": partial(subdistribution, 400),
}


def ratios(n_datasets: int) -> pd.DataFrame:
    cells = []
    for name, draw in CASES.items():
        rng = generator(name)
        with np.errstate(divide="ignore"):
            found = np.log([HazardRatios(draw(rng)).shown("x").ratio[:3] for _ in range(n_datasets)])[:, :, 0] - EFFECT
        errors = found[np.isfinite(found[:, 0]), 0]
        cells.append(
            {
                "case": name,
                "n_datasets": n_datasets,
                "bias": errors.mean(),
                "bias_se": errors.std() / len(errors) ** 0.5,
            }
            | {"covered": np.mean((found[:, 1] <= 0) & (found[:, 2] >= 0))}
        )
    return pd.DataFrame(cells)
