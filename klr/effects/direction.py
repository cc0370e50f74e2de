"""A direction and a size for each of many columns, from each row's observed and expected events.

They describe the data over all of follow-up and carry no interval: the p-value beside them is the evidence.
"""

import math
from typing import NamedTuple

import numpy as np

from klr.core.runtime.jit import Array, compiled
from klr.data.column import Column
from klr.effects.counts import quotient

_DIRECTIONS = np.array(["", "higher", "lower", "U-shaped", "peaked"], dtype=object)
_BEND_OVER_SLOPE = 1.5


class Direction(NamedTuple):
    direction: Array  # text; empty where there is nothing to compare
    ratio: Array


def direction_and_size(values: Array, observed: Array, expected: Array) -> Direction:
    """Compare observed over expected events between the thirds of each column.

    `values` is columns by rows, with NaN for missing. `observed` and `expected` have one entry a row.
    The direction is "higher" or "lower" for the hazard in the top third against the bottom third (for two
    values, the larger against the smaller), and `ratio` is the quotient of their observed over expected events.
    Where the middle third clearly stands out more, it is "U-shaped" or "peaked", and both ends are compared with it.
    """
    return direction_of_thirds(events_in_thirds(values, np.sort(values, axis=1), observed, expected))


def events_in_thirds(values: Array, ordered: Array, observed: Array, expected: Array) -> Array:
    """Columns by (bottom, middle, top) by (observed, expected). `ordered` has each column sorted."""
    out = np.empty((len(values), 3, 2))
    values, ordered = np.ascontiguousarray(values, float), np.ascontiguousarray(ordered, float)
    _sum_in_thirds(values, ordered, np.ascontiguousarray(observed, float), np.ascontiguousarray(expected, float), out)
    return out


@compiled
def _sum_in_thirds(values: Array, ordered: Array, observed: Array, expected: Array, out: Array) -> None:
    for column in range(len(values)):
        last = values.shape[1] - 1
        while last > 0 and math.isnan(ordered[column, last]):
            last -= 1
        low_cut, high_cut = ordered[column, last // 3], ordered[column, last - last // 3]
        # One value can fill the middle third. It then joins an end only if nothing lies beyond it.
        cut_is_low = low_cut < high_cut or low_cut == ordered[column, 0]
        cut_is_high = low_cut < high_cut or (high_cut == ordered[column, last] and not cut_is_low)
        for kind, events in enumerate((observed, expected)):
            bottom = middle = top = 0.0
            for row in range(len(events)):
                value, count = values[column, row], events[row]
                is_low = (value < low_cut) | ((value == low_cut) & cut_is_low)
                is_high = (value > high_cut) | ((value == high_cut) & cut_is_high)
                bottom, top = bottom + (count if is_low else 0.0), top + (count if is_high else 0.0)
                middle += 0.0 if is_low | is_high | math.isnan(value) else count
            out[column, 0, kind], out[column, 1, kind], out[column, 2, kind] = bottom, middle, top


def direction_of_thirds(events: Array) -> Direction:
    bottom, middle, top = events.transpose(1, 2, 0)
    (slope, slope_z), (bend, bend_z) = _compare(top, bottom), _compare(top + bottom, middle)
    turns = _compare(top, middle)[1] * _compare(bottom, middle)[1] > 0
    bent = turns & (np.abs(bend_z) > _BEND_OVER_SLOPE * np.abs(slope_z))
    ratio = np.where(bent, bend, slope)
    return Direction(_DIRECTIONS[np.where(np.isnan(ratio), 0, 1 + 2 * bent + (ratio < 1))], ratio)


def direction_of_levels(column: Column, observed: Array, expected: Array) -> tuple[str, float]:
    """For levels without an order: the one with the largest excess of events, against all the others."""
    codes, present = column.distinct(), ~np.isnan(column.values)
    places = codes.searchsorted(column.values[present])
    own = np.array([np.bincount(places, events[present], len(codes)) for events in (observed, expected)])
    ratio, z = _compare(own, own.sum(axis=1, keepdims=True) - own)
    if np.isnan(ratio).all():
        return "", np.nan
    worst = int(np.where(np.isnan(ratio), -np.inf, z).argmax())
    return f"higher in {column.labels(codes[[worst]])[0]}", float(ratio[worst])


def _compare(first: Array, second: Array) -> tuple[Array, Array]:
    """Each holds observed, then expected events. Gives the ratio of their ratios, and its approximate z-score."""
    (o1, e1), (o2, e2) = first, second
    events, share = o1 + o2, quotient(e1, e1 + e2, 0.0).clip(0, 1)
    variance = events * share * (1 - share)
    # Without events on one side, one is shared out as expected, which keeps the ratio finite and its side of 1.
    added = (o1 == 0) | (o2 == 0)
    ratio = quotient((o1 + added * share) * e2, (o2 + added * (1 - share)) * e1 * (variance > 0), np.nan)
    return ratio, quotient(o1 - events * share, np.sqrt(variance), 0.0)
