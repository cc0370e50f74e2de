"""Survival times from a log hazard ratio, over a baseline hazard of 1."""

from typing import NamedTuple

import numpy as np

from klr.core.runtime.jit import Array

Columns = dict[str, Array]


class Hazard(NamedTuple):
    early: Array
    late: Array | None = None  # from the time `change` on
    change: float = np.inf


def two_periods(hazard: Hazard, rng: np.random.Generator) -> Array:
    dose, early = rng.exponential(size=len(hazard.early)), np.exp(hazard.early)
    if hazard.late is None:
        return dose / early
    return np.where(
        dose < hazard.change * early, dose / early, hazard.change + (dose - hazard.change * early) / np.exp(hazard.late)
    )


def observe(survival: Array, censoring: Array) -> Columns:
    return {"time": np.minimum(survival, censoring), "status": survival <= censoring}
