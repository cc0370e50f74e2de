"""Small studies in which the corrections are far from idle, and how to hand them to klr and to the oracles."""

import numpy as np
import pandas as pd

from tests import oracle
from tests.corrections.dense import indicators, is_group

SCORE = {"kernel": "linear", "time_kernel": "constant"}


def study(*traits, n=150, seed=0):
    """z acts in a curve and only early, x follows z, the arms' curves cross, and censoring follows x and z."""
    rng = np.random.default_rng(seed)
    z, cluster = rng.normal(size=n), rng.choice(12, n, p=np.arange(2, 14) / 90)
    x = 0.6 * z + 0.6 * rng.normal(size=n) + 0.5 * rng.normal(size=12)[cluster]
    arm = rng.choice(list("abc" if "three arms" in traits else "ab"), n)
    early = rng.exponential(np.exp(-z - 0.3 * z**2 - 0.3 * x - (arm == "a")))
    time = np.where(early < 0.4, early, 0.4 + rng.exponential(np.exp(0.7 * (arm == "a"))))
    censoring = rng.exponential(2 * np.exp(-0.7 * x - 0.4 * z))
    data = pd.DataFrame({"time": np.minimum(time, censoring), "status": (time <= censoring).astype(int)})
    data = data.assign(x=x, z=z, arm=arm, dose=rng.lognormal(size=n) * (rng.random(n) < 0.6))
    data = data.assign(
        stage=rng.choice(list("pqr"), n), sex=rng.integers(2, size=n), site=rng.choice(list("ABCDEFGH"), n)
    )
    if "tied" in traits:
        data["time"] = np.ceil(data["time"] * 20)
    if "competing" in traits:
        data["status"] *= rng.choice([1, 2], n, p=[0.6, 0.4])
    optional = {
        "entry": {"start": data["time"] * rng.random(n) * (rng.random(n) < 0.5)},
        "strata": {"centre": rng.choice(3, n, p=[0.5, 0.3, 0.2])},
        "weights": {"weight": rng.lognormal(0, 0.6, n)},
        "clusters": {"cluster": cluster},
    }
    for trait in traits:
        data = data.assign(**optional.get(trait, {}))
    if "visits" in traits:  # x is measured again, part of the way through
        data = data.assign(id=np.arange(n), start=data["time"] * rng.uniform(0.2, 0.8, n))
        first = data.assign(time=data["start"], start=0.0, status=0, x=x + 0.3 * rng.normal(size=n))
        data = pd.concat([first, data], ignore_index=True)
    return data


def call(test, data, terms, **options):
    options |= {name: name for name in ("cluster", "id") if name in data}
    options |= {"weights": "weight", "weight_type": "sampling"} if "weight" in data else {}
    options |= {"cause": 1, "competing": "incidence"} if data["status"].max() == 2 else {}
    return test(oracle.formula(data, terms), data, **{"rng": 1, "n_jobs": 1, "solver": "exact"} | options)


def linear(data, names):
    """The features of the linear and the constant kernel."""
    columns = [data[name] for name in names]
    phi = [indicators(one) if is_group(one) and one.nunique() > 2 else oracle.standardised(one) for one in columns]
    return np.hstack(phi), np.ones((np.count_nonzero(data["status"] == 1), 1))


def gaussian(data, name):
    """The features of the default kernels."""
    return oracle.root(oracle.gaussian(data[name])), oracle.root(oracle.gaussian_time(data))
