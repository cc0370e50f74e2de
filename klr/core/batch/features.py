"""Features of one numeric column, on its d distinct values: what binding a kernel and `build_features` would give."""

import math
from typing import NamedTuple

import numpy as np

from klr.core.runtime.exponential import expm1
from klr.core.runtime.jit import Array, compiled
from klr.core.solvers.distances import median_gap
from klr.core.solvers.features import TOLERANCE, take_out
from klr.core.solvers.whitening import whitening_axes

# Features by values, and how many are strong: the first ones, which hold so nearly all of the variance that the
# others count only in the score. Without features, the general solver must take the column.
Table = tuple[Array, int]

_WEAK = 2e-4  # the share of the variance that the strong features may miss
_FEW_VALUES = 8
_MOST_FEATURES, _MOST_VALUES = 160, 1 << 25
_TOLERANCE_TO_WHITEN = 1e-9  # whitening magnifies the faint directions
_whitening_axes = compiled(whitening_axes)


class Distinct(NamedTuple):
    values: Array  # sorted
    before: Array  # how many rows lie below each, and then n
    place: Array  # for each row, its value's

    @classmethod
    def of(cls, column: Array, ordered: Array) -> "Distinct":
        """From a column and its sorted copy. `np.unique` would take as long as the column's whole test."""
        return cls(*_distinct(column, ordered))

    @property
    def ranks(self) -> Array:
        """The share of rows below each value, plus half of those equal to it."""
        return (self.before[1:] + self.before[:-1]) / (2 * len(self.place))


@compiled
def _distinct(column: Array, ordered: Array) -> tuple[Array, Array, Array]:
    values, before, count = np.empty(len(column) + 1), np.empty(len(column) + 1, np.int64), 1
    values[0], before[0] = ordered[0], 0
    for position in range(1, len(ordered)):
        values[count], before[count] = ordered[position], position
        count += ordered[position] != ordered[position - 1]
    before[count], place, left = len(column), np.zeros(len(column), np.uint32), count
    while left > 1:  # a binary search, for all rows in step
        half, left = np.uint32(left // 2), left - left // 2
        for row in range(len(column)):
            place[row] += half * np.uint32(values[place[row] + half] <= column[row])
    return values[:count], before[: count + 1], place


@compiled
def column_table(
    values: Array, before: Array, is_linear: bool, bandwidth: float, scale: float, between_levels: float, whiten: float
) -> Table:
    """The settings are the kernel's, with 0 for none."""
    shares, points = _shares(before), np.empty(len(values))
    unit = 1 / max(-values[0], values[-1])  # keeps the squares of very large or small numbers finite
    mean, variance = inner(values, shares) * unit, 0.0
    for j in range(len(points)):
        points[j] = values[j] * unit - mean
        variance += shares[j] * points[j] ** 2
    for j in range(len(points)):
        points[j] /= math.sqrt(variance)
    table, n_strong = points.reshape(1, len(points)), 1
    if len(points) == 2 and not is_linear:  # a group, whose kernel is 1 within the levels and `between_levels` across
        points[0], points[1] = 0.0, math.sqrt(2 - 2 * between_levels)
    elif not is_linear:
        width = scale * (bandwidth or median_gap(points, before) / math.sqrt(2))
        if not 1e-8 < width < 1e3:  # the general solver knows what to do about rounding error
            return table[:0], 0
        table, n_strong = _gaussian_factor(points, shares, width, whiten)
    for a in range(len(table)):
        mean = inner(table[a], shares)
        for j in range(len(points)):
            table[a, j] -= mean
    if whiten and n_strong:
        return _whitened(table, shares, whiten)
    if len(table) == len(points) <= _FEW_VALUES:  # once centred, d values need only d - 1 features
        return np.dot(np.linalg.eigh(np.dot(table, table.T))[1].T[1:].copy(), table), len(table) - 1
    return table, n_strong


@compiled
def time_table(times: Array, before: Array, bandwidth: float, whiten: float) -> Table:
    shares = _shares(before)
    table, n_strong = _gaussian_factor(times, shares, bandwidth, whiten)
    return _whitened(table, shares, whiten) if whiten and n_strong else (table, n_strong)


@compiled
def _shares(before: Array) -> Array:
    shares = np.empty(len(before) - 1)
    for j in range(len(shares)):
        shares[j] = (before[j + 1] - before[j]) / before[-1]
    return shares


@compiled
def _whitened(table: Array, shares: Array, regulariser: float) -> Table:
    weighted = table.copy()
    for a in range(len(table)):
        for j in range(len(shares)):
            weighted[a, j] *= shares[j]
    axes = _whitening_axes(np.dot(weighted, table.T), regulariser, 0.0)
    return np.dot(axes, table), len(axes)


@compiled
def _gaussian_factor(points: Array, shares: Array, bandwidth: float, whiten: float) -> Table:
    """F' by a Cholesky factorisation that pivots on the point served worst, until F F' is close to the kernel."""
    d, tolerance, rate = len(points), _TOLERANCE_TO_WHITEN if whiten else TOLERANCE / 2, 0.5 / bandwidth**2
    factor = np.empty((min(d, _MOST_FEATURES, _MOST_VALUES // d), d))
    row, residual, floor = np.empty(d), shares.copy(), np.zeros(d)
    variance, pivot, n_strong = 1.0, d // 2, 1
    for rank in range(len(factor)):
        centre = points[pivot]
        for j in range(d):
            row[j] = 1 + expm1(-rate * (points[j] - centre) ** 2)
        if rank:
            explained = np.dot(factor[:rank, pivot].copy(), factor[:rank])
            for j in range(d):
                row[j] -= explained[j]
        missed, mean = take_out(row, pivot, shares, floor, residual, factor[rank])
        variance -= mean**2
        if missed <= tolerance * variance or missed <= 1e-13:
            return factor[: rank + 1].copy(), n_strong
        n_strong += missed > _WEAK * variance
        largest = 0.0
        for j in range(d):
            if residual[j] > largest:
                largest, pivot = residual[j], j
    return factor[:0], 0


@compiled
def fill_by_row(table: Array, place: Array, n_strong: int, strong: Array, weak: Array) -> None:
    """Write each row's features to the first lines of `strong` and `weak`."""
    for a in range(len(table)):
        values, out = table[a], strong[a] if a < n_strong else weak[a - n_strong]
        for row in range(len(place)):
            out[row] = values[place[row]]


@compiled
def inner(left: Array, right: Array) -> float:
    """For short vectors, a call of BLAS would cost more than the sum."""
    total = 0.0
    for j in range(len(left)):
        total += left[j] * right[j]
    return total
