"""The random part of both bootstraps.

Every draw is a hash of the key, the event and the resample. Any thread can therefore make
any block of draws, in any order, and both solvers see the same ones.
"""

import numpy as np

from klr.core.risk.coxfit import NullModel
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array, compiled
from klr.core.runtime.workers import slices
from klr.core.solvers.hashing import split_mix, unit_uniform
from klr.core.solvers.row_sampler import RowSampler

WORD = 64  # signs come in words, so blocks of resamples begin and end at multiples of this
_SQUARES = 32  # of 64 by 64 bits, transposed side by side


def padded(n_resamples: int) -> int:
    return -(-n_resamples // WORD) * WORD


def sign_block(key: int | np.uint64, items: slice, resamples: slice, factor: Array | None = None) -> Array:
    """Random signs, as items by resamples. Each item's are multiplied by its `factor`, in that precision."""
    factor = np.ones(items.stop - items.start) if factor is None else factor
    out = np.empty((len(factor), resamples.stop - resamples.start), factor.dtype)
    _fill_signs(np.uint64(key), items.start, resamples.start // WORD, factor, out)
    return out


class Multipliers:
    """The wild bootstrap's weights: signs s, scaled for ties, less their part along the null model.

    w = (I - Q Q') (f * s), where f^2 is each event's tie variance and Q (events by p) is an orthonormal basis
    of the model's Schoenfeld residuals.
    """

    def __init__(self, risk: RiskSets, model: NullModel | None, key: int, n_resamples: int) -> None:
        self._key, self.factor = np.uint64(key), np.sqrt(risk.tie_variance)
        self.basis = None if model is None else model.residual_basis
        self.along = np.empty((0, 0)) if self.basis is None else self.signed_sums(self.basis, padded(n_resamples))

    def block(self, events: slice, resamples: slice, dtype: type) -> Array:
        """w = factor * s - basis @ along, as events by resamples."""
        weights = sign_block(self._key, events, resamples, self.factor[events].astype(dtype))
        if self.basis is not None:
            weights -= self.basis[events] @ self.along[:, resamples]
        return weights

    def signed_sums(self, matrix: Array, n_resamples: int) -> Array:
        """matrix' (factor * s), as columns by resamples, for a matrix with a row for each event."""
        out = np.zeros((matrix.shape[1], n_resamples))
        for resamples in slices(n_resamples, 256):
            for events in slices(len(matrix), 256):
                out[:, resamples] += matrix[events].T @ sign_block(self._key, events, resamples, self.factor[events])
        return out

    def sign_bits(self, events: slice, resamples: slice) -> Array:
        """Bit e of entry [c, b] is set if event 64 c + e of `events` has a plus sign in resample b."""
        out = np.empty((padded(events.stop - events.start) // WORD, resamples.stop - resamples.start), np.uint64)
        _fill_sign_bits(self._key, events.start, resamples.start // WORD, np.empty((WORD, _SQUARES), np.uint64), out)
        return out


def draw_rows(risk: RiskSets, key: int, resamples: slice) -> Array:
    """Resamples by events: a row drawn from each event's risk set."""
    return RowSampler(risk, key, resamples).draw(risk.whole).astype(np.int64)


def draw_permutations(begins: Array, key: int, resamples: slice) -> Array:
    """Resamples by rows: the rows shuffled within strata. `begins` gives the first row of each row's stratum."""
    out = np.empty((resamples.stop - resamples.start, len(begins)), np.uint32)
    _shuffle(~np.uint64(key), resamples.start, begins, np.empty(len(begins), np.uint32), out)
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
def _fill_signs(key: np.uint64, first_event: int, first_word: int, factor: Array, out: Array) -> None:
    for i in range(out.shape[0]):
        stream, size = split_mix(key, first_event + i), factor[i]
        for word in range(out.shape[1] // WORD):
            bits = split_mix(stream, first_word + word)
            for bit in range(WORD):
                out[i, np.uint64(word * WORD + bit)] = size if bits >> np.uint64(bit) & np.uint64(1) else -size


@compiled
def _fill_sign_bits(key: np.uint64, first_event: int, first_word: int, squares: Array, out: Array) -> None:
    """A hash holds one event's signs in 64 resamples. Squares of bits are transposed by swapping blocks."""
    n_words = out.shape[1] // WORD
    for chunk in range(out.shape[0]):
        for begin in range(0, n_words, _SQUARES):
            for i in range(WORD):
                stream = split_mix(key, first_event + chunk * WORD + i)
                for square in range(_SQUARES):
                    squares[i, square] = split_mix(stream, first_word + begin + square)
            mask = ~np.uint64(0)
            for level in range(6):
                half = WORD >> (level + 1)
                shift = np.uint64(half)
                mask ^= mask << shift
                for i in range(WORD):
                    if i & half == 0:
                        upper, lower = squares[i], squares[i + half]
                        for square in range(squares.shape[1]):
                            swapped = (upper[square] >> shift ^ lower[square]) & mask
                            upper[square] ^= swapped << shift
                            lower[square] ^= swapped
            for square in range(min(_SQUARES, n_words - begin)):
                for b in range(WORD):
                    out[chunk, np.uint64((begin + square) * WORD + b)] = squares[b, square]


@compiled
def _shuffle(key: np.uint64, first_resample: int, begins: Array, others: Array, out: Array) -> None:
    """Fisher and Yates's shuffle, inside out. Hashing has a loop of its own so that it is vectorised."""
    for b in range(out.shape[0]):
        stream = split_mix(key, first_resample + b)
        for j in range(len(begins)):
            others[j] = begins[j] + int(unit_uniform(stream, j) * (j + 1 - begins[j]))
        for j in range(len(begins)):
            out[b, j] = out[b, others[j]]
            out[b, others[j]] = j
