"""Distances between rows, and their median."""

import math

import numpy as np

from klr.core.runtime.jit import Array, compiled
from klr.core.runtime.workers import slices

EXACT_MEDIAN_ROWS = 2000
_SAMPLED_PAIRS = 1 << 17
_MAX_DISTINCT_COUNTED = 50_000
_MOST_SUBJECTS = 2e9  # their pairs must fit a 64-bit integer
_SECANT_STEPS = 8  # after these, the search is by steps that are sure to end


def squared_distances(left: Array, right: Array) -> Array:
    """Differences are squared directly: expanding the square loses close pairs far from the origin."""
    out = np.empty((len(left), len(right)))
    _fill_squared_distances(np.ascontiguousarray(left), np.ascontiguousarray(right.T), out)
    return out


def median_distance(points: Array, counts: Array | None = None) -> float:
    """The median of the non-zero distances between rows, or 0 if there is none.

    Exact for one column and up to 2,000 rows. Otherwise within 1 %, by a fixed sample of pairs.
    With `counts`, it is that of the rows repeated so many times, and as exact as for that many distinct rows.
    """
    if counts is not None:
        return _median_between_subjects(points, counts)
    if points.shape[1] == 1:
        return _median_of_column(points[:, 0])
    if len(points) > EXACT_MEDIAN_ROWS:
        return _estimated_median(points)
    squares = np.empty(len(points) * (len(points) - 1) // 2)
    _fill_pair_distances(np.ascontiguousarray(points), np.ascontiguousarray(points.T), squares)
    if (n_positive := np.count_nonzero(squares)) == 0:
        return 0.0
    middle = len(squares) - n_positive + n_positive // 2
    squares.partition(middle)  # at one place, NumPy's selection is vectorised
    lower = squares[middle] if n_positive % 2 else squares[:middle].max()
    return (math.sqrt(lower) + math.sqrt(squares[middle])) / 2


def _median_between_subjects(points: Array, counts: Array) -> float:
    if points.shape[1] == 1:
        distinct, place = np.unique(points[:, 0], return_inverse=True)
        sizes = np.ceil(np.bincount(place, counts) * min(_MOST_SUBJECTS / counts.sum(), 1.0)).astype(np.int64)
        return median_gap(distinct, np.append(0, sizes.cumsum()))
    if len(points) > EXACT_MEDIAN_ROWS:
        size = max(len(points), 1 << 16)
        return median_distance(points[counts.cumsum().searchsorted((np.arange(size) + 0.5) * counts.sum() / size)])
    squares = squared_distances(points, points)
    left, right = np.nonzero(np.triu(squares > 0))
    order = np.argsort(squares[left, right])
    return _weighted_median(squares[left, right][order], (counts[left] * counts[right])[order])


def _weighted_median(squares: Array, n_pairs: Array) -> float:
    """From rising squared distances, and how many pairs have each. It is 0 without any pair."""
    if not n_pairs.any():
        return 0.0
    through = n_pairs.cumsum()
    return float(np.sqrt(squares[[through.searchsorted(through[-1] / 2, side) for side in ("left", "right")]]).mean())


def _median_of_column(values: Array) -> float:
    ordered = values if (values[1:] >= values[:-1]).all() else np.sort(values)
    before = np.flatnonzero(np.concatenate([[True], ordered[1:] > ordered[:-1], [True]]))
    return median_gap(ordered[before[:-1]].astype(float, copy=False), before)


@compiled
def median_gap(distinct: Array, before: Array) -> float:
    """Select among all n^2 non-zero gaps by counting them, in a few linear passes.

    `before` counts the rows below each of the sorted `distinct` values, and ends with n.
    """
    n_pairs, last = 0, len(distinct) - 1
    for place in range(len(distinct)):
        n_pairs += (before[place + 1] - before[place]) * before[place]
    if n_pairs == 0:
        return 0.0
    wanted = (n_pairs + 1) // 2
    low, high, below, through = 0.0, distinct[last] - distinct[0], 0, n_pairs
    following, attempt = high, 0
    probe, previous, previous_count = 0.7 * (distinct[last - last // 4] - distinct[last // 4]), 0.0, 0
    while low < high:
        attempt += 1
        if attempt > _SECANT_STEPS or not low <= probe < high:
            share = 0.5 if attempt % 3 == 0 else (wanted - below) / (through - below + 1)
            probe = low + share * (high - low)
        count, at_most, above = _count_gaps(distinct, before, probe if probe < high else low)
        if count >= wanted:
            high, through, following = at_most, count, above
        else:
            low, below = above, count
        step = (
            (wanted - 0.5 - count) * (probe - previous) / (count - previous_count) if count != previous_count else 0.0
        )
        previous, previous_count, probe = probe, count, max(probe + step, low)
    return (high + (high if through > n_pairs // 2 else following)) / 2


def _estimated_median(points: Array) -> float:
    # Rows arrive in a canonical order, so this constant seed makes the estimate a function of the data.
    left, right = np.random.default_rng(0).integers(len(points), size=(2, _SAMPLED_PAIRS))
    points = np.ascontiguousarray(points)
    differences = (points.take(left[part], 0) - points.take(right[part], 0) for part in slices(len(left), 4096))
    squares = np.concatenate([np.einsum("ij,ij->i", part, part) for part in differences])
    squares = squares[squares > 0]
    middle, doubt = len(squares) // 2, int(2 * np.sqrt(len(squares))) + 1  # four standard errors
    if len(squares):
        squares.partition(np.clip([middle - doubt, middle, middle + doubt], 0, len(squares) - 1))
    if doubt < middle and squares[middle + doubt] <= 1.04 * squares[middle - doubt]:
        return float(np.sqrt(squares[middle]))
    distinct, counts = np.unique(points, axis=0, return_counts=True)
    if len(distinct) > _MAX_DISTINCT_COUNTED and len(squares):
        return float(np.sqrt(squares[middle]))
    return _counted_median(distinct, counts.astype(float))


def _counted_median(distinct: Array, counts: Array) -> float:
    """For clustered or mostly equal rows, which a sample leaves in doubt: a fine histogram of all pairs."""
    shift = 52 - 9  # a float's exponent and first nine bits: bins 0.1 % wide in distance
    histogram = np.zeros(1 << (63 - shift))
    for part in slices(len(distinct), max((1 << 22) // len(distinct), 1)):
        bins = squared_distances(distinct[part], distinct).view(np.int64) >> shift
        histogram += np.bincount(bins.ravel(), np.outer(counts[part], counts).ravel(), len(histogram))
    histogram[0] = 0.0
    filled = np.flatnonzero(histogram)
    return _weighted_median(((filled << shift) + (1 << (shift - 1))).view(np.float64), histogram[filled])


@compiled
def _fill_row(point: Array, columns: Array, out: Array) -> None:
    """Squared distances from one point to the first len(out) points, four coordinates at a time."""
    for j in range(len(out)):
        out[j] = 0.0
    whole = len(point) // 4 * 4
    for k in range(0, whole, 4):
        a, b, c, d = point[k], point[k + 1], point[k + 2], point[k + 3]
        first, second, third, fourth = columns[k], columns[k + 1], columns[k + 2], columns[k + 3]
        for j in range(len(out)):
            out[j] += (a - first[j]) ** 2 + (b - second[j]) ** 2 + (c - third[j]) ** 2 + (d - fourth[j]) ** 2
    for k in range(whole, len(point)):
        a, first = point[k], columns[k]
        for j in range(len(out)):
            out[j] += (a - first[j]) ** 2


@compiled
def _fill_squared_distances(left: Array, right_columns: Array, out: Array) -> None:
    for i in range(len(left)):
        _fill_row(left[i], right_columns, out[i])


@compiled
def _fill_pair_distances(points: Array, columns: Array, out: Array) -> None:
    for i in range(1, len(points)):
        _fill_row(points[i], columns, out[i * (i - 1) // 2 : i * (i + 1) // 2])


@compiled
def _count_gaps(distinct: Array, before: Array, limit: float) -> tuple[int, float, float]:
    """How many non-zero gaps are at most `limit`, the largest of those, and the smallest of the others."""
    count, at_most, above, low = 0, 0.0, np.inf, 0
    for high in range(len(distinct)):
        while distinct[high] - distinct[low] > limit:
            low += 1
        count += (before[high + 1] - before[high]) * (before[high] - before[low])
        at_most = max(at_most, distinct[high] - distinct[low])
        if low > 0:
            above = min(above, distinct[high] - distinct[low - 1])
    return count, at_most, above
