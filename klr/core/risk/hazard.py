"""The steps of the Nelson-Aalen and Kaplan-Meier estimators."""

import numpy as np

from klr.core.runtime.jit import Array


def rows_at_risk(start: Array | None, stop: Array, time: float) -> Array:
    return stop >= time if start is None else (stop >= time) & (start < time)


def count_at_risk(start: Array | None, stop: Array, times: Array) -> Array:
    """Rows that enter at 0 count at 0."""
    entered = len(stop) if start is None else np.sort(start).searchsorted(np.maximum(times, np.finfo(float).tiny))
    return entered - np.sort(stop).searchsorted(times)


def hazard_steps(start: Array | None, stop: Array, event: Array) -> tuple[Array, Array]:
    """The distinct event times, and the share of the rows at risk that had an event at each."""
    times, n_events = np.unique(stop[event], return_counts=True)
    return times, n_events / count_at_risk(start, stop, times)


def survival_levels(hazard: Array) -> Array:
    """Kaplan-Meier before the first step, and after each."""
    return np.cumprod(np.append(1, 1 - hazard))
