"""The data sets on which the effect's bands are measured."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks import adjustment_cases as adjusted
from klr.core.runtime.jit import Array
from klr.simulate import Scenario

Generator = np.random.Generator
Columns = dict[str, Array]


@dataclass(frozen=True)
class Case:
    draw: Callable[[Generator, int], Columns]
    n: int
    is_null: bool = True
    formula: str = "Surv(time, status) ~ x"
    adjust: str | None = None
    by: str | None = None
    adjust_model: str = "flexible"


def followed(rng: Generator, survival: Array, longest: Array | float = 3.0, **columns: Array) -> Columns:
    censoring = rng.uniform(size=len(survival)) * longest
    return {"time": np.minimum(survival, censoring), "status": survival <= censoring} | columns


def simulated(
    covariate: Callable[[Generator, int], Array],
    early: Callable[[Array], Array] = np.zeros_like,
    late: Callable[[Array], Array] | None = None,
    longest: Callable[[Array], Array | float] = lambda x: 3.0,
) -> Callable[[Generator, int], Columns]:
    """The log hazard is `early` until time 0.5, and then `late`."""

    def draw(rng: Generator, n: int) -> Columns:
        x = covariate(rng, n)
        before, after, needed = np.exp(early(x)), np.exp((late or early)(x)), rng.exponential(size=n)
        survival = np.where(needed < before / 2, needed / before, 0.5 + (needed - before / 2) / after)
        return followed(rng, survival, longest(x), x=x)

    return draw


def normal(rng: Generator, n: int) -> Array:
    return rng.normal(size=n)


def skewed(rng: Generator, n: int) -> Array:
    return rng.lognormal(sigma=1.5, size=n)


def mostly_zero(rng: Generator, n: int) -> Array:
    return skewed(rng, n) * (np.arange(n) >= 0.8 * n)


def groups(*percents: int) -> Callable[[Generator, int], Array]:
    return lambda rng, n: (np.cumsum(percents) * n).searchsorted(100 * np.arange(n), side="right").astype(float)


def visits(rng: Generator, n: int) -> Columns:
    columns = simulated(skewed)(rng, n)
    return columns | {"time": np.ceil(columns["time"] * 3)}


def centres(slope: float) -> Callable[[Generator, int], Columns]:
    """Strata that differ in both hazard and covariate, with delayed entry."""

    def draw(rng: Generator, n: int) -> Columns:
        centre, entry = rng.integers(4, size=n), rng.uniform(size=n)
        x = rng.normal(size=n) + centre / 2
        columns = followed(rng, rng.exponential(size=n) / np.exp(centre / 2 - 1 + slope * x), x=x, centre=centre)
        return columns | {"entry": entry, "time": entry + np.maximum(columns["time"], 1e-4)}

    return draw


def three_columns(rng: Generator, n: int) -> Columns:
    return simulated(skewed)(rng, n) | {"u": normal(rng, n), "g": groups(90, 10)(rng, n)}


def confounded(slope: float, cut: float | None = None) -> Callable[[Generator, int], Columns]:
    """x is correlated with a known factor z, and has the effect `slope` beyond it."""

    def draw(rng: Generator, n: int) -> Columns:
        z = normal(rng, n)
        x = (z + normal(rng, n)) / np.sqrt(2)
        x = x if cut is None else (x > cut).astype(float)
        return followed(rng, rng.exponential(size=n) / np.exp(0.7 * z + slope * x), x=x, z=z)

    return draw


def borrowed(made: Callable[..., tuple[Scenario, int]], *arguments: Any, **settings: Any) -> Callable[[], Case]:
    """A scenario of the adjusted and interaction tests' own study. Real data are read only when it is run."""

    def case() -> Case:
        scenario, n = made(*arguments, **settings)
        by = "arm" if made in (adjusted.trial, adjusted.coin) else None
        is_null = "interaction" not in settings
        return Case(lambda rng, n: scenario.generate(n, rng), n, is_null, scenario.formula, scenario.adjust, by)

    return case


FACTOR = "Surv(time, status) ~ factor(x)"
CENTRES = "Surv(entry, time, status) ~ x + strata(centre)"
CASES: dict[str, Case | Callable[[], Case]] = {
    "normal, small": Case(simulated(normal), 50),
    "normal, large": Case(simulated(normal), 2000),
    "skewed": Case(simulated(skewed), 200),
    "skewed, few events": Case(simulated(skewed, longest=lambda x: 0.2), 300),
    "censoring depends on x": Case(simulated(normal, longest=lambda x: 2 * np.exp(x)), 300),
    "mostly zero": Case(simulated(mostly_zero), 200),
    "two arms": Case(simulated(groups(50, 50)), 400),
    "a group of 5 %": Case(simulated(groups(95, 5)), 200),
    "a group of 1 %": Case(simulated(groups(99, 1)), 200),
    "ten levels, some rare": Case(simulated(groups(40, 25, 15, 8, 4, 3, 2, 1, 1, 1)), 300, formula=FACTOR),
    "nine distinct times": Case(visits, 300),
    "strata and delayed entry": Case(centres(0.0), 300, formula=CENTRES),
    "three covariates": Case(three_columns, 300, formula="Surv(time, status) ~ x + u + g"),
    "linear": Case(simulated(normal, lambda x: 0.4 * x), 200, False),
    "linear, steep": Case(simulated(normal, lambda x: 1.2 * x), 400, False),
    "linear, steep, large": Case(simulated(normal, lambda x: 1.2 * x), 3000, False),
    "U-shaped": Case(simulated(normal, lambda x: 0.3 * x**2), 300, False),
    "threshold": Case(simulated(normal, lambda x: 1.1 * (x > 1.3)), 400, False),
    "logarithm of a skewed x": Case(simulated(skewed, lambda x: 0.4 * np.log(x)), 300, False),
    "reversing": Case(simulated(normal, lambda x: 0.6 * x, lambda x: -0.6 * x), 400, False),
    "two arms, hazard ratio 3": Case(simulated(groups(50, 50), lambda x: np.log(3) * x), 300, False),
    "two arms, crossing": Case(simulated(groups(50, 50), lambda x: 0.7 * x, lambda x: -0.7 * x), 400, False),
    "a group of 5 %, hazard ratio 4": Case(simulated(groups(95, 5), lambda x: np.log(4) * x), 200, False),
    "linear, in strata with delayed entry": Case(centres(0.5), 400, False, CENTRES),
    "adjusted: z's effect is curved": borrowed(adjusted.simulated, 400, truth="curved"),
    "adjusted: z's effect ends early": borrowed(adjusted.simulated, 400, truth="ends early"),
    "adjusted: the same, six factors": borrowed(adjusted.simulated, 400, truth="ends early", factors=6),
    "adjusted: a marker in 5 %": borrowed(adjusted.simulated, 200, truth="ends early", carriers=0.05),
    "adjusted: gbsg, x from pgr": borrowed(
        adjusted.real, "gbsg", "pgr", "age + nodes + grade + pgr + size", skewed=True
    ),
    "adjusted: rotterdam, x from age": borrowed(adjusted.real, "rotterdam", "age", "age + nodes + grade"),
    "adjusted: linear": Case(confounded(0.5), 400, False, adjust="z"),
    "adjusted: two groups": Case(confounded(-0.7, cut=0.5), 400, False, adjust="z"),
    "check_cox: the model is right": Case(simulated(normal, lambda x: 0.7 * x), 300, adjust="x", adjust_model="cox"),
    "interaction: x's own effect is curved": borrowed(adjusted.trial, 400, main="curved"),
    "interaction: both effects change in time": borrowed(adjusted.trial, 400, main="time-varying"),
    "interaction: arm depends on x": borrowed(adjusted.trial, 400, main="curved", design="arm depends on x"),
    "interaction: pbc, a coin against bili": borrowed(adjusted.coin, "pbc", "bili"),
    "interaction: linear": borrowed(adjusted.trial, 400, main="linear", interaction="linear"),
    "interaction: threshold": borrowed(adjusted.trial, 400, main="linear", interaction="threshold"),
}
