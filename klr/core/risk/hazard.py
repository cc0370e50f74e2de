"""The steps of the Nelson-Aalen and Kaplan-Meier estimators."""

import numpy as np

from klr.core.runtime.jit import Array


def rows_at_risk(start: Array | None, stop: Array, time: float) -> Array:
    return stop >= time if start is None else (stop >= time) & (start < time)


def count_at_risk(start: Array | None, stop: Array, times: Array, weights: Array | None = None) -> Array:
    """Rows that enter at 0 count at 0."""

    def below(values: Array, limits: Array | float) -> Array:
        order = np.argsort(values)
        places = values[order].searchsorted(limits)
        return places if weights is None else np.append(0, weights[order].cumsum())[places]

    entered = below(stop, np.inf) if start is None else below(start, np.maximum(times, np.finfo(float).tiny))
    return entered - below(stop, times)


def hazard_steps(start: Array | None, stop: Array, event: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """The distinct event times, and the share of the rows at risk that had an event at each."""
    times, place = np.unique(stop[event], return_inverse=True)
    n_events = np.bincount(place, None if weights is None else weights[event])
    return times, n_events / count_at_risk(start, stop, times, weights)


def survival_levels(hazard: Array) -> Array:
    """Kaplan-Meier before the first step, and after each."""
    return np.cumprod(np.append(1, 1 - hazard))


def sum_before(stop: Array, stratum: Array, jumps: Array) -> Array:
    """For each row, the sum of the jumps at earlier times in its stratum. Rows are in a study's order."""
    closes = np.append((np.diff(stop) != 0) | (np.diff(stratum) != 0), True)
    cumulative = jumps.cumsum()
    return cumulative[stratum.searchsorted(stratum, side="right") - 1] - cumulative[closes][closes.cumsum() - closes]
