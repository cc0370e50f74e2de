"""Scenarios for adjusted and interaction tests. In each, x is a function of the known factors plus noise."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.hazards import Columns, Hazard, observe, two_periods
from benchmarks.real import real_data
from klr.core.runtime.jit import Array
from klr.simulate import Scenario

FORMULA = "Surv(time, status) ~ x"
Cases = list[tuple[Scenario, int]]


def _unit(values: Any) -> Array:
    values = np.asarray(values, float)
    return (values - values.mean()) / values.std()


def _marker(signal: Array, rng: np.random.Generator, correlation: float = 0.7) -> Array:
    """Of variance 1, and correlated with the signal."""
    return correlation * _unit(signal) + np.sqrt(1 - correlation**2) * rng.normal(size=len(signal))


def _known(n: int, count: int, mixed: bool, rng: np.random.Generator) -> tuple[Columns, Array]:
    """The factors as recorded, and the normal scores behind them. Mixed ones are skewed, binary and categorical."""
    latent = 0.95 * rng.normal(size=(count, n)) + 0.3 * rng.normal(size=n)
    forms: list[Callable[[Array], Array]] = [
        np.exp,
        lambda z: z > 0.3,
        lambda z: np.array(list("abcd"))[np.digitize(z, [-0.6, 0.1, 0.9])],
        lambda z: np.maximum(z, 0) ** 2,
        np.asarray,
    ]
    if not mixed:
        return {f"z{k + 1}": z for k, z in enumerate(latent)}, latent
    known = {f"z{k + 1}": forms[k % 5](z) for k, z in enumerate(latent)}
    # What a coarse record loses must not act, or it would be a confounder that nobody measured.
    return known, np.array(
        [pd.Series(z).groupby(own).transform("mean") for z, own in zip(latent, known.values(), strict=True)]
    )


def _index(z: Array) -> Array:
    return _unit(z[0] + z[1:].sum(axis=0) / max(len(z) - 1, 1) ** 0.5 * 0.7)


def _survival(truth: str, z: Array, effect: Array, rng: np.random.Generator) -> Array:
    index = _index(z)
    if truth == "log-normal":
        return np.exp(-0.4 - 0.9 * index + 0.7 * rng.normal(size=len(index)))
    hazards: dict[str, Callable[[], Hazard]] = {
        "Cox": lambda: Hazard(0.7 * index + effect),
        "curved": lambda: Hazard(0.3 * index + 0.5 * z[0] ** 2 - 0.5),
        "ends early": lambda: Hazard(1.3 * index, 0 * index, 0.3),
        "together": lambda: Hazard(0.4 * index + 0.7 * z[0] * z[1]),
    }
    return two_periods(hazards[truth](), rng)


def _simulated(
    n: int,
    rng: np.random.Generator,
    *,
    truth: str = "Cox",
    factors: int = 1,
    mixed: bool = False,
    carriers: float | None = None,
    design: str = "",
    correlation: float = 0.7,
    linear: float = 0.0,
    square: float = 0.0,
) -> Columns:
    known, z = _known(n, factors, mixed, rng)
    signal = {"together": lambda: z[0] + z[0] * z[1], "curved": lambda: z[0] + 0.4 * z[0] ** 2}.get(
        truth, lambda: _index(z)
    )()
    x = _marker(signal, rng, correlation)
    survival = _survival(truth, z, linear * x + square * (x**2 - 1), rng)
    censoring = rng.exponential(2.0, n) * (np.exp(x) if design == "censoring depends on x" else 1)
    if carriers is not None:
        x = x > np.quantile(x, 1 - carriers)
    data = observe(survival, censoring) | {"x": x} | known
    if design == "five times":
        visits = np.array([0.15, 0.4, 0.8, 1.4, 2.5])
        due, seen = visits.searchsorted(survival) + 1, visits.searchsorted(censoring).clip(max=4) + 1
        data |= observe(due, seen)
    elif design == "strata and delayed entry":
        centre, start = rng.integers(5, size=n), rng.random(n) * 0.25 * (x > 0)
        data |= {"centre": centre, "start": start * (1 + centre), "time": data["time"] * (1 + centre), "x": x + centre}
        data = {name: values[data["time"] > data["start"]] for name, values in data.items()}
    return data


def simulated(n: int, **settings: Any) -> tuple[Scenario, int]:
    name = ", ".join(value if isinstance(value, str) else f"{key}={value}" for key, value in settings.items())
    with_strata = settings.get("design") == "strata and delayed entry"
    formula = "Surv(start, time, status) ~ x + strata(centre)" if with_strata else FORMULA
    adjust = " + ".join(f"z{k + 1}" for k in range(settings.get("factors", 1)))
    return Scenario(name, partial(_simulated, **settings), formula, adjust), n


def _real(data: pd.DataFrame, source: str, skewed: bool, n: int, rng: np.random.Generator) -> Columns:
    rows = rng.permutation(len(data))[:n]
    columns = {name: data[name].to_numpy()[rows] for name in data}
    return columns | {"x": _marker(np.log1p(columns[source]) if skewed else columns[source], rng)}


def _complete(name: str, columns: list[str]) -> pd.DataFrame:
    return real_data(name)[["time", "status", *columns]].dropna()


def real(name: str, source: str, known: str, n: int | None = None, skewed: bool = False) -> tuple[Scenario, int]:
    """Real outcomes and known factors, with a marker made of one of them."""
    data, made = _complete(name, known.split(" + ")), f"log1p({source})" if skewed else source
    return Scenario(f"{name}, x from {made}", partial(_real, data, source, skewed), FORMULA, known), n or len(data)


_NUMBERS = {
    "colon": "age nodes extent differ",
    "flchain": "age kappa lambda creatinine",
    "gbsg": "age size nodes pgr er",
    "lung": "age ph.karno pat.karno wt.loss",
    "mgus2": "age hgb creat mspike dxyr",
    "pbc": "age bili albumin protime platelet",
    "rotterdam": "age nodes pgr er year",
    "veteran": "karno age diagtime prior",
}


def _useless(data: pd.DataFrame, n_known: int, n: int, rng: np.random.Generator) -> Columns:
    data = data.iloc[rng.permutation(len(data))[:n]]
    marker, *known = (data[name].to_numpy(float) for name in rng.permutation(data.columns[2:])[: n_known + 1])
    ranks = [pd.Series(one).rank(pct=True).to_numpy() for one in known]
    design = np.column_stack([np.ones(n), *(one**power for one in ranks for power in (1, 2, 3))])
    fitted = design @ np.linalg.lstsq(design, marker, rcond=None)[0]
    columns = {name: data[name].to_numpy() for name in ("time", "status")}
    return columns | {"x": fitted + rng.permutation(marker - fitted)} | {f"z{k + 1}": z for k, z in enumerate(known)}


def useless_markers() -> Cases:
    """About 150 events of a real cohort. x is a real column's regression on others, plus its shuffled residuals."""
    cases = []
    for place, (name, numbers) in enumerate(_NUMBERS.items()):
        data, n_known = _complete(name, numbers.split()), 2 + place % 2
        known, n = " + ".join(f"z{k + 1}" for k in range(n_known)), min(round(150 / data["status"].mean()), len(data))
        cases.append((Scenario(name, partial(_useless, data, n_known), FORMULA, known), n))
    return cases


def _empty_site(n: int, rng: np.random.Generator) -> Columns:
    z, site = rng.normal(size=n), rng.choice(2, n)
    data = observe(rng.exponential(np.exp(-0.5 * z - 0.3 * site)), rng.exponential(size=n))
    site[:3], data["status"][:3] = 2, False
    return data | {"x": _marker(z + site, rng), "z": z, "site": np.array(list("abc"))[site]}


def empty_site() -> Cases:
    return [(Scenario("a site of three rows without events", _empty_site, FORMULA, "z + site"), 80)]


def null_cases() -> Cases:
    early = partial(simulated, truth="ends early")
    return [
        simulated(400, truth="Cox"),
        simulated(400, truth="curved"),
        simulated(400, truth="log-normal"),
        early(400),
        early(400, factors=6),
        early(400, design="censoring depends on x"),
        simulated(100, truth="Cox", factors=4),
        early(100, factors=15),
        simulated(400, truth="together", factors=2),
        simulated(400, truth="together", factors=6),
        simulated(400, truth="together", factors=15),
        early(400, factors=15, mixed=True),
        simulated(200, truth="log-normal", factors=5, mixed=True),
        early(400, design="five times"),
        early(400, factors=2, design="strata and delayed entry"),
        simulated(200, truth="Cox", carriers=0.05),
        early(200, carriers=0.05),
        simulated(200, truth="curved", carriers=0.02),
        early(5000, factors=3, mixed=True),
    ]


def real_cases() -> Cases:
    return [
        real("gbsg", "pgr", "age + nodes + grade + pgr + size", skewed=True),
        real("veteran", "karno", "karno + age"),
        real("rotterdam", "nodes", "age + nodes + grade + pgr", 500, skewed=True),
        real("rotterdam", "age", "age + nodes + grade"),
        real("pbc", "bili", "age + bili + albumin + edema", skewed=True),
        real("colon", "nodes", "nodes + age + extent + rx", skewed=True),
    ]


def held_back_cases() -> Cases:
    """First run when tuning was over."""
    return [
        real("flchain", "lambda", "age + sex + kappa + lambda", 1000, skewed=True),
        real("mgus2", "hgb", "age + sex + hgb + creat"),
    ]


def hardest_cases() -> Cases:
    early = partial(simulated, truth="ends early")
    return [
        early(400, design="censoring depends on x"),
        simulated(200, truth="log-normal", factors=5, mixed=True),
        early(200, carriers=0.05),
        real("veteran", "karno", "karno + age"),
        real("pbc", "bili", "age + bili + albumin + edema", skewed=True),
    ]


def power_cases() -> Cases:
    return [
        simulated(400, truth="Cox", correlation=0.65, linear=0.27),
        simulated(400, truth="Cox", correlation=0.65, square=0.2),
        simulated(400, truth="Cox", correlation=0.65, factors=6, linear=0.28),
    ]


_INTERACTIONS: dict[str, Callable[[Array], Array]] = {
    "": lambda x: 0 * x,
    "linear": lambda x: 0.35 * x,
    "U-shaped": lambda x: 0.3 * (x**2 - 1),
    "threshold": lambda x: -0.9 * (x > 0.7),
}


def _trial(
    n: int, rng: np.random.Generator, *, main: str, arms: int = 2, design: str = "", interaction: str = ""
) -> Columns:
    x = rng.normal(size=n)
    arm = rng.integers(arms, size=n)
    if design == "arm depends on x":
        arm = (x + 1.3 * rng.normal(size=n) > 0.7).astype(int)
    treated, varying = arm / (arms - 1), _INTERACTIONS[interaction](x) * (arm > 0)
    hazards = {
        "linear": Hazard(0.5 * x - 0.4 * treated + varying),
        "curved": Hazard(0.6 * x**2 + 0.4 * x - 0.6 - 0.7 * treated),
        "time-varying": Hazard(1.2 * x + 0.7 * treated, -0.7 * treated, 0.4),
    }
    return observe(two_periods(hazards[main], rng), rng.exponential(2.0, n)) | {"x": x, "arm": arm}


def trial(n: int, **settings: Any) -> tuple[Scenario, int]:
    return Scenario(
        ", ".join(f"{key}={value}" for key, value in settings.items()), partial(_trial, **settings), FORMULA
    ), n


def _coin(data: pd.DataFrame, marker: str, n: int, rng: np.random.Generator) -> Columns:
    return {name: data[name].to_numpy() for name in data} | {
        "x": data[marker].to_numpy(),
        "arm": rng.integers(2, size=n),
    }


def coin(name: str, marker: str) -> tuple[Scenario, int]:
    data = _complete(name, [marker])
    return Scenario(f"{name}, a coin against {marker}", partial(_coin, data, marker), FORMULA), len(data)


def interaction_null_cases() -> Cases:
    return [
        trial(400, main="curved"),
        trial(400, main="time-varying"),
        trial(100, main="linear"),
        trial(400, main="curved", arms=3),
        trial(400, main="curved", design="arm depends on x"),
        trial(1000, main="time-varying", design="arm depends on x"),
        coin("gbsg", "age"),
        coin("pbc", "bili"),
    ]


def interaction_power_cases() -> Cases:
    return [trial(400, main="linear", interaction=shape) for shape in _INTERACTIONS if shape]
