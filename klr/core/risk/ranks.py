"""Ranks as shares of the rows, and their normal scores."""

from typing import NamedTuple

import numpy as np

from klr.core.runtime.jit import Array


class Ranks(NamedTuple):
    distinct: Array  # sorted values
    shares: Array  # for each, the share of rows below it, plus half of those equal to it
    place: Array  # for each row, its value's place in `distinct`

    @classmethod
    def of(cls, values: Array, counts: Array | None = None) -> "Ranks":
        """`counts` says how many rows each value stands for."""
        distinct, place = np.unique(values, return_inverse=True)
        sizes = np.bincount(place, counts, len(distinct))
        return cls(distinct, (sizes.cumsum() - sizes / 2) / sizes.sum(), place)

    def normal_scores(self) -> Array:
        return normal_scores(self.shares)


def normal_scores(shares: Array) -> Array:
    """The standard normal quantiles."""
    from scipy.special import ndtri

    return ndtri(shares)


def value_at(values: Array, places: Array, counts: Array | None = None) -> Array:
    """The values at these places, from 0, in the sorted list of subjects. A fractional place is interpolated."""
    distinct, place = np.unique(values, return_inverse=True)
    through = np.bincount(place, counts).cumsum()
    low, high = (distinct[through[:-1].searchsorted(one, side="right")] for one in (np.floor(places), np.ceil(places)))
    return low + (high - low) * (places % 1)


def cosines(shares: Array, count: int) -> Array:
    """cos(pi j u) for j = 1 to `count`, as an array of j by u. They are orthogonal where u is uniform on (0, 1)."""
    out = np.empty((count, len(shares)))
    out[0] = np.cos(np.pi * shares)
    for j in range(1, count):
        out[j] = 2 * out[0] * out[j - 1] - (out[j - 2] if j > 1 else 1.0)
    return out
