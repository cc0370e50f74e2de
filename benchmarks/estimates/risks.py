"""The bias and coverage of the differences in risk at time 1, and in the restricted mean up to it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.estimates.simulation import STEP, TIMES, doses, event_times, generator, observed, stored
from klr.core.runtime.jit import Array
from klr.estimates.risks import Risks
from klr.support.warnings import collect_warnings

LogHazard = Callable[[Array, Array], Array]  # of x and z, each a column
HORIZON, POPULATION, COMPARED = 1.0, 40_000, (-1.0, 1.0)


class Case(NamedTuple):
    hazard: LogHazard
    adjusted: bool = False  # for z, on which x then depends
    rival: LogHazard | None = None
    n_clusters: int | None = None
    enters_late: bool = False
    is_number: bool = False  # two of whose values are `COMPARED`
    n: int = 600


def crossing(x: Array, z: Array) -> Array:
    return x * (0.6 - 1.8 * (1 - np.exp(-1.5 * TIMES))) - 0.3


def curved(x: Array, z: Array) -> Array:
    return crossing(x, z) + 0.3 * z**2 + 0.5 * z - 0.3


def fading(x: Array, z: Array) -> Array:
    return -0.5 * x + 1.2 * z * np.exp(-2.5 * TIMES) - 0.3


def rival(x: Array, z: Array) -> Array:
    return 0.4 * x - 0.4 * z - 0.8 + 0 * TIMES


CASES = {
    "crossing hazards": Case(crossing),
    "crossing, a curved confounder": Case(curved, adjusted=True),
    "a fading confounder": Case(fading, adjusted=True),
    "competing risks": Case(crossing, rival=rival),
    "competing risks, a curved confounder": Case(curved, adjusted=True, rival=rival),
    "30 clusters": Case(crossing, n_clusters=30),
    "60 clusters": Case(crossing, n_clusters=60),
    "30 clusters, a curved confounder": Case(curved, adjusted=True, n_clusters=30),
    "delayed entry": Case(crossing, enters_late=True),
    "delayed entry, a fading confounder": Case(fading, adjusted=True, enters_late=True),
    "a number whose effect fades": Case(lambda x, z: 0.9 * x * np.exp(-2 * TIMES) + 0.1 * x**2 - 0.4, is_number=True),
    "a number, a curved confounder": Case(lambda x, z: 0.4 * x + curved(0 * x, z), adjusted=True, is_number=True),
}


def draw(case: Case, n: int, rng: np.random.Generator) -> pd.DataFrame:
    """In a cluster, x is shared, z is partly shared, and the times depend on each other through a normal copula."""
    cluster = np.arange(n) % (case.n_clusters or n)
    shared, chance, noise = rng.normal(size=(3, n))[:, cluster]
    z = shared if case.n_clusters is None else (shared + rng.normal(size=n)) / 2**0.5
    x = 0.6 * z + 0.8 * chance if case.is_number else 1.0 * (rng.random(n)[cluster] < expit(case.adjusted * shared))
    dose = doses(0.3**0.5 * noise + 0.7**0.5 * rng.normal(size=n))
    times = event_times(case.hazard(x[:, None], z[:, None]), dose)
    other = np.inf if case.rival is None else event_times(case.rival(x[:, None], z[:, None]), rng.exponential(size=n))
    entry = rng.uniform(-0.4, 0.6, n).clip(min=0) * case.enters_late
    data = observed(np.minimum(times, other), rng, 1 + (other < times), x=x, z=z, cluster=cluster, entry=entry)
    return data[data["time"] > entry]


def true_differences(case: Case, z: Array) -> Array:
    """In risk, and in the restricted mean: the time free of the event, or with competing risks the time lost."""
    found, steps = [], TIMES < HORIZON
    for value in COMPARED if case.is_number else (0.0, 1.0):
        x = np.full(z.shape, value)
        own = np.exp(case.hazard(x, z))[:, steps] * STEP
        every = own + (0 if case.rival is None else np.exp(case.rival(x, z))[:, steps] * STEP)
        jumps = (np.exp(every - every.cumsum(axis=1)) * -np.expm1(-every) * own / every).mean(axis=0)
        found.append([jumps.sum(), jumps @ (HORIZON - TIMES[steps]) * (-1 if case.rival is None else 1)])
    return np.diff(found, axis=0)[0]


def differences(case: Case, data: pd.DataFrame) -> Array:
    formula = f"Surv({'entry, ' * case.enters_late}time, status) ~ x" + " + cluster(cluster)" * bool(case.n_clusters)
    estimates = Risks(stored(formula, data, "z" if case.adjusted else None, cause=case.rival and 1))
    places = {"reference": COMPARED[0], "values": COMPARED[1]} if case.is_number else {"values": 1}
    with collect_warnings(pass_on=False):
        tables = estimates.absolute_risk(HORIZON, **places), estimates.restricted_mean(HORIZON, **places)
    return np.vstack([table[["difference", "difference_lower", "difference_upper"]] for table in tables])


def risks(n_datasets: int) -> pd.DataFrame:
    cells = []
    for name, case in CASES.items():
        rng = generator(name, "risks")
        truth = true_differences(case, draw(case._replace(n_clusters=None), POPULATION, rng)[["z"]].to_numpy())
        found = np.array([differences(case, draw(case, case.n, rng)) for _ in range(n_datasets)]) - truth[:, None]
        cell: dict[str, object] = {"case": name, "n": case.n, "n_datasets": n_datasets}
        for kind, (error, lower, upper) in zip(("risk", "mean"), found.transpose(1, 2, 0), strict=True):
            cell |= {f"{kind}_bias": error.mean(), f"{kind}_covered": np.mean((lower <= 0) & (upper >= 0))}
        cells.append(cell)
    return pd.DataFrame(cells)
