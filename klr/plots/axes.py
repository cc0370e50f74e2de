"""Axes in the data's units, as plain values: a value is drawn at np.interp(value, knots, positions)."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from klr.core.risk.ranks import Ranks
from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.plots.labels import short_number, value_labels
from klr.plots.style import Plain

_RATIOS = (10, 0.1, 100, 0.01, 1000, 0.001, 2, 0.5, 5, 0.2, 20, 0.05, 3, 0.3, 1.5, 0.7)  # ticks, by preference
_SKEWED = 0.3  # the median is nearer than this share of the range to one end


def round_ticks(first: float, last: float, most: int = 7) -> Array:
    span = (last - first) or 1.0
    power = 10 ** np.floor(np.log10(span / most))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if span / (power * factor) <= most)
    return np.arange(np.ceil(first / step - 1e-9), np.floor(last / step + 1e-9) + 1) * step + 0.0


def value_axis(variable: Column, quantiles: Array, scale: Callable[[Array], Array] = ndtri) -> Plain:
    """From the first of the rising `quantiles` to the last: linear, or if skewed, on a `scale` of the ranks."""
    low, high, stops = quantiles[0], quantiles[-1], np.unique(quantiles)
    label, knots = variable.name, np.array([low, high if high > low else low + 1])
    median = (np.median(variable.values) - low) / (knots[1] - low)
    positions, ticks = knots, round_ticks(knots[0], knots[1], 4 if variable.kind == "date" else 7)
    if not _SKEWED <= median <= 1 - _SKEWED and len(stops) > 3:
        distinct, shares, _ = Ranks.of(variable.values)
        knots, label = stops, f"{label} (spaced by quantile)"
        positions = scale(np.interp(knots, distinct, shares))
        ticks = _uneven_ticks(knots, positions, 4 if variable.kind == "date" else 7)
    labels = tuple(value_labels(variable, ticks))
    return {"label": label, "knots": knots, "positions": positions, "ticks": ticks, "labels": labels}


def _uneven_ticks(knots: Array, positions: Array, count: int) -> Array:
    """The roundest number near each of `count` evenly spaced places."""
    places, reach = np.linspace(positions[0], positions[-1], count), 0.3 * np.ptp(positions) / (count - 1)
    ticks = []
    for low, high in zip(*(np.interp(places + side * reach, positions, knots) for side in (-1, 1)), strict=True):
        exponent = np.ceil(np.log10(max(abs(low), abs(high))))
        steps = (10 ** (exponent - lower) * factor for lower in range(17) for factor in (1, 0.5, 0.2))
        ticks.append(next((tick for step in steps if (tick := np.ceil(low / step - 1e-9) * step) <= high), low))
    return np.unique(ticks) + 0.0


def level_axis(name: str, labels: list[str]) -> Plain:
    places, ends = np.arange(len(labels), dtype=float), np.array([-0.5, len(labels) - 0.5])
    return {"label": name, "knots": ends, "positions": ends, "ticks": places, "labels": tuple(labels)}


def ratio_ticks(low: float, high: float) -> Plain:
    """For a log scale from `low` to `high`, which enclose 1."""
    chosen = [1.0]
    for tick in _RATIOS:
        if low <= tick <= high and np.abs(np.log(np.divide(chosen, tick))).min() > np.log(high / low) / 11:
            chosen.append(tick)
    ticks = np.sort(chosen)
    return {"limits": np.array([low, high]), "ticks": ticks, "labels": tuple(map(short_number, ticks))}
