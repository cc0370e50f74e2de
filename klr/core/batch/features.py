"""Features of one numeric column, on its d distinct values: what `bind_kernel` and `build_features` would give."""

import math
from typing import NamedTuple

import numpy as np

from klr.core.runtime.exponential import expm1
from klr.core.runtime.jit import Array, compiled
from klr.core.solvers.distances import median_gap
from klr.core.solvers.features import TOLERANCE

MOST_FEATURES = 160
RANKS = (False, True, "uniform")
_TOLERANCE_TO_WHITEN = 1e-9  # whitening magnifies the faint directions


class Recipes(NamedTuple):
    """The covariate kernels' settings, with one entry for each."""

    linear: Array  # or else Gaussian
    ranks: Array  # a place in RANKS
    bandwidth: Array  # 0 for the median rule
    scale: Array
    between_levels: Array
    whiten: Array  # 0 for none
    faintest: float  # the share of whitened variance under which a direction is left out


@compiled
def find_distinct(values: Array, order: Array, distinct: Array, before: Array, place: Array) -> int:
    """Write the sorted distinct values, how many rows lie before each, and each row's place. Returns d."""
    count, previous = 0, np.nan
    for position, row in enumerate(order):
        distinct[count], before[count] = values[row], position
        count += values[row] != previous
        place[row], previous = count - 1, values[row]
    before[count] = len(order)
    return count


@compiled
def feature_table(recipes: Recipes, kernel: int, distinct: Array, before: Array, normal_scores: Array) -> Array:
    """d by r, centred over the rows, or without columns if r would be too large.

    `normal_scores[j]` is the normal quantile of j / 2n.
    """
    d, ranks, whiten = len(distinct), recipes.ranks[kernel], recipes.whiten[kernel]
    shares, points = np.empty(d), np.empty(d)
    unit = 1 / max(-distinct[0], distinct[-1])  # keeps the squares of very large or small numbers finite
    for j in range(d):
        shares[j] = (before[j + 1] - before[j]) / before[d]
        middle = before[j] + before[j + 1]
        points[j] = distinct[j] * unit if ranks == 0 else normal_scores[middle] if ranks == 1 else middle
    _standardise(points, shares)
    if recipes.linear[kernel]:
        factor = points.reshape(1, d)
    elif d == 2:  # a group, whose kernel is 1 within the levels and `between_levels` across them
        points[0], points[1] = 0.0, math.sqrt(2 - 2 * recipes.between_levels[kernel])
        factor = points.reshape(1, d)
    else:
        width = recipes.scale[kernel] * (recipes.bandwidth[kernel] or median_gap(points, before) / math.sqrt(2))
        if not 1e-8 < width < 1e3:  # the general solver knows what to do about rounding error
            return np.empty((d, 0))
        factor = gaussian_factor(points, shares, 0.5 / width**2, _TOLERANCE_TO_WHITEN if whiten else TOLERANCE / 2)
    table = np.empty((d, len(factor)))
    for a in range(len(factor)):
        mean = inner(factor[a], shares)
        for j in range(d):
            table[j, a] = factor[a, j] - mean
    return _whitened(table, shares, whiten, recipes.faintest) if whiten and len(factor) else table


@compiled
def inner(values: Array, weights: Array) -> float:
    """For short vectors, a call of BLAS would cost more than the sum."""
    total = 0.0
    for j in range(len(values)):
        total += values[j] * weights[j]
    return total


@compiled
def _standardise(points: Array, shares: Array) -> None:
    mean, variance = inner(points, shares), 0.0
    for j in range(len(points)):
        points[j] -= mean
        variance += shares[j] * points[j] ** 2
    unit = 1 / math.sqrt(variance)
    for j in range(len(points)):
        points[j] *= unit


@compiled
def gaussian_factor(points: Array, shares: Array, rate: float, tolerance: float) -> Array:
    """F', r by d, where F F' misses at most `tolerance` of the variance of exp(-rate gap^2), by pivoted Cholesky."""
    d = len(points)
    factor, residual = np.empty((min(d, MOST_FEATURES), d)), shares.copy()
    overlaps, explained = np.empty(len(factor)), np.zeros(d)
    variance, pivot = 1.0, d // 2
    for rank in range(len(factor)):
        feature, centre, left = factor[rank], points[pivot], residual[pivot] / shares[pivot]
        if rank:
            for earlier in range(rank):
                overlaps[earlier] = factor[earlier, pivot]
            np.dot(overlaps[:rank], factor[:rank], explained)
        unit, missed, mean = 1 / math.sqrt(left), 0.0, 0.0
        for j in range(d):
            value = (1 + expm1(-rate * (points[j] - centre) ** 2) - explained[j]) * unit
            feature[j] = value
            residual[j] -= shares[j] * value**2
            missed, mean = missed + residual[j], mean + shares[j] * value
        variance -= mean**2
        if missed <= max(tolerance * variance, 1e-13):
            return factor[: rank + 1]
        largest = 0.0
        for j in range(d):
            if residual[j] > largest:
                largest, pivot = residual[j], j
    return factor[:0]


@compiled
def _whitened(table: Array, shares: Array, regulariser: float, faintest: float) -> Array:
    """Principal components, with variance e / (e + regulariser e_max) for e."""
    d, rank = table.shape
    weighted = np.empty((d, rank))
    for j in range(d):
        for a in range(rank):
            weighted[j, a] = shares[j] * table[j, a]
    variances, axes = np.linalg.eigh(np.dot(weighted.T, table))
    damping, kept = regulariser * variances[-1], 0
    for variance in variances:
        kept += variance / (variance + damping) > faintest / (1 + regulariser)
    scaling = np.empty((rank, kept))
    for a in range(rank):
        for b in range(kept):
            scaling[a, b] = axes[a, rank - 1 - b] / math.sqrt(variances[rank - 1 - b] + damping)
    return np.dot(table, scaling)
