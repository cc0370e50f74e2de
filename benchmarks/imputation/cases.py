"""Studies of 300 rows in which x is tested, and the known factors z1 and z2 have gaps."""

import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from benchmarks.estimates.simulation import generator, observed
from benchmarks.real import real_data

N = 300
SLOPE, CURVATURE = 0.29, 0.215  # at which the complete rows alone have a power of about 0.4


class Case(NamedTuple):
    draw: Callable[[np.random.Generator], pd.DataFrame]
    missing: dict[str, float]
    n_imputations: int
    n_datasets: int
    log_ratio: float | None = 0.0  # of x, unless its effect is curved
    follows_x: bool = False  # whether gaps are likelier at high x
    method: str = "pmm"  # mice's default, predictive mean matching


def simulated(
    rng: np.random.Generator,
    loadings: tuple[float, float] = (0.5, 0.5),
    slope: float = 0.0,
    curvature: float = 0.0,
    strength: float = 0.5,
) -> pd.DataFrame:
    z1, z2, own = rng.normal(size=(3, N))
    x = loadings[0] * z1 + loadings[1] * z2 + np.sqrt(1 - np.square(loadings).sum()) * own
    hazard = np.exp(strength * z1 + 0.5 * z2 + slope * x + curvature * x**2)
    return observed(rng.exponential(size=N) / hazard, rng, x=x, z1=z1, z2=z2)


def real(rng: np.random.Generator, name: str, first: str, second: str) -> pd.DataFrame:
    """Real outcomes and known factors. x is useless, and correlated 0.8 with the first factor's normal scores."""
    rows = real_data(name).dropna(subset=[first, second]).sample(N, random_state=rng).reset_index(drop=True)
    x = 0.8 * ndtri(rows[first].rank() / (N + 1)) + 0.6 * rng.normal(size=N)
    return pd.DataFrame({"time": rows.time, "status": rows.status * 1, "x": x, "z1": rows[first], "z2": rows[second]})


_QUARTERS, _HALF, _HALVES = {"z1": 0.25, "z2": 0.25}, {"z1": 0.5}, {"z1": 0.5, "z2": 0.5}
_LINEAR, _U_SHAPED = partial(simulated, slope=SLOPE), partial(simulated, curvature=CURVATURE)
# The rule was chosen on the first group of cases, and is reported on the second.
CHOICE = {
    "null, half of z1, r = 0.8": Case(partial(simulated, loadings=(0.8, 0.0), strength=0.7), _HALF, 10, 250),
    "linear, first draw": Case(_LINEAR, _QUARTERS, 10, 100, SLOPE),
    "U-shaped, first draw": Case(_U_SHAPED, _QUARTERS, 10, 100, None),
    "null, colon, half of nodes": Case(partial(real, name="colon", first="nodes", second="age"), _HALF, 5, 250),
}
_EXTREME = Case(partial(simulated, loadings=(0.9, 0.0), strength=1.0), _HALF, 5, 300, follows_x=True)
REPORT = {
    "linear, a quarter of both": Case(_LINEAR, _QUARTERS, 10, 200, SLOPE),
    "U-shaped, a quarter of both": Case(_U_SHAPED, _QUARTERS, 10, 200, None),
    "null, half of both, r = 0.6": Case(partial(simulated, loadings=(0.6, 0.6)), _HALVES, 5, 300),
    "null, gbsg, half of nodes": Case(partial(real, name="gbsg", first="nodes", second="pgr"), _HALF, 10, 300),
    "null, mgus2, half of age": Case(partial(real, name="mgus2", first="age", second="hgb"), _HALF, 5, 600),
    "null, half of z1 by x, r = 0.9": _EXTREME,
    "null, half of z1 by x, r = 0.9, norm": _EXTREME._replace(method="norm", n_datasets=250),
}
CASES = CHOICE | REPORT


def drawn(name: str, number: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A data set before and after it loses values."""
    case, rng = CASES[name], generator("imputation", name, number)
    whole = case.draw(rng)
    tilt = whole.x.to_numpy() * case.follows_x
    gaps = {one: rng.random(N) < expit(np.log(share / (1 - share)) + tilt) for one, share in case.missing.items()}
    return whole, whole.assign(**{one: whole[one].mask(gap) for one, gap in gaps.items()})


def imputed(datasets: dict[int, pd.DataFrame], case: Case) -> pd.DataFrame:
    """Stacked, with the columns `dataset` and `.imp`."""
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "gaps.csv"), Path(folder, "imputed.csv")
        pd.concat([one.assign(dataset=number) for number, one in datasets.items()]).to_csv(files[0], index=False)
        subprocess.run(
            ["Rscript", Path(__file__).with_name("impute.R"), *files, str(case.n_imputations), case.method], check=True
        )
        return pd.read_csv(files[1])
