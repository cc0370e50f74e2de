"""The random part of both bootstraps.

Every draw is a hash (SplitMix64) of the key, the event and the resample. Any thread can therefore make
any block of draws, in any order, and both solvers see the same ones.
"""

import numpy as np

from klr.core.risk.coxfit import NullModel
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array, compiled
from klr.core.runtime.workers import slices

WORD = 64  # signs come in words, so blocks of resamples begin and end at multiples of this
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def padded(n_resamples: int) -> int:
    return -(-n_resamples // WORD) * WORD


class Multipliers:
    """The wild bootstrap's weights: signs, scaled for ties, less their part along the null model."""

    def __init__(self, risk: RiskSets, model: NullModel | None, key: int, n_resamples: int) -> None:
        self._key, self._factor = np.uint64(key), np.sqrt(risk.tie_variance)
        self._basis = None if model is None else model.residual_basis
        if self._basis is not None:
            self._along_basis = np.zeros((self._basis.shape[1], padded(n_resamples)))
            for resamples in slices(padded(n_resamples), 512):
                for events in slices(risk.n_events, 512):
                    signs = self._signs(events, resamples, np.float64)
                    self._along_basis[:, resamples] += self._basis[events].T @ signs

    def block(self, events: slice, resamples: slice, dtype: type) -> Array:
        """Events by resamples."""
        weights = self._signs(events, resamples, dtype)
        if self._basis is not None:
            weights -= self._basis[events] @ self._along_basis[:, resamples]
        return weights

    def _signs(self, events: slice, resamples: slice, dtype: type) -> Array:
        out: Array = np.empty((events.stop - events.start, resamples.stop - resamples.start), dtype)
        _fill_signs(self._key, events.start, resamples.start // WORD, self._factor[events].astype(dtype), out)
        return out


def draw_rows(risk: RiskSets, key: int, resamples: slice) -> Array:
    """Resamples by events: a row drawn from each event's risk set."""
    out = np.empty((resamples.stop - resamples.start, risk.n_events), np.int64)
    steps = (risk.row, risk.weight, risk.reset, risk.emits)
    members, place = np.empty(risk.n_rows, np.int64), np.empty(risk.n_rows, np.int64)
    if risk.row_weight is None:
        swaps = np.empty(int(risk.tied.max()), np.int64)
        _draw_uniformly(np.uint64(key), resamples.start, *steps, risk.tied, members, place, swaps, out)
    else:
        tree = np.zeros(2 << int(risk.at_risk.max() - 1).bit_length())
        _draw_by_weight(np.uint64(key), resamples.start, *steps, members, place, tree, out)
    return out


def draw_permutations(begins: Array, key: int, resamples: slice) -> Array:
    """Resamples by rows: the rows shuffled within strata. `begins` gives the first row of each row's stratum."""
    out = np.empty((resamples.stop - resamples.start, len(begins)), np.int64)
    _shuffle(~np.uint64(key), resamples.start, begins, out)
    return out


def draw_factors(risk: RiskSets) -> Array:
    """What scales each drawn event.

    Uniform draws are without replacement among tied events, which gives the right variance by itself.
    Weighted draws without replacement would be off centre, so they are independent and scaled instead.
    """
    return np.ones(risk.n_events) if risk.row_weight is None else np.sqrt(risk.tie_variance)


def drawn_scores(model: NullModel, rows: Array) -> Array:
    """The null model's standardised score in each resample."""
    scores = draw_factors(model.risk) @ (model.design[rows] - model.means)
    return scores @ model.score_whitening


@compiled
def _hash(key: np.uint64, counter: int) -> np.uint64:
    bits = key + np.uint64(counter + 1) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def _uniform(stream: np.uint64, counter: int) -> float:
    return float(np.int64(_hash(stream, counter) >> np.uint64(11))) * 2.0**-53


@compiled
def _fill_signs(key: np.uint64, first_event: int, first_word: int, factor: Array, out: Array) -> None:
    for i in range(out.shape[0]):
        stream, size = _hash(key, first_event + i), factor[i]
        for word in range(out.shape[1] // WORD):
            bits = _hash(stream, first_word + word)
            for bit in range(WORD):
                out[i, np.uint64(word * WORD + bit)] = size if bits >> np.uint64(bit) & np.uint64(1) else -size


@compiled
def _shuffle(key: np.uint64, first_resample: int, begins: Array, out: Array) -> None:
    for b in range(out.shape[0]):
        stream = _hash(key, first_resample + b)
        for j in range(len(begins)):
            other = begins[j] + int(_uniform(stream, j) * (j + 1 - begins[j]))
            out[b, j] = out[b, other]
            out[b, other] = j


@compiled
def _draw_uniformly(
    key: np.uint64,
    first_resample: int,
    row: Array,
    weight: Array,
    reset: Array,
    emits: Array,
    tied: Array,
    members: Array,
    place: Array,
    swaps: Array,
    out: Array,
) -> None:
    size = event = 0
    for step in range(len(row)):
        if reset[step]:
            size = 0
        if weight[step] < 0:
            size -= 1
            members[place[row[step]]] = members[size]
            place[members[size]] = place[row[step]]
        elif weight[step] > 0:
            members[size], place[row[step]] = row[step], size
            size += 1
            if emits[step]:
                n_tied, stream = int(tied[event]), _hash(key, event)
                for b in range(out.shape[0]):
                    # A partial shuffle, undone afterwards so that resamples do not depend on each other.
                    for k in range(n_tied):
                        swaps[k] = k + int(_uniform(stream, (first_resample + b) * n_tied + k) * (size - k))
                        out[b, event + k] = members[swaps[k]]
                        members[swaps[k]] = members[k]
                    for k in range(n_tied - 1, -1, -1):
                        members[swaps[k]] = out[b, event + k]
                event += n_tied


@compiled
def _set_leaf(tree: Array, leaf: int, value: float) -> None:
    node = len(tree) // 2 + leaf
    tree[node] = value
    while node > 1:
        node //= 2
        tree[node] = tree[2 * node] + tree[2 * node + 1]


@compiled
def _draw_by_weight(
    key: np.uint64,
    first_resample: int,
    row: Array,
    weight: Array,
    reset: Array,
    emits: Array,
    members: Array,
    place: Array,
    tree: Array,
    out: Array,
) -> None:
    size = event = 0
    leaves = len(tree) // 2
    for step in range(len(row)):
        while reset[step] and size > 0:
            size -= 1
            _set_leaf(tree, size, 0.0)
        if weight[step] < 0:
            size -= 1
            hole = place[row[step]]
            members[hole], place[members[size]] = members[size], hole
            _set_leaf(tree, hole, tree[leaves + size])
            _set_leaf(tree, size, 0.0)
        elif weight[step] > 0:
            members[size], place[row[step]] = row[step], size
            _set_leaf(tree, size, weight[step])
            size += 1
        if emits[step]:
            stream = _hash(key, event)
            for b in range(out.shape[0]):
                target, node = _uniform(stream, first_resample + b) * tree[1], 1
                while node < leaves:
                    right = target >= tree[2 * node]
                    target -= tree[2 * node] * right
                    node = 2 * node + right
                out[b, event] = members[min(node - leaves, size - 1)]
            event += 1
