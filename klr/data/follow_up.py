"""Follow-up that was split into rows for no reason that the test can see is put together again."""

import numpy as np

from klr.core.runtime.jit import Array


def joined(keys: list[Array], start: Array, stop: Array, ended: Array) -> tuple[Array, Array]:
    """The last row of each chain, and the chain's start."""
    first, last = chains(keys, start, stop, ended)
    return last, start[first[last]]


def chains(keys: list[Array], start: Array, stop: Array, ended: Array) -> tuple[Array, Array]:
    """For each row, the first of its chain; and the last row of each chain.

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

    first = np.arange(len(start))
    first[opening[place[found]]] = closing[found]
    while (first[first] != first).any():
        first = first[first]
    return first, np.delete(np.arange(len(start)), closing[found])
