"""Weighted sums of the features of drawn rows: the inner loop of the risk-set bootstrap and of permutations.

For features F (rows by r), weights W (items by q) and a row J[b, i] for each resample b and item i,

    S[b] = sum_i F[J[b, i]] W[i]'        r by q

Two changes of basis shorten the sum. Most rows of a skewed covariate lie in a few directions of feature space,
so F is rotated until their later coordinates vanish, and those are skipped. And items that are close in time
span few directions of W, so each run of items has a small basis of its own.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from klr.core.runtime.jit import Array, compiled
from klr.core.runtime.lanes import aligned_zeros, load, store, zeros

BLOCK = 8  # features in one vector
_GROUP = 4  # columns of W whose sums are in registers at once
_VALUES_WORTH_ROTATING = 1 << 15
_NEGLIGIBLE_SQUARE = 1e-14  # of the features' variance, of which a Nystrom basis may miss 1e-6
_NEGLIGIBLE_WEIGHT = 1e-9
_SAMPLED_ROWS = 4096


class _Lookups(NamedTuple):
    """A table's blocks, the rows to look up in them, and room for `_keep_needed`'s lists."""

    blocks: Array
    needed: Array
    narrows: Array
    rows: Array
    items: Array
    counts: Array


class FeatureTable:
    """Features up to a shift and a rotation, which change no centred score's length. `values` holds them."""

    def __init__(self, features: Array) -> None:
        n_rows, self.rank = features.shape
        # If most rows are alike, the median is that row: their features become zero, and cost nothing.
        features = features - np.median(features[:: max(n_rows // 255, 1)], axis=0)
        floor, self.n_blocks = 0.0, -(-self.rank // BLOCK)
        if self.n_blocks > 2 and features.size >= _VALUES_WORTH_ROTATING:
            floor = _NEGLIGIBLE_SQUARE * features.var(axis=0).sum()
            features = _common_directions_first(features, floor)
        padded = np.zeros((n_rows, self.n_blocks, BLOCK))
        padded.reshape(n_rows, -1)[:, : self.rank] = features
        needed = np.einsum("jcl,jcl->jc", padded, padded)[:, ::-1].cumsum(axis=1)[:, ::-1] > floor
        padded *= needed[:, :, None]
        self.values = padded.reshape(n_rows, -1)[:, : self.rank]
        self._blocks = aligned_zeros((self.n_blocks, n_rows, BLOCK))
        self._blocks[:] = padded.transpose(1, 0, 2)
        self._needed = np.ascontiguousarray(needed.T).view(np.uint8)  # blocks by rows
        self._narrows = np.diff(needed.sum(axis=0), prepend=n_rows + 1) < 0  # fewer rows than the block before

    def zero_sums(self, n_resamples: int, weights: "ItemWeights") -> Array:
        return aligned_zeros((self.n_blocks, n_resamples, weights.values.shape[1], BLOCK))

    def add_products(self, rows: Array, weights: "ItemWeights", run: int, sums: Array) -> None:
        """Add one run of items to S. `rows` is resamples by that run's items."""
        _add_products(self._lookups(rows), *weights.runs[run], sums)

    def as_matrices(self, sums: Array) -> Array:
        """S as resamples by r by q."""
        return sums.transpose(1, 0, 3, 2).reshape(sums.shape[1], -1, sums.shape[2])[:, : self.rank]

    def running_squares(self, rows: Array, sign: Array, restart: Array, weight: Array) -> Array:
        """sum_i weight[i] (|T_i|^2 - |T_(i-1)|^2) for each resample, where T_i = T_(i-1) + sign[i] F[rows[b, i]].

        T starts afresh wherever the label `restart` changes.
        """
        sums = np.zeros((len(rows), BLOCK))
        _add_running_squares(self._lookups(rows), sign, restart, weight, sums)
        return sums.sum(axis=1)

    def _lookups(self, rows: Array) -> _Lookups:
        items, counts = np.empty(rows.shape, np.uint32), np.empty(len(rows), np.int64)
        return _Lookups(self._blocks, self._needed, self._narrows, rows, items, counts)


class ItemWeights:
    """Matrices with a row for each item, side by side. `values` holds them as the runs' bases give them back."""

    def __init__(self, matrices: list[Array], runs: list[slice]) -> None:
        self.values = np.hstack(matrices)
        widths = [matrix.shape[1] for matrix in matrices]
        self.columns = [slice(*edges) for edges in pairwise(np.cumsum([0, *widths]).tolist())]  # of each matrix
        scales = np.repeat([np.abs(matrix).max() or 1.0 for matrix in matrices], widths)
        self.runs = [self._factorise(run, scales, shorten=len(runs) > 1) for run in runs]

    def _factorise(self, run: slice, scales: Array, *, shorten: bool) -> tuple[Array, Array]:
        """W = coordinates @ axes on one run, both cut into groups of directions."""
        coordinates, axes = self.values[run], np.eye(len(scales))
        if shorten and len(scales) > _GROUP:
            _, sizes, axes = np.linalg.svd(np.linalg.qr(coordinates / scales, mode="r"), full_matrices=False)
            axes = axes[: _whole_groups(int(np.sum(sizes >= _NEGLIGIBLE_WEIGHT * sizes[0])))]
            coordinates, axes = coordinates @ (axes / scales).T, axes * scales
            self.values[run] = coordinates @ axes

        def grouped(matrix: Array) -> Array:
            padded = np.zeros((len(matrix), _whole_groups(matrix.shape[1])))
            padded[:, : matrix.shape[1]] = matrix
            return np.ascontiguousarray(padded.reshape(len(matrix), -1, _GROUP).transpose(1, 0, 2))

        return grouped(coordinates), grouped(axes.T)


def _whole_groups(n_columns: int) -> int:
    return -(-n_columns // _GROUP) * _GROUP


def _common_directions_first(features: Array, floor: float) -> Array:
    """Rotate the features: first the directions of the most typical half of the rows, then the next quarter's."""
    sample = features[:: -(-len(features) // _SAMPLED_ROWS)]
    moments = sample.T @ sample
    # A typical row is like many others, so it has a low leverage.
    ridge = 1e-4 * moments.trace() / len(sample) or 1.0
    leverage = np.einsum("ja,ja->j", sample @ np.linalg.inv(moments + ridge * np.eye(len(moments))), sample)
    sample = sample[leverage.argsort(kind="stable")]
    taken: list[Array] = []
    free = np.eye(features.shape[1])
    while len(sample) > BLOCK and free.shape[1] > BLOCK:
        typical, sample = sample[: len(sample) // 2] @ free, sample[len(sample) // 2 :]
        squares, axes = np.linalg.eigh(typical.T @ typical)
        n_taken = np.count_nonzero(squares > max(floor, 1e-15 * squares[-1]))
        if not taken and n_taken > features.shape[1] // 2:  # these rows need most directions already
            return features
        free = free @ axes[:, ::-1]
        taken.append(free[:, :n_taken])
        free = free[:, n_taken:]
    return features @ np.hstack([*taken, free])


@compiled
def _keep_needed(needed: Array, rows: Array, first: bool, items: Array, counts: Array) -> None:
    """Shorten each resample's list of items to those whose rows are `needed`. The `first` list has all items."""
    for b in range(len(rows)):
        count = np.uint64(0)
        if first:
            for item in range(rows.shape[1]):
                items[b, count] = item
                count += np.uint64(needed[rows[b, item]])
        else:
            for place in range(counts[b]):
                items[b, count] = listed = items[b, place]
                count += np.uint64(needed[rows[b, listed]])
        counts[b] = count


@compiled
def _add_products(lookups: _Lookups, coordinates: Array, axes: Array, sums: Array) -> None:
    blocks, needed, narrows, rows, items, counts = lookups
    n_resamples, n_columns = sums.shape[1], sums.shape[2]
    for c in range(len(blocks)):
        if narrows[c]:
            _keep_needed(needed[c], rows, c == 0, items, counts)
        block = blocks[c]
        for b in range(n_resamples):
            for g in range(len(coordinates) if counts[b] else 0):
                s0 = s1 = s2 = s3 = zeros(sums)
                for place in range(counts[b]):
                    i = items[b, place]
                    features = load(block, rows[b, i] * np.uint64(BLOCK))
                    s0 = s0 + features * coordinates[g, i, 0]
                    s1 = s1 + features * coordinates[g, i, 1]
                    s2 = s2 + features * coordinates[g, i, 2]
                    s3 = s3 + features * coordinates[g, i, 3]
                for t in range(n_columns):
                    at = ((c * n_resamples + b) * n_columns + t) * BLOCK
                    added = s0 * axes[g, t, 0] + s1 * axes[g, t, 1] + s2 * axes[g, t, 2] + s3 * axes[g, t, 3]
                    store(sums, at, load(sums, at) + added)


@compiled
def _add_running_squares(lookups: _Lookups, sign: Array, restart: Array, weight: Array, sums: Array) -> None:
    blocks, needed, narrows, rows, items, counts = lookups
    for c in range(len(blocks)):
        if narrows[c]:
            _keep_needed(needed[c], rows, c == 0, items, counts)
        block = blocks[c]
        for b in range(len(rows)):
            running, total, label = zeros(sums), load(sums, b * BLOCK), -1
            for place in range(counts[b]):
                i = items[b, place]
                if restart[i] != label:
                    running, label = zeros(sums), restart[i]
                added = load(block, rows[b, i] * np.uint64(BLOCK)) * sign[i]
                before, running = running, running + added
                total = total + added * (before + running) * weight[i]
            store(sums, b * BLOCK, total)
