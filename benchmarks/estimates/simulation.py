"""Survival times under hazards that change freely over time, and what the estimates need of them."""

import io
import subprocess
import tempfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from klr.core.runtime.jit import Array
from klr.data.build import build_study
from klr.data.design_columns import DesignRequest
from klr.formula.model import model_frame
from klr.storage.plain import Plain, plain_study
from klr.support.warnings import collect_warnings

SEED = 2028
END, STEP = 3.0, 0.02  # censoring is uniform up to the end, and hazards are constant within a step
TIMES = np.arange(STEP / 2, END, STEP)


def generator(*labels: object) -> np.random.Generator:
    return np.random.default_rng([SEED, zlib.crc32(repr(labels).encode())])


def doses(normals: Array) -> Array:
    """Unit exponentials that depend on each other as these standard normals do."""
    return -log_ndtr(normals)


def event_times(log_hazards: Array, dose: Array) -> Array:
    """When each row's cumulative hazard reaches its dose. `log_hazards` is rows by `TIMES`, or rows by 1."""
    hazards = np.exp(np.broadcast_to(log_hazards, (len(dose), len(TIMES))))
    passed = (hazards * STEP).cumsum(axis=1)
    rows, step = np.arange(len(dose)), (passed < dose[:, None]).sum(axis=1).clip(max=len(TIMES) - 1)
    return (step + 1) * STEP + (dose - passed[rows, step]) / hazards[rows, step]


def observed(times: Array, rng: np.random.Generator, cause: Array | int = 1, **columns: Array) -> pd.DataFrame:
    censoring = rng.uniform(0, END, len(times))
    return pd.DataFrame({"time": np.minimum(times, censoring), "status": cause * (times <= censoring)} | columns)


def stored(formula: str, data: pd.DataFrame, adjust: str | None = None, **design: Any) -> Plain:
    """What a result would hold. An estimate reads the columns and not the p-value, so no test is run."""
    with collect_warnings(pass_on=False):
        frame = model_frame(formula, data, adjust, DesignRequest(**design))
        return {"study": plain_study(build_study(frame)), "time_name": "time", "cause": frame.outcome.cause}


def rival(name: str, datasets: list[pd.DataFrame], places: Array) -> Array:
    """What a function of rivals.R gives for each data set, at its row of `places`."""
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "data.csv"), Path(folder, "places.csv")
        pd.concat([one.assign(dataset=number) for number, one in enumerate(datasets)]).to_csv(files[0], index=False)
        pd.DataFrame(places).to_csv(files[1], index=False)
        output = subprocess.check_output(["Rscript", Path(__file__).with_name("rivals.R"), name, *files], text=True)
    return np.asarray(pd.read_csv(io.StringIO(output)), float)
