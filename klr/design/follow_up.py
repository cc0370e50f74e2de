"""Follow-up that takes several rows: which follow which, and which can be put together again."""

from typing import NamedTuple

import numpy as np

from klr.core.runtime.jit import Array


class Histories(NamedTuple):
    """Rows that share a number, in order of time."""

    number: Array
    earlier: Array  # each row that another of its number follows
    later: Array  # that other row
    overlapping: Array  # the places in those two where both rows are at risk at once

    @classmethod
    def of(cls, number: Array, start: Array, stop: Array) -> "Histories":
        order = np.lexsort((start, number))
        follows = np.diff(number[order]) == 0
        earlier, later = order[:-1][follows], order[1:][follows]
        return cls(number, earlier, later, np.flatnonzero(start[later] < stop[earlier]))


def n_continuing(start: Array, stop: Array) -> int:
    """The most rows that could each continue another."""
    times, entering = np.unique(start, return_counts=True)
    exits = np.sort(stop)
    return int(np.minimum(entering, exits.searchsorted(times, side="right") - exits.searchsorted(times)).sum())


def chains(keys: list[Array], start: Array, stop: Array, ended: Array) -> Array:
    """For each row, the last of its chain.

    A row continues one that has the same `keys`, stops at its start, and has not `ended` in an event. Where several
    could, as with two eyes, any pairing gives the same risk sets.
    """
    order, differs = np.lexsort(keys), np.zeros(len(start), bool)
    for key in keys:
        differs[1:] |= key[order][1:] != key[order][:-1]
    kind = np.empty(len(start), np.int64)
    kind[order] = differs.cumsum()
    times, ranks = np.unique(np.append(start, stop), return_inverse=True)
    opens, closes = kind * len(times) + ranks.reshape(2, -1)

    sound = stop > start  # the others are left for the checks to find
    opening, closing = np.flatnonzero(sound), np.flatnonzero(sound & ~ended)
    opening, closing = opening[np.argsort(opens[opening])], closing[np.argsort(closes[closing])]
    wanted, offered = closes[closing], np.append(opens[opening], -1)
    place = offered[:-1].searchsorted(wanted) + np.arange(len(wanted)) - wanted.searchsorted(wanted)
    found = offered[place.clip(max=len(opening))] == wanted

    last = np.arange(len(start))
    last[closing[found]] = opening[place[found]]
    while (last[last] != last).any():
        last = last[last]
    return last
