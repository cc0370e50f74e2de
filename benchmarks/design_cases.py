"""Data with clusters, weights or competing risks, in which the tested covariate `x` has a known `effect`."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.real import survival_data
from klr.core.runtime.jit import Array

Columns = dict[str, Array]
CLUSTERED = "Surv(time, status) ~ x + cluster(id)"
RECURRENT = "Surv(start, time, status) ~ x + cluster(id)"
PLAIN = "Surv(time, status) ~ x"
DELAYED = "Surv(start, time, status) ~ x"
WEIGHTED = {"weights": "w", "weight_type": "sampling"}
INCIDENCE = {"cause": 1, "competing": "incidence"}


class Case(NamedTuple):
    draw: Callable[..., Columns]  # of a generator, and optionally an effect
    formula: str
    options: dict[str, Any] = {}  # noqa: RUF012


def _covariate(rng: Generator, kind: str, n: int) -> Array:
    if kind in ("normal", "skewed"):
        return rng.normal(size=n) if kind == "normal" else rng.lognormal(size=n)
    return rng.permutation(np.arange(n) < n * {"arms": 0.5, "rare": 0.2, "very rare": 0.04}[kind]).astype(float)


def _observed(rng: Generator, hazard: Array, horizon: float | Array = 3.0) -> Columns:
    time, censoring = rng.exponential(1 / hazard), rng.uniform(0, horizon, len(hazard))
    return {"time": np.minimum(time, censoring), "status": time <= censoring}


def frail(
    rng: Generator,
    effect: float = 0.0,
    *,
    n_clusters: int,
    size: int,
    kind: str,
    unequal: bool = False,
    within: bool = False,
) -> Columns:
    """Gamma frailty of variance 1. `x` belongs to the cluster unless it varies `within`; z always does."""
    sizes = np.ceil(size * rng.lognormal(-0.5, 1, n_clusters)).astype(int) if unequal else np.full(n_clusters, size)
    cluster = np.repeat(np.arange(n_clusters), sizes)
    x = _covariate(rng, kind, len(cluster)) if within else _covariate(rng, kind, n_clusters)[cluster]
    hazard = rng.gamma(1, size=n_clusters)[cluster] * np.exp(effect * x) + 1e-12
    return _observed(rng, hazard) | {"x": x, "id": cluster}


def confounded(rng: Generator, effect: float = 0.0, *, n_clusters: int, size: int, curved: bool = True) -> Columns:
    """`x` and the known factor `z` belong to the cluster, and are correlated. `arm` is randomised by cluster."""
    cluster = np.repeat(np.arange(n_clusters), size)
    z, arm = rng.normal(size=n_clusters), _covariate(rng, "arms", n_clusters)
    x = 0.6 * z + 0.8 * rng.normal(size=n_clusters)
    # Positive stable frailty (index 1/2) keeps the marginal hazards proportional, at half the coefficients.
    frailty = 1 / (2 * rng.normal(size=n_clusters) ** 2)
    predictor = 0.5 * z + 0.3 * curved * z**2 - 0.4 * arm + effect * x
    time = np.sqrt(rng.exponential(size=len(cluster)) / (frailty * np.exp(2 * predictor))[cluster])
    censoring = rng.uniform(0, 3, len(cluster))
    columns = {"x": x[cluster], "z": z[cluster], "arm": arm[cluster], "id": cluster}
    return columns | {"time": np.minimum(time, censoring), "status": time <= censoring}


def recurrent(rng: Generator, effect: float = 0.0, *, n: int, n_exposed: int) -> Columns:
    """Three events a patient on average, at rates with a gamma frailty of variance 1."""
    x, until = rng.permutation(np.arange(n) < n_exposed).astype(float), rng.uniform(1, 3, n)
    counts = rng.poisson(1.5 * until * rng.gamma(1, size=n) * np.exp(effect * x))
    cluster = np.repeat(np.arange(n), counts + 1)
    last = np.append(np.diff(cluster) > 0, True)
    time = until[cluster] * np.where(last, 1.0, rng.random(len(cluster)))
    time = time[np.lexsort((time, cluster))]
    start = np.where(np.roll(last, 1), 0.0, np.roll(time, 1))
    return {"start": start, "time": time, "status": ~last, "x": x[cluster], "id": cluster}


def paired(rng: Generator, effect: float = 0.0, *, n_pairs: int, size: int) -> Columns:
    """Clusters are matched in pairs, and one of each pair is treated."""
    cluster = np.repeat(np.arange(2 * n_pairs), size)
    rates = np.repeat(rng.lognormal(size=n_pairs), 2) * rng.gamma(2, 0.5, 2 * n_pairs)
    x = (cluster % 2).astype(float)
    return _observed(rng, rates[cluster] * np.exp(effect * x)) | {"x": x, "id": cluster, "pair": cluster // 2}


def coin_flips(rng: Generator, *, name: str, kind: str) -> Columns:
    """A real outcome, and a covariate drawn for each patient or litter."""
    data = survival_data(name)
    known = {"cgd": ("tstart", "tstop", "status"), "bladder2": ("start", "stop", "event")}
    start, time, status = known.get(name, (None, "futime" if name == "retinopathy" else "time", "status"))
    cluster = pd.factorize(data["litter" if name == "rats" else "id"])[0]
    columns = {"time": data[time], "status": data[status]} | ({"start": data[start]} if start else {})
    return {name: column.to_numpy() for name, column in columns.items()} | {
        "x": _covariate(rng, kind, cluster.max() + 1)[cluster],
        "id": cluster,
    }


def propensity(rng: Generator, effect: float = 0.0, *, n: int, strength: float, estimated: bool = False) -> Columns:
    """Treatment `x` and the hazard both depend on z. The weights are inverse propensities."""
    z = rng.normal(size=n)
    chance = 1 / (1 + np.exp(-strength * z))
    x = (rng.random(n) < chance).astype(float)
    if estimated:
        design, coefficients = np.column_stack([np.ones(n), z]), np.zeros(2)
        for _ in range(8):
            chance = 1 / (1 + np.exp(-design @ coefficients))
            coefficients += np.linalg.solve(design.T * (chance * (1 - chance)) @ design, design.T @ (x - chance))
    return _observed(rng, np.exp(0.7 * z + effect * x)) | {"x": x, "w": x / chance + (1 - x) / (1 - chance)}


def uneven(rng: Generator, effect: float = 0.0, *, n: int, kind: str, rate: float = 1.0) -> Columns:
    """Log-normal weights (sd 1 on the log scale)."""
    x = _covariate(rng, kind, n)
    return _observed(rng, rate * np.exp(effect * x)) | {"x": x, "w": rng.lognormal(size=n)}


def sampled(rng: Generator, effect: float = 0.0, *, n: int) -> Columns:
    """`x` is correlated with a known factor `z` whose effect is curved. Rows with an event are oversampled."""
    z = rng.normal(size=n)
    x, arm = 0.6 * z + 0.8 * rng.normal(size=n), _covariate(rng, "arms", n)
    data = _observed(rng, 0.08 * np.exp(0.5 * z + 0.3 * z**2 - 0.4 * arm + effect * x)) | {"x": x, "z": z, "arm": arm}
    data["w"] = np.where(data["status"], 1.0, 5.0)
    kept = rng.random(n) < 1 / data["w"]
    return {name: column[kept] for name, column in data.items()}


def case_cohort(rng: Generator, effect: float = 0.0, *, n: int, kind: str) -> Columns:
    """All cases, and a tenth of the others."""
    x = _covariate(rng, kind, n)
    data = _observed(rng, 0.04 * np.exp(effect * x)) | {"x": x}
    data["w"] = np.where(data["status"], 1.0, 10.0)
    kept = rng.random(n) < 1 / data["w"]
    return {name: column[kept] for name, column in data.items()}


def competing(rng: Generator, effect: float = 0.0, *, n: int, kind: str, censoring: str = "independent") -> Columns:
    """Fine and Gray's model. `x` changes when cause 2 strikes, and cause 1's incidence only by `effect`."""
    x = _covariate(rng, kind, n)
    ranks = pd.Series(x).rank(pct=True).to_numpy() - 0.5 / n
    power, chance = np.exp(effect * x), rng.random(n)
    first = chance < 1 - 0.6**power
    time = np.where(
        first,
        -np.log(np.maximum(1 - (1 - (1 - chance) ** (1 / power)) / 0.4, 1e-12)),
        rng.exponential(np.exp(0.5 - 2 * ranks)),
    )
    until = {
        "independent": rng.uniform(0, 4, n),
        "none": np.inf,
        "proportional": rng.exponential(2 * np.exp(3 * (0.5 - ranks))),
        "staggered": 0.2 + 3 * (1 - ranks) + rng.uniform(0, 0.5, n),  # x is the date of entry, roughly
    }[censoring]
    return {"time": np.minimum(time, until), "status": np.where(time <= until, 2 - first, 0), "x": x}


def entering(rng: Generator, effect: float = 0.0, *, n: int, kind: str, entry: str = "independent") -> Columns:
    """Of those in `competing`, the first n who are event-free at entry. Follow-up lasts for 0.5 to 2.5 from then."""
    data = competing(rng, effect, n=4 * n, kind=kind, censoring="none")
    ranks = pd.Series(data["x"]).rank(pct=True).to_numpy() - 0.5
    power = {"independent": 0, "a little later": -0.5, "later": -2}[entry]
    start = (1.5 * rng.random(4 * n) ** np.exp(power * ranks) - 0.3).clip(min=0)
    until, seen = start + rng.uniform(0.5, 2.5, 4 * n), np.flatnonzero(data["time"] > start)[:n]
    data["status"] = data["status"] * (data["time"] <= until)
    data |= {"start": start, "time": np.minimum(data["time"], until)}
    return {name: column[seen] for name, column in data.items()}


def on_the_age_scale(rng: Generator, *, since: float) -> Columns:
    """Half of mgus2, and a coin. From birth, a few early deaths get weights in the hundreds."""
    data = survival_data("mgus2").sample(frac=0.5, random_state=rng)
    data = data[data["age"] + data["ptime"] / 12 > since]
    columns = {"start": data["age"].clip(lower=since), "time": data["age"] + data["ptime"] / 12, "id": data["id"]}
    columns["status"] = data["pstat"].where(data["pstat"] == 1, 2 * data["death"])
    return {name: column.to_numpy() for name, column in columns.items()} | {"x": _covariate(rng, "arms", len(data))}


def dying_sooner(rng: Generator) -> Columns:
    """mgus2's ages at entry from 60 on, and its anaemic patients. These die sooner, and progress as often as others."""
    data = survival_data("mgus2").dropna(subset="hgb").query("age + ptime / 12 > 60")
    start, x = data["age"].clip(60, 85).to_numpy(float), (data["hgb"] <= 12).to_numpy(float)
    time, status = np.zeros(len(x)), np.zeros(len(x), int)
    while (unseen := time <= start).any():
        status[unseen] = np.where(rng.random(unseen.sum()) < 0.16, 1, 2)
        shape, scale = np.array([(1.5, 13), (1.6, 18), (1.1, 8.5)])[(status == 2) * (1 + x).astype(int)][unseen].T
        time[unseen] = 60 + scale * rng.weibull(shape)
    until = start + rng.uniform(5, 25, len(x))
    return {"start": start, "time": np.minimum(time, until), "status": status * (time <= until), "x": x}


def _entering(**settings: Any) -> Case:
    return Case(partial(entering, **settings), DELAYED, INCIDENCE)


def _clustered(**settings: Any) -> Case:
    return Case(partial(frail, **settings), CLUSTERED)


CASES: dict[str, Case] = {
    "15 clusters of 10, two arms": _clustered(n_clusters=15, size=10, kind="arms"),
    "15 unequal clusters, two arms": _clustered(n_clusters=15, size=15, kind="arms", unequal=True),
    "15 unequal clusters, x varies within": _clustered(
        n_clusters=15, size=15, kind="normal", unequal=True, within=True
    ),
    "30 clusters of 8, a fifth treated": _clustered(n_clusters=30, size=8, kind="rare"),
    "40 unequal clusters, skewed x": _clustered(n_clusters=40, size=6, kind="skewed", unequal=True),
    "100 clusters of 4, normal x": _clustered(n_clusters=100, size=4, kind="normal"),
    "100 pairs, arms vary within": _clustered(n_clusters=100, size=2, kind="arms", within=True),
    "20 matched pairs of clusters": Case(partial(paired, n_pairs=20, size=6), f"{CLUSTERED} + strata(pair)"),
    "recurrent events, 8 of 80 exposed": Case(partial(recurrent, n=80, n_exposed=8), RECURRENT),
    "40 clusters, adjusted for a curved z": Case(
        partial(confounded, n_clusters=40, size=6), CLUSTERED, {"adjust": "z"}
    ),
    "15 clusters, adjusted for a curved z": Case(
        partial(confounded, n_clusters=15, size=15), CLUSTERED, {"adjust": "z"}
    ),
    "15 clusters, adjusted in a right Cox model": Case(
        partial(confounded, n_clusters=15, size=15, curved=False),
        CLUSTERED,
        {"adjust": "z + arm", "adjust_model": "cox"},
    ),
    "30 clusters, interaction": Case(
        partial(confounded, n_clusters=30, size=8), "Surv(time, status) ~ z + cluster(id)", {"by": "arm"}
    ),
    "cgd, a coin for each patient": Case(partial(coin_flips, name="cgd", kind="arms"), RECURRENT),
    "cgd, a fifth treated": Case(partial(coin_flips, name="cgd", kind="rare"), RECURRENT),
    "cgd, skewed x": Case(partial(coin_flips, name="cgd", kind="skewed"), RECURRENT),
    "bladder2, a coin for each patient": Case(partial(coin_flips, name="bladder2", kind="arms"), RECURRENT),
    "rats, normal x for each litter": Case(partial(coin_flips, name="rats", kind="normal"), CLUSTERED),
    "true propensity weights": Case(partial(propensity, n=300, strength=1.0), PLAIN, WEIGHTED),
    "true propensity weights, poor overlap": Case(partial(propensity, n=300, strength=1.5), PLAIN, WEIGHTED),
    "estimated propensity weights": Case(partial(propensity, n=300, strength=1.0, estimated=True), PLAIN, WEIGHTED),
    "log-normal weights, normal x": Case(partial(uneven, n=200, kind="normal"), PLAIN, WEIGHTED),
    "case-cohort, a fifth exposed": Case(partial(case_cohort, n=2000, kind="rare"), PLAIN, WEIGHTED),
    "weights, 4 % exposed, few events": Case(partial(uneven, n=400, kind="very rare", rate=0.15), PLAIN, WEIGHTED),
    "oversampled events, adjusted for a curved z": Case(partial(sampled, n=1000), PLAIN, WEIGHTED | {"adjust": "z"}),
    "oversampled events, interaction": Case(
        partial(sampled, n=1000), "Surv(time, status) ~ z", WEIGHTED | {"by": "arm"}
    ),
    "incidence, 4 % exposed": Case(partial(competing, n=250, kind="very rare"), PLAIN, INCIDENCE),
    "incidence, two arms": Case(partial(competing, n=200, kind="arms"), PLAIN, INCIDENCE),
    "incidence, a fifth of 100 exposed": Case(partial(competing, n=100, kind="rare"), PLAIN, INCIDENCE),
    "incidence, censoring by arm": Case(
        partial(competing, n=300, kind="arms", censoring="proportional"), PLAIN, INCIDENCE
    ),
    "incidence, censoring rises with x": Case(
        partial(competing, n=300, kind="normal", censoring="proportional"), PLAIN, INCIDENCE
    ),
    "incidence, x is the date of entry": Case(
        partial(competing, n=300, kind="normal", censoring="staggered"), PLAIN, INCIDENCE
    ),
    "incidence, delayed entry, two arms": _entering(n=200, kind="arms"),
    "incidence, delayed entry, a fifth of 150 exposed": _entering(n=150, kind="rare"),
    "incidence, one arm enters a little later": _entering(n=200, kind="arms", entry="a little later"),
    "incidence, one arm enters later": _entering(n=300, kind="arms", entry="later"),
    "incidence, entry rises a little with x": _entering(n=200, kind="normal", entry="a little later"),
    "incidence, entry rises steeply with x": _entering(n=300, kind="normal", entry="later"),
    "incidence, delayed entry, one group dies sooner": Case(dying_sooner, DELAYED, INCIDENCE),
    "incidence, mgus2 from age 55": Case(partial(on_the_age_scale, since=55), DELAYED, INCIDENCE | {"id": "id"}),
    "incidence, mgus2 from birth": Case(partial(on_the_age_scale, since=0), DELAYED, INCIDENCE | {"id": "id"}),
}
