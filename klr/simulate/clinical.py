"""Scenarios of our own: the data and the study designs that clinicians bring."""

from collections.abc import Callable
from typing import Any

import numpy as np

from klr.core.runtime.jit import Array
from klr.simulate.generators import DEFAULT_FORMULA, Generator, Latent, Recipe, numbered

_RARE_LEVEL_SHARES = np.array([40, 25, 15, 8, 4, 3, 2, 1, 1, 1]) / 100
CLINICAL: dict[str, Recipe] = {}
Draw = Callable[..., Latent]


def _recipe(
    description: str, formula: str = DEFAULT_FORMULA, adjust: str | None = None, **parameters: Any
) -> Callable[[Draw], Draw]:
    def register(draw: Draw) -> Draw:
        is_null = description.startswith("null")
        CLINICAL[draw.__name__] = Recipe("klr", is_null, description, draw, 0.6, parameters, formula, adjust)
        return draw

    return register


def _with_hazard(columns: dict[str, Array], rng: Generator, hazard: Array | float = 1.0, **more: Any) -> Latent:
    n = len(next(iter(columns.values())))
    return Latent(columns, rng.exponential(size=n) / hazard, rng.exponential(size=n), **more)


def _first(share: float, n: int) -> Array:
    return np.arange(n) < max(round(share * n), 1)


@_recipe(
    "null unless hazard_ratio is set; a small group, followed `follow_up` times as long",
    share=0.05,
    hazard_ratio=1.0,
    follow_up=1.0,
)
def minority(n: int, rng: Generator, share: float, hazard_ratio: float, follow_up: float) -> Latent:
    group = _first(share, n)
    return Latent(
        {"group": group}, rng.exponential(size=n) / hazard_ratio**group, rng.exponential(size=n) * follow_up**group
    )


@_recipe("null; a small group beside a normal covariate", share=0.05)
def minority_and_continuous(n: int, rng: Generator, share: float) -> Latent:
    return _with_hazard({"group": _first(share, n), "x": rng.normal(size=n)}, rng)


@_recipe("null; ten levels, the rarest with 1 % of the rows", "Surv(time, status) ~ factor(level)")
def rare_levels(n: int, rng: Generator) -> Latent:
    return _with_hazard({"level": rng.choice(10, size=n, p=_RARE_LEVEL_SHARES)}, rng)


@_recipe("null; a log-normal covariate", sigma=1.0)
def log_normal(n: int, rng: Generator, sigma: float) -> Latent:
    return _with_hazard({"x": rng.lognormal(sigma=sigma, size=n)}, rng)


@_recipe("null; a covariate that is mostly zero, and log-normal otherwise", zeros=0.8)
def zero_inflated(n: int, rng: Generator, zeros: float) -> Latent:
    return _with_hazard({"x": _first(1 - zeros, n) * rng.lognormal(size=n)}, rng)


@_recipe("null; two arms, stored one after the other, with few distinct times", distinct=10)
def tied_times(n: int, rng: Generator, distinct: int) -> Latent:
    # Everything is recorded at visits 1 to `distinct`, and follow-up ends at the last.
    survival = np.ceil(rng.exponential(distinct / 2, n))

    def record(data: dict[str, Array]) -> dict[str, Array]:
        return data | {
            "time": np.minimum(np.floor(data["time"]), distinct),
            "status": data["status"] & (survival <= distinct),
        }

    return Latent(
        {"arm": _first(0.5, n)}, np.where(survival > distinct, np.inf, survival), rng.exponential(size=n), 1.0, record
    )


@_recipe("null; censoring log mean 2 x, for normal x")
def strong_censoring(n: int, rng: Generator) -> Latent:
    x = rng.normal(size=n)
    return Latent({"x": x}, rng.exponential(size=n), np.exp(2 * x) * rng.exponential(size=n))


@_recipe("null; many independent normal covariates", dim=50)
def many_covariates(n: int, rng: Generator, dim: int) -> Latent:
    return _with_hazard(numbered(rng.normal(size=(n, dim))), rng)


@_recipe(
    "null; strata of `size` rows, whose hazard and covariate move together",
    "Surv(time, status) ~ x + strata(centre)",
    size=20,
)
def stratified(n: int, rng: Generator, size: int) -> Latent:
    centre = np.arange(n) // size
    level = rng.normal(size=centre[-1] + 1)[centre]
    return _with_hazard({"x": level + rng.normal(size=n), "centre": centre}, rng, np.exp(level))


@_recipe("null; pairs with one treated row each", "Surv(time, status) ~ treated + strata(pair)")
def matched_pairs(n: int, rng: Generator) -> Latent:
    pair = np.arange(n) // 2
    return _with_hazard({"treated": np.arange(n) % 2, "pair": pair}, rng, rng.lognormal(size=pair[-1] + 1)[pair])


@_recipe("null; entry is later for larger x, and the hazard rises with time", "Surv(start, time, status) ~ x")
def delayed_entry(n: int, rng: Generator) -> Latent:
    x = rng.uniform(-1, 1, n)
    start = rng.random(n) * (x + 1.2) / 2
    return Latent({"x": x, "start": start}, np.sqrt(start**2 + rng.exponential(size=n)), rng.exponential(size=n), start)


@_recipe("null; treatment begins during follow-up, on a second row", "Surv(start, time, status) ~ treated")
def time_varying_treatment(n: int, rng: Generator) -> Latent:
    def record(data: dict[str, Array]) -> dict[str, Array]:
        switch, time, status = data["switch"], data["time"], data["status"]
        treated = switch < time
        return {
            "start": np.append(np.zeros(n), switch[treated]),
            "time": np.append(np.minimum(time, switch), time[treated]),
            "status": np.append(status & ~treated, status[treated]),
            "treated": np.arange(n + treated.sum()) >= n,
        }

    return _with_hazard({"switch": rng.exponential(size=n)}, rng, record=record)


@_recipe("null given z, which drives both x and the hazard", "Surv(time, status) ~ x", "z")
def confounded(n: int, rng: Generator) -> Latent:
    z = rng.normal(size=n)
    return _with_hazard({"x": 0.7 * z + 0.7 * rng.normal(size=n), "z": z}, rng, np.exp(0.8 * z))


@_recipe("null given z; a rare marker that is likelier at high z", "Surv(time, status) ~ marker", "z", share=0.05)
def confounded_minority(n: int, rng: Generator, share: float) -> Latent:
    z = rng.normal(size=n)
    liability = z + rng.normal(size=n)
    return _with_hazard({"marker": liability > np.quantile(liability, 1 - share), "z": z}, rng, np.exp(0.8 * z))


@_recipe("null for check_cox unless quadratic or reversal is set; log hazard 0.7 x", quadratic=0.0, reversal=0.0)
def cox_model(n: int, rng: Generator, quadratic: float, reversal: float) -> Latent:
    """At time 0.5 the coefficient of x drops by `reversal`."""
    x, dose = rng.normal(size=n), rng.exponential(size=n)
    early = np.exp(0.7 * x + quadratic * x**2)
    late = early * np.exp(-reversal * x)
    survival = np.where(dose < 0.5 * early, dose / early, 0.5 + (dose - 0.5 * early) / late)
    return Latent({"x": x}, survival, rng.exponential(size=n))
