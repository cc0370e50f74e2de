"""The null rate and the coverage of the effect's bands: python -m benchmarks.effects [--n-datasets N] [CASE ...]."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.special import ndtr

from klr._warnings import collect_warnings
from klr.core.runtime.jit import Array
from klr.data.study import build_study
from klr.effects.estimate import Effect
from klr.effects.windows import group_windows, is_grouping, time_windows, value_windows
from klr.formula.model import model_frame
from klr.results.effects import Effects
from klr.results.plain import plain_study

SEED = 2027
POPULATION = 500_000
Generator = np.random.Generator
Columns = dict[str, Array]


@dataclass(frozen=True)
class Case:
    draw: Callable[[Generator, int], Columns]
    n: int
    is_null: bool = True
    formula: str = "Surv(time, status) ~ x"
    adjust: str | None = None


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


FACTOR = "Surv(time, status) ~ factor(x)"
CENTRES = "Surv(entry, time, status) ~ x + strata(centre)"
CASES = {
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
}


def effects_of(case: Case, rng: Generator, n: int) -> Effects:
    """A band reads the stored columns and not the p-value, so no test is run."""
    with collect_warnings(pass_on=False):
        study = build_study(model_frame(case.formula, case.draw(rng, n), case.adjust))
    return Effects({"study": plain_study(study), "time_name": "time"})


def population_curve(effects: Effects, by_time: bool) -> Callable[[Effect], Array]:
    """The smoothed ratio in a very large sample, to be read at an estimate's own values and times."""
    study, baseline, (variable,) = effects.study, effects.baseline, effects.variables.values()
    fine = np.unique(np.quantile(variable.values, ndtr(np.linspace(-4, 4, 65))))
    windows = group_windows(variable) if is_grouping(variable) else value_windows(variable.values, fine)
    periods = time_windows(study.event_times, np.quantile(study.event_times, np.linspace(0, 1, 41)))
    in_time = baseline.event_weight[:, None] * (periods.weights() if by_time else 1.0)
    exposure, weights = baseline.risk.exposure(in_time), windows.weights()
    ratio = np.broadcast_to(
        (in_time.T @ weights[baseline.risk.event_row]) / (exposure.T @ weights), (len(periods), len(windows))
    )
    curve = RegularGridInterpolator((periods.points, windows.points), ratio, bounds_error=False, fill_value=None)
    return lambda effect: curve(
        (periods.points[:1, None] if effect.times is None else effect.times[:, None], effect.values)
    )


def measure(name: str, n_datasets: int, seed: int, population: int = POPULATION) -> list[dict[str, object]]:
    case, rng = CASES[name], np.random.default_rng([seed, zlib.crc32(name.encode())])
    everyone = None if case.is_null else effects_of(case, rng, population)
    rows = []
    for by_time, count in ((False, n_datasets), (True, n_datasets // 4)):
        truth = None if everyone is None else population_curve(everyone, by_time)
        flagged = missed = 0
        for _ in range(count):
            effects = effects_of(case, rng, case.n)
            estimates = [effects.of(variable, by_time) for variable in effects.variables]
            flagged += any(one.side.any() for one in estimates)
            for one in estimates if truth else ():
                true = truth(one)
                missed += ((true < one.lower) | (true > one.upper)).any()
        row = {"case": name, "null": case.is_null, "n": case.n, "by_time": by_time, "n_datasets": count}
        rows.append(row | {"flagged": flagged / count, "covered": 1 - (flagged if case.is_null else missed) / count})
    return rows
