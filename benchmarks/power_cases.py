"""Alternatives on which the omnibus test is compared with its rivals."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.hazards import Columns, Hazard, observe, two_periods
from benchmarks.real import real_data
from klr.core.runtime.jit import Array
from klr.simulate import Scenario
from klr.simulate.generators import numbered

Generator = np.random.Generator
Effect = Callable[[Array], Hazard]
N = 200


class Case(NamedTuple):
    group: str
    scenario: Scenario
    n: int


def _censored(survival: Array, rng: Generator) -> Columns:
    return observe(survival, rng.uniform(0, 4, len(survival)))


_COVARIATES: dict[str, Callable[[int, Generator], Array]] = {
    "normal": lambda n, rng: rng.normal(size=n),
    "uniform": lambda n, rng: rng.uniform(-1, 1, n),
    "log-normal": lambda n, rng: rng.lognormal(sigma=1.2, size=n),
    "groups": lambda n, rng: np.arange(n) % 2.0,
}
_ONE_COVARIATE: dict[str, tuple[str, Effect]] = {
    "0.22 x": ("normal", lambda x: Hazard(0.22 * x)),
    "0.18 x^2": ("normal", lambda x: Hazard(0.18 * x**2)),
    "1.1 where x > 1.65": ("normal", lambda x: Hazard(1.1 * (x > 1.65))),
    "0.42 sin(2 pi x)": ("uniform", lambda x: Hazard(0.42 * np.sin(2 * np.pi * x))),
    "0.19 log x": ("log-normal", lambda x: Hazard(0.19 * np.log(x))),
    "0.55 x until t = 0.2": ("normal", lambda x: Hazard(0.55 * x, 0 * x, 0.2)),
    "0.28 x, reversed at t = 0.5": ("normal", lambda x: Hazard(0.28 * x, -0.28 * x, 0.5)),
    "0.42": ("groups", lambda x: Hazard(0.42 * x)),
    "-0.8 from t = 0.5": ("groups", lambda x: Hazard(0 * x, -0.8 * x, 0.5)),
    "0.5, reversed at t = 0.5": ("groups", lambda x: Hazard(0.5 * x, -0.5 * x, 0.5)),
}
_SEVERAL: dict[str, Effect] = {
    "no effect": lambda x: Hazard(0 * x[:, 0]),
    "one is linear": lambda x: Hazard(0.3 * x[:, 0]),
    "one is U-shaped": lambda x: Hazard(0.25 * x[:, 0] ** 2),
    "all are linear": lambda x: Hazard(0.3 * x.sum(axis=1) / np.sqrt(x.shape[1])),
    "all are U-shaped": lambda x: Hazard(0.25 * (x**2 - 1).sum(axis=1) / np.sqrt(x.shape[1])),
    "an interaction only": lambda x: Hazard(0.45 * x[:, 0] * x[:, 1]),
}


def _one(name: str, n: int, rng: Generator) -> Columns:
    kind, effect = _ONE_COVARIATE[name]
    x = _COVARIATES[kind](n, rng)
    return _censored(two_periods(effect(x), rng), rng) | {"x": x}


def _weibull(n: int, rng: Generator) -> Columns:
    x = _COVARIATES["groups"](n, rng)
    return _censored(rng.weibull(1 + 0.45 * x), rng) | {"x": x}


def _several(name: str, count: int, n: int, rng: Generator) -> Columns:
    x = rng.normal(size=(n, count))
    return _censored(two_periods(_SEVERAL[name](x), rng), rng) | numbered(x)


def _subset(data: pd.DataFrame, n: int, rng: Generator) -> Columns:
    rows = rng.permutation(len(data))[:n]
    return {name: data[name].to_numpy(float)[rows] for name in data}


def _real(group: str, name: str, column: str, n: int) -> Case:
    data = real_data(name)[["time", "status", column]].dropna().rename(columns={column: "x"})
    return Case(group, Scenario(f"{name} {column}", partial(_subset, data)), n)


def cases() -> list[Case]:
    def simulated(groups: bool) -> list[Case]:
        names = [name for name, (kind, _) in _ONE_COVARIATE.items() if (kind == "groups") == groups]
        return [
            Case("two groups" if groups else "continuous", Scenario(name, partial(_one, name)), N) for name in names
        ]

    first = [("gbsg", "age", 400), ("gbsg", "er", 250), ("rotterdam", "pgr", 300), ("flchain", "creatinine", 150)]
    more = [("pbc", "platelet", 200), ("pbc", "chol", 150), ("lung", "age", 200), ("mgus2", "creat", 120)]
    more += [("nwtco", "age", 400), ("nafld1", "bmi", 1500)]
    return [
        *simulated(groups=False),
        *(_real("continuous", *case) for case in first),
        *simulated(groups=True),
        Case("two groups", Scenario("Weibull shapes 1 and 1.45", _weibull), N),
        *(_real("more real data", *case) for case in more),
        *(
            Case(f"{count} covariates", Scenario(f"{name} of {count}", partial(_several, name, count)), N)
            for count in (3, 10)
            for name in _SEVERAL
        ),
    ]
