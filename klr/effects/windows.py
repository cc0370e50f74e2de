"""Windows: weights between 0 and 1 that pick out the rows near a value, or the events near a time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from klr.core.risk.ranks import Ranks, value_at
from klr.core.runtime.jit import Array
from klr.data.column import Column

# The widths do not shrink with n, so studies of any size estimate the same curve.
VALUE_WIDTH = 0.45  # in normal scores
TIME_WIDTH = 0.2  # as a share of the events
MOST_NUMBERS_AS_GROUPS = 7
_N_VALUES, _N_TIMES = 25, 10
_ROWS_BEYOND = 5  # the outermost windows; further out, a few rows would draw the curve
_SHARES_BEYOND = (0.002, 0.04)


@dataclass(frozen=True)
class Windows:
    """Gaussian windows on a scale of ranks, or indicators if `width` is 0."""

    points: Array  # each window's centre, in the data's units
    centres: Array  # the same, on the scale of `scores`
    scores: Array  # one for each distinct value, rising
    place: Array  # each row's (or event's) place among the distinct values
    width: float

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: slice) -> "Windows":
        return replace(self, points=self.points[chosen], centres=self.centres[chosen])

    def weights(self) -> Array:
        """Rows (or events) by windows."""
        return self.at_distinct.take(self.place, axis=0)

    @cached_property
    def at_distinct(self) -> Array:
        distance = self.scores[:, None] - self.centres
        if self.width == 0:
            return (distance == 0).astype(float)
        distance *= distance
        distance *= -0.5 / self.width**2
        return np.exp(distance, out=distance)


def is_grouping(variable: Column) -> bool:
    return bool(variable.levels) or len(variable.distinct()) <= MOST_NUMBERS_AS_GROUPS


def group_windows(variable: Column) -> Windows:
    codes = variable.distinct()
    return Windows(codes, codes, codes, codes.searchsorted(variable.values), 0.0)


def value_windows(values: Array, also_at: Array | None = None, counts: Array | None = None) -> Windows:
    """At observed values whose normal scores are evenly spaced."""
    from scipy.special import ndtr, ndtri  # slow to import, and `import klr` needs this module

    distinct, shares, place = Ranks.of(values, counts)
    lowest = ndtri(np.clip(_ROWS_BEYOND / (len(values) if counts is None else counts.sum()), *_SHARES_BEYOND))
    points = _centres(values, ndtr(np.linspace(lowest, -lowest, _N_VALUES)), also_at, counts)
    scores = ndtri(shares)
    return Windows(points, np.interp(points, distinct, scores), scores, place, VALUE_WIDTH)


def time_windows(event_times: Array, also_at: Array | None = None, counts: Array | None = None) -> Windows:
    """In the middle of each tenth of the events."""
    distinct, shares, place = Ranks.of(event_times, counts)
    points = _centres(event_times, (np.arange(_N_TIMES) + 0.5) / _N_TIMES, also_at, counts)
    return Windows(points, np.interp(points, distinct, shares), shares, place, TIME_WIDTH)


def _centres(values: Array, shares: Array, also_at: Array | None, counts: Array | None) -> Array:
    places = np.ceil(shares * (len(values) if counts is None else counts.sum())) - 1
    return np.union1d(value_at(values, places, counts), [] if also_at is None else also_at)
