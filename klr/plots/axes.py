"""Axes in the data's units, plain or logarithmic, with ticks that the variable can take."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.plots.figure import Plain, wrapped
from klr.plots.labels import value_labels

_RATIOS = (10, 0.1, 100, 0.01, 1000, 0.001, 2, 0.5, 5, 0.2, 20, 0.05, 3, 0.3, 1.5, 0.7)  # ticks, by preference
_SKEWED = 0.25  # the median is nearer than this share of the range to its low end
_LOG_RANGE = 8  # a narrower range gains little from a log scale
_LEAST_RATIO = 2.0  # a scale that always reaches 1/2 and 2 keeps a negligible effect from looking dramatic
_FURTHEST_LIMIT = 4.0  # times the most extreme estimate
_LEVEL_WIDTH = 20  # characters


def axis(
    label: str,
    limits: ArrayLike,
    ticks: ArrayLike | None = None,
    labels: Sequence[str] | None = None,
    *,
    log: bool = False,
    fixed: bool = False,
    whole: bool = False,
    date: bool = False,
) -> Plain:
    """Falling `limits` turn it round. Other limits from the user bring other ticks, unless these are `fixed`.

    The ticks of a `whole` axis are whole numbers, and those of a `date` are days since 1970.
    """
    ends = np.asarray(limits, float)
    if ticks is None:
        ticks = _log_ticks(*ends) if log else round_ticks(ends[0], ends[1])
    places = np.asarray(ticks, float)
    places = places[places % 1 == 0] if whole else places
    texts = value_labels(Column(label, places), places) if labels is None else labels
    kind = {"log": log, "fixed": fixed, "whole": whole, "date": date}
    return {"label": label, "limits": ends, "ticks": places, "labels": tuple(texts)} | kind


def round_ticks(first: float, last: float, most: int = 7) -> Array:
    span = (last - first) or 1.0
    power = int(np.floor(np.log10(span / most)))
    step = next(10.0**power * factor for factor in (1, 2, 5, 10, 20) if span / (10.0**power * factor) <= most)
    ticks = np.arange(np.ceil(first / step - 1e-9), np.floor(last / step + 1e-9) + 1) * step
    return ticks.round(max(-power, 0)) + 0.0


def _log_ticks(low: float, high: float) -> Array:
    powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for factors in ((1, 2, 5), (1, 3), (1,)):
        ticks = np.array([float(f"{factor}e{power:.0f}") for power in powers for factor in factors])
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        if len(ticks) <= 8:
            break
    return ticks[:: -(-len(ticks) // 8)] if len(ticks) >= 3 else round_ticks(low, high)


def padded(low: float, high: float, share: float = 0.02, log: bool = False) -> Array:
    if log:
        return np.exp(padded(np.log(low), np.log(high), share))
    room = share * (high - low) or 0.5
    return np.array([low - room, high + room])


def value_axis(variable: Column, shown: Array, log: bool | None = None, room: float = 0.02) -> Plain:
    """Over the values `shown`. Unless `log` says otherwise, it is logarithmic for a skewed, positive number."""
    low, high, values = np.min(shown), np.max(shown), variable.values[~np.isnan(variable.values)]
    if variable.kind == "date":
        ticks, labels = _date_ticks(low, high)
        return axis(variable.name, padded(low, high, room), ticks, labels, fixed=True, date=True)
    if log is None:
        log = high >= _LOG_RANGE * low and np.median(values) - low < _SKEWED * (high - low)
    log = bool(log and low > 0)
    whole = not (values % 1).any() and high - low >= 1
    return axis(variable.name, padded(low, high, room, log), log=log, whole=bool(whole))


def _date_ticks(first: float, last: float) -> tuple[Array, list[str]]:
    """New years, or else the firsts of months, or else days."""
    ends = np.array([np.ceil(first) - 1, np.floor(last)]).astype(np.int64).astype("datetime64[D]")
    for unit, zero, most in (("Y", 1970, 6), ("M", 0, 4), ("D", 0, 4)):
        before, final = ends.astype(f"datetime64[{unit}]").astype(np.int64) + zero
        if final - before >= 2 or unit == "D":
            steps = (1, 2, 3, 6, 12) if unit == "M" else (1, 2, 5, 10, 20, 50, 100, 1000)
            step = next((one for one in steps if final - before <= one * most), steps[-1])
            dates = (np.arange(before // step + 1, final // step + 1) * step - zero).astype(f"datetime64[{unit}]")
            break
    return dates.astype("datetime64[D]").astype(float), list(map(str, dates))


def level_axis(name: str, labels: Sequence[str]) -> Plain:
    """Upright, with the first level at the top."""
    texts = [wrapped(label, _LEVEL_WIDTH) for label in labels]
    return axis(name, [len(labels) - 0.5, -0.5], np.arange(len(labels)), texts, fixed=True)


def ratio_axis(label: str, low: float, high: float, most: int = 11) -> Plain:
    """A log scale from `low` to `high`, which enclose 1, with no more than `most` ticks."""
    chosen = [1.0]
    for tick in _RATIOS:
        if low <= tick <= high and np.abs(np.log(np.divide(chosen, tick))).min() > np.log(high / low) / most:
            chosen.append(tick)
    return axis(label, [low, high], np.sort(chosen), log=True)


def ratio_limits(estimates: Array, lower: Array, upper: Array) -> tuple[float, float]:
    """Limits that run towards 0 or infinity leave the plot, as they would flatten all else."""
    ratios, lower, upper = (
        np.append(one[np.isfinite(one) & (one > 0)], [1 / _LEAST_RATIO, _LEAST_RATIO])
        for one in (estimates, lower, upper)
    )
    every = np.concatenate([ratios, lower, upper])
    low = max(every.min(), min(ratios.min() / _FURTHEST_LIMIT, upper.min() / 2), min(0.03, upper.min() / 2))
    high = min(every.max(), max(ratios.max() * _FURTHEST_LIMIT, lower.max() * 2), max(100, lower.max() * 2))
    return low / 1.15, high * 1.15


def drawable(values: ArrayLike, scale: Plain) -> Array:
    """No axis has infinity, and a log scale has no 0, so they are drawn well outside it."""
    low, high = scale["limits"]
    return np.clip(values, *((low / 100, high * 100) if scale["log"] else padded(low, high, 2)))


def cell_edges(centres: Array, scale: Plain) -> Array:
    """Cells meet halfway between their centres as drawn, and reach the ends of the axis."""
    between = np.sqrt(centres[1:] * centres[:-1]) if scale["log"] else (centres[1:] + centres[:-1]) / 2
    low, high = np.sort(scale["limits"])
    return np.concatenate([[low], between.clip(low, high), [high]])
