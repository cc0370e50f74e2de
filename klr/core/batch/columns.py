"""The compiled pass over a block of columns."""

from typing import NamedTuple

import numpy as np

from klr.core.batch.far_tail import chance_of_one_event, jumps_along, squared_distances_from_peers
from klr.core.batch.features import Recipes, feature_table, find_distinct, inner
from klr.core.batch.limit import (
    binned_covariances,
    leading_spectrum,
    limit_tail,
    sweep_features,
    two_moments,
    weighted_covariance,
)
from klr.core.batch.outcome import Outcome, Regression, Sweep, Times
from klr.core.runtime.jit import Array, compiled
from klr.core.tails.saddlepoint import CORRECTED_BELOW, shrunk

_ROUGH_STEPS, _FINE_STEPS = 6, 14  # of Lanczos's method: for every p-value, and again for those that are small
_ROUGHLY_SMALL = 1.1 * CORRECTED_BELOW
_FAINT = 1e-8  # a variance this far under the features' own size may be rounding error


class Solved(NamedTuple):
    """Columns by members. NaN marks what the pass declines, which the general solver can test or explain."""

    statistics: Array
    pvalues: Array


def solve_columns(values: Array, outcome: Outcome, recipes: Recipes, members: Array, least_share: float) -> Solved:
    """`values` is columns by rows, without gaps, and `members` has a row (kernel, time kernel) for each.

    A kernel is declined if the known factors leave less than `least_share` of its variance.
    """
    from scipy.special import ndtri

    n = values.shape[1]
    scores = ndtri(np.arange(2 * n + 1) / (2 * n)) if recipes.ranks.any() else np.empty(0)
    found = Solved(*np.full((2, len(values), len(members)), np.nan))
    order = values.argsort(axis=1)
    for kernel in range(len(recipes.ranks)):
        _solve_kernel(values, order, scores, recipes, kernel, members, *outcome, least_share, *found)
    return found


@compiled
def _solve_kernel(
    values: Array,
    order: Array,
    normal_scores: Array,
    recipes: Recipes,
    kernel: int,
    members: Array,
    sweep: Sweep,
    times: Times,
    regression: Regression,
    least_share: float,
    statistics: Array,
    pvalues: Array,
) -> None:
    n = values.shape[1]
    distinct, before, place = np.empty(n + 1), np.empty(n + 1, np.int64), np.empty(n, np.int64)
    table, table_before = np.empty((0, 0)), before[:0].copy()
    for column in range(len(values)):
        d = find_distinct(values[column], order[column], distinct, before, place)
        if not 1e-10 * abs(distinct[0]) + 1e-300 < distinct[d - 1] - distinct[0] < np.inf:
            continue
        # On ranks, columns with the same ties have the same features.
        if not (recipes.ranks[kernel] and _same(table_before, before[: d + 1])):
            table_before = before[: d + 1].copy()
            table = feature_table(recipes, kernel, distinct[:d], table_before, normal_scores)
        if table.shape[1] == 0:
            continue
        features = np.empty((n, table.shape[1]))
        for row in range(n):
            for a in range(table.shape[1]):
                features[row, a] = table[place[row], a]
        if len(regression.dual) == 0 or _take_residuals(features, regression) >= least_share:
            _solve_members(features, kernel, members, sweep, times, statistics[column], pvalues[column])


@compiled
def _same(left: Array, right: Array) -> bool:
    differences = abs(len(left) - len(right))
    for j in range(min(len(left), len(right))):
        differences += left[j] != right[j]
    return differences == 0


@compiled
def _take_residuals(features: Array, regression: Regression) -> float:
    """Returns the share of the variance within strata that is left."""
    flat = features.reshape(features.size)
    size, whole = inner(flat, flat), _between_strata(features, regression.stratum_sizes)
    fitted = np.dot(regression.basis, np.dot(regression.dual, features)).reshape(features.size)
    for cell in range(len(flat)):
        flat[cell] -= fitted[cell]
    # The basis is centred within strata, so the sum of squares between them is as it was.
    return (inner(flat, flat) - whole) / (size - whole) if size - whole > _FAINT * size else 0.0


@compiled
def _between_strata(features: Array, sizes: Array) -> float:
    if len(sizes) == 1:  # the features are centred
        return 0.0
    squares, begin = 0.0, 0
    for size in sizes:
        sums = np.zeros(features.shape[1])
        for row in range(begin, begin + size):
            for a in range(len(sums)):
                sums[a] += features[row, a]
        squares, begin = squares + inner(sums, sums) / size, begin + size
    return squares


@compiled
def _solve_members(
    features: Array, kernel: int, members: Array, sweep: Sweep, times: Times, statistics: Array, pvalues: Array
) -> None:
    """Every member that has this covariate kernel. Scores and variances are not divided by n until the end."""
    n, flat = len(features), features.reshape(features.size)
    deviations, means = sweep_features(sweep, features)
    binned, distances, unit = np.empty((0, 0, 0)), np.empty(0), np.ones((1, 1, 1))
    for member in range(len(members)):
        if members[member, 0] != kernel:
            continue
        t = members[member, 1]
        score = np.dot(times.row_scores[times.edges[t] : times.edges[t + 1]], features)
        squared = inner(score.reshape(score.size), score.reshape(score.size))
        if len(score) == 1:
            covariances, rough, moments = weighted_covariance(deviations, times.step_weights[t]), unit, unit
            trace, squares = two_moments(covariances, unit[0, 0], unit[0])
        else:
            if len(binned) == 0:
                binned = binned_covariances(sweep, deviations, times.traces.shape[1])
            covariances, rough, moments = binned, times.rough_moments[t], times.moments[t]
            trace, squares = two_moments(covariances, times.traces[t], times.products[t])
        if not trace > _FAINT * inner(flat, flat) / n * times.sizes[t] * len(means):
            continue
        scale = times.null_scales[t]
        variances, direction = leading_spectrum(covariances, rough, _ROUGH_STEPS)
        pvalue = limit_tail(variances, trace, squares, squared / scale)
        if pvalue < _ROUGHLY_SMALL and len(moments) * features.shape[1] > len(variances):
            variances, direction = leading_spectrum(covariances, moments, _FINE_STEPS)
            pvalue = limit_tail(variances, trace, squares, squared / scale)
        if pvalue < CORRECTED_BELOW:
            by_bin = np.dot(times.means[t, :, : len(direction)].copy(), direction)
            expected, jumps = jumps_along(sweep, features, means, by_bin)
            pvalue = limit_tail(variances, trace, squares, shrunk(squared, variances[-1], expected, jumps) / scale)
            if len(distances) == 0:
                distances = squared_distances_from_peers(sweep, features, means)
            pvalue = max(pvalue, chance_of_one_event(sweep, distances, times.sizes[t], squared))
        statistics[member], pvalues[member] = squared / n, pvalue
