"""Axes in the data's units, as plain values: a value is drawn at np.interp(value, knots, positions)."""

import numpy as np
from scipy.special import ndtr

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.effects.wording import short_number, value_labels
from klr.results.plain import Plain

_SKEWED = 0.3  # the median is nearer than this share of the range to one end
_SCORES = np.linspace(-3, 3, 13)


def round_ticks(first: float, last: float, most: int = 7) -> Array:
    span = (last - first) or 1.0
    power = 10 ** np.floor(np.log10(span / most))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if span / (power * factor) <= most)
    return np.arange(np.ceil(first / step - 1e-9), np.floor(last / step + 1e-9) + 1) * step + 0.0


def value_axis(variable: Column, low: float, high: float, shares: Array | None = None) -> Plain:
    """Linear, unless the variable is skewed between `low` and `high`. Then it follows the quantiles at `shares`."""
    label, knots = variable.name, np.array([low, high if high > low else low + 1])
    inner = np.quantile(variable.values, ndtr(_SCORES) if shares is None else shares)
    median = (np.median(variable.values) - low) / (knots[1] - low)
    positions, ticks = knots, round_ticks(*knots, 4 if variable.kind == "date" else 7)
    if not _SKEWED <= median <= 1 - _SKEWED and len(stops := np.unique(np.append(inner.clip(*knots), knots))) > 3:
        knots, positions, label = stops, np.linspace(0, 1, len(stops)), f"{label} (spaced by quantile)"
        ticks = _uneven_ticks(knots, positions, 4 if variable.kind == "date" else 7)
    labels = tuple(value_labels(variable, ticks))
    return {"label": label, "knots": knots, "positions": positions, "ticks": ticks, "labels": labels}


def _uneven_ticks(knots: Array, positions: Array, count: int) -> Array:
    """The roundest number near each of `count` evenly spaced places."""
    places, reach = np.linspace(0, 1, count), 0.25 / (count - 1)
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
    for steps in ((1.1, 1.2, 1.3, 1.5, 1.75, 2), (1.25, 1.5, 2, 3), (1.5, 2, 3, 5), (2, 5, 10, 20), (10, 100, 1000)):
        below = [float(f"{1 / step:.1g}") if step > 1.6 else round(1 / step, 1 + (step != 1.1)) for step in steps]
        ticks = np.unique([tick for tick in (*below, 1, *steps) if low <= tick <= high])
        if max(high, 1 / low) <= 1.5 * steps[-1] and len(ticks) <= 8:
            break
    return {"limits": np.array([low, high]), "ticks": ticks, "labels": tuple(map(short_number, ticks))}
