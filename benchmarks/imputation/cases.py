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
    cox_is_right: bool = True  # if not, x has a coefficient in Cox's linear model even without an effect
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
_MGUS2 = partial(real, name="mgus2", first="age", second="hgb")
_GBSG = partial(real, name="gbsg", first="nodes", second="pgr")
_EXTREME = Case(partial(simulated, loadings=(0.9, 0.0), strength=1.0), _HALF, 5, 200, follows_x=True)
CASES = {
    "linear effect; a quarter of both factors missing": Case(_LINEAR, _QUARTERS, 10, 400, SLOPE),
    "U-shaped effect; a quarter of both factors missing": Case(_U_SHAPED, _QUARTERS, 10, 200, None),
    "no effect; a quarter of both factors missing": Case(simulated, _QUARTERS, 10, 200),
    "no effect; half of both factors missing": Case(partial(simulated, loadings=(0.6, 0.6)), _HALVES, 5, 1000),
    "no effect; mgus2, half of age missing": Case(_MGUS2, _HALF, 10, 600),
    "no effect; gbsg, half of nodes missing": Case(_GBSG, _HALF, 5, 400, cox_is_right=False),
    "no effect; r = 0.9, half missing, mostly at high x": _EXTREME,
    "no effect; r = 0.9, half missing, mostly at high x; norm": _EXTREME._replace(method="norm", n_datasets=400),
}


def drawn(name: str, number: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A data set before and after it loses values."""
    case, rng = CASES[name], generator("imputation", name, number)
    whole = case.draw(rng)
    tilt = whole.x.to_numpy() * case.follows_x
    gaps = {one: rng.random(N) < expit(np.log(share / (1 - share)) + tilt) for one, share in case.missing.items()}
    return whole, whole.assign(**{one: whole[one].mask(gap) for one, gap in gaps.items()})


def imputed(datasets: dict[int, pd.DataFrame], case: Case) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The imputations, stacked by `dataset` and `.imp`; and for each data set, x's row of coxph with mice::pool."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{name}.csv") for name in ("gaps", "imputed", "pooled")]
        pd.concat([one.assign(dataset=number) for number, one in datasets.items()]).to_csv(files[0], index=False)
        subprocess.run(
            ["Rscript", Path(__file__).with_name("impute.R"), *files, str(case.n_imputations), case.method], check=True
        )
        return pd.read_csv(files[1]), pd.read_csv(files[2], index_col="dataset")
