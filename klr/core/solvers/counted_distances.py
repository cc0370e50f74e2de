"""The median distance between subjects, where each row stands for several."""

import numpy as np

from klr.core.runtime.jit import Array
from klr.core.solvers.distances import EXACT_MEDIAN_ROWS, median_distance, median_gap, squared_distances

_MOST_SUBJECTS = 2e9  # their pairs must fit a 64-bit integer


def median_between_subjects(points: Array, counts: Array | None) -> float:
    """`median_distance` of the rows repeated `counts` times, and as exact as it is for that many distinct rows."""
    if counts is None:
        return median_distance(points)
    if points.shape[1] == 1:
        distinct, place = np.unique(points[:, 0], return_inverse=True)
        sizes = np.ceil(np.bincount(place, counts) * min(_MOST_SUBJECTS / counts.sum(), 1.0)).astype(np.int64)
        return median_gap(distinct, np.append(0, sizes.cumsum()))
    if len(points) > EXACT_MEDIAN_ROWS:
        size = max(len(points), 1 << 16)
        return median_distance(points[counts.cumsum().searchsorted((np.arange(size) + 0.5) * counts.sum() / size)])
    squares = squared_distances(points, points)
    left, right = np.nonzero(np.triu(squares > 0))
    if len(left) == 0:
        return 0.0
    order = np.argsort(squares[left, right])
    through = (counts[left] * counts[right])[order].cumsum()
    middle = order[[through.searchsorted(through[-1] / 2, side) for side in ("left", "right")]]
    return float(np.sqrt(squares[left[middle], right[middle]]).mean())
