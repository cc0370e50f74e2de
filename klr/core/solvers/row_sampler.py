"""Drawing a row from each event's risk set: uniformly, or in proportion to the rows' weights."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from klr.core.risk.sets import RiskSets, Span
from klr.core.runtime.jit import Array, compiled
from klr.core.solvers.hashing import split_mix, unit_uniform

_DRAWS_AT_ONCE = 2048
_CELLS_A_ROW = 4


class _State(NamedTuple):
    """What every way of drawing needs: where the hashes begin, a span's steps, and the risk set before them."""

    key: np.uint64
    first_event: int
    first_resample: int
    row: Array
    weight: Array
    reset: Array
    emits: Array
    members: Array
    place: Array
    size: int


class RowSampler:
    """Draws a row from each event's risk set, for some resamples. It follows the sweep, span after span."""

    def __init__(self, risk: RiskSets, key: int, resamples: slice) -> None:
        self._risk, self._key, self._resamples = risk, np.uint64(key), resamples
        # The first `size` of `members` are the rows at risk, and `place` says where each of them stands.
        self._members, self._place = np.empty((2, risk.n_rows), np.uint32)
        self._size = 0
        n_resamples = resamples.stop - resamples.start
        if risk.row_weight is None:
            self._positions = np.empty(max(n_resamples, int(risk.tied.max()), _DRAWS_AT_ONCE), np.uint32)
        else:
            self._rows_leave, most = risk.weight.min() < 0, int(risk.at_risk.max())
            self._sums = np.zeros(2 << (most - 1).bit_length())  # the members' weights: in a tree, or cumulative
            self._guide = np.empty(0 if self._rows_leave else 2 * _CELLS_A_ROW * most + 1, np.uint32)
            self._grid = np.zeros(3)
            self._targets, self._nodes = np.empty(n_resamples), np.empty(n_resamples, np.uint32)

    def draw(self, span: Span) -> Array:
        """Resamples by the span's events. Spans come in order, and do not part tied events."""
        risk, (steps, events) = self._risk, span
        out = np.empty((self._resamples.stop - self._resamples.start, span.n_events), np.uint32)
        sweep = (risk.row[steps], risk.weight[steps], risk.reset[steps], risk.emits[steps])
        state = _State(self._key, events.start, self._resamples.start, *sweep, self._members, self._place, self._size)
        if risk.row_weight is None:
            self._size = _draw_uniformly(state, risk.tied[events], self._positions, out)
        elif self._rows_leave:
            self._size = _draw_by_tree(state, self._sums, self._targets, self._nodes, out)
        else:
            self._size = _draw_by_guide(state, self._sums, self._guide, self._grid, self._targets, out)
        return out


def whole_tie_spans(risk: RiskSets, n_events: int) -> list[Span]:
    """The sweep in parts of about `n_events` events, with tied events in one part."""
    firsts = np.flatnonzero(risk.weight[risk.event_step] != 0)  # later events of a tie add no row
    cuts = np.unique(firsts[firsts.searchsorted(np.arange(0, risk.n_events, n_events), side="right") - 1])[1:]
    events, steps = [0, *cuts.tolist(), risk.n_events], [0, *(risk.event_step[cuts - 1] + 1).tolist(), len(risk.row)]
    return [Span(slice(*s), slice(*e)) for s, e in zip(pairwise(steps), pairwise(events), strict=True)]


@compiled
def _draw_uniformly(state: _State, tied: Array, positions: Array, out: Array) -> int:
    key, first_event, first_resample, row, weight, reset, emits, members, place, size = state
    event, n_resamples = 0, out.shape[0]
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
                n_tied, stream = int(tied[event]), split_mix(key, first_event + event)
                if n_tied == 1:
                    for b in range(n_resamples):
                        positions[b] = int(unit_uniform(stream, first_resample + b) * size)
                    for b in range(n_resamples):
                        out[b, np.uint64(event)] = members[positions[b]]
                else:
                    _draw_tied(stream, first_resample, members[:size], positions, out[:, event : event + n_tied])
                event += n_tied
    return size


@compiled
def _draw_tied(stream: np.uint64, first_resample: int, members: Array, swaps: Array, out: Array) -> None:
    """Without replacement: a partial shuffle, undone afterwards so that resamples do not depend on each other."""
    n_resamples, n_tied = out.shape
    at_once = len(swaps) // n_tied
    for begin in range(0, n_resamples, at_once):
        count = min(at_once, n_resamples - begin)
        for k in range(n_tied):
            for b in range(count):
                uniform = unit_uniform(stream, (first_resample + begin + b) * n_tied + k)
                swaps[np.uint64(k * count + b)] = k + int(uniform * (len(members) - k))
        for b in range(count):
            resample = np.uint64(begin + b)
            for k in range(n_tied):
                other = swaps[np.uint64(k * count + b)]
                out[resample, k] = members[other]
                members[other] = members[k]
            for k in range(n_tied - 1, -1, -1):
                members[swaps[np.uint64(k * count + b)]] = out[resample, np.uint64(k)]


@compiled
def _set_leaf(tree: Array, leaf: int | np.int64, value: float) -> None:
    node = len(tree) // 2 + leaf
    tree[node] = value
    while node > 1:
        node //= 2
        tree[node] = tree[2 * node] + tree[2 * node + 1]


@compiled
def _draw_by_tree(state: _State, tree: Array, targets: Array, nodes: Array, out: Array) -> int:
    """Inverse sampling in a binary tree whose leaves are the members' weights, and whose nodes are their sums."""
    key, first_event, first_resample, row, weight, reset, emits, members, place, size = state
    event, leaves = 0, len(tree) // 2
    for step in range(len(row)):
        while reset[step] and size > 0:
            size -= 1
            _set_leaf(tree, size, 0.0)
        if weight[step] < 0:
            size -= 1
            hole = np.int64(place[row[step]])
            members[hole], place[members[size]] = members[size], hole
            _set_leaf(tree, hole, tree[leaves + size])
            _set_leaf(tree, size, 0.0)
        elif weight[step] > 0:
            members[size], place[row[step]] = row[step], size
            _set_leaf(tree, size, weight[step])
            size += 1
        if emits[step]:
            stream, total, depth = split_mix(key, first_event + event), tree[1], 0
            while 1 << depth < size:
                depth += 1
            for b in range(len(targets)):
                targets[b], nodes[b] = unit_uniform(stream, first_resample + b) * total, leaves >> depth
            for _ in range(depth):  # all resamples go down together, so none waits for its last look-up
                for b in range(len(targets)):
                    left = np.uint64(2) * nodes[b]
                    right = targets[b] >= tree[left]
                    targets[b] -= tree[left] * right
                    nodes[b] = left + np.uint64(right)
            for b in range(len(targets)):
                out[b, np.uint64(event)] = members[np.uint64(min(nodes[b] - leaves, size - 1))]
            event += 1
    return size


@compiled
def _draw_by_guide(state: _State, cumulative: Array, guide: Array, grid: Array, targets: Array, out: Array) -> int:
    """The same draws as `_draw_by_tree` in constant time, where no row leaves.

    The range of the cumulative weights is cut into equal cells, and `guide` holds the first member in each. `grid`
    carries the cells a unit of weight, the cells filled, and the size at which they were cut. They are cut afresh
    whenever the risk set has doubled in size or in weight.
    """
    key, first_event, first_resample, row, weight, reset, emits, members, _, size = state
    event, scale, filled, cut_at = 0, grid[0], int(grid[1]), int(grid[2])
    for step in range(len(row)):
        if reset[step]:
            size = cut_at = 0
        if weight[step] > 0:
            members[size], cumulative[size] = row[step], weight[step] + (cumulative[size - 1] if size else 0.0)
            first, size = size, size + 1
            if size > 2 * cut_at or cumulative[first] * scale >= 2 * _CELLS_A_ROW * cut_at:
                first, scale, filled, cut_at = 0, min(_CELLS_A_ROW * size / cumulative[first], 1e300), 0, size
            for member in range(first, size):
                while filled <= cumulative[member] * scale:
                    guide[filled] = member
                    filled += 1
        if emits[step]:
            stream, total, last = split_mix(key, first_event + event), cumulative[size - 1], np.uint64(size - 1)
            for b in range(len(targets)):
                targets[b] = unit_uniform(stream, first_resample + b) * total
            for b in range(len(targets)):
                found = np.uint64(guide[np.uint64(int(targets[b] * scale))])
                found = min(found + np.uint64(targets[b] >= cumulative[found]), last)  # mostly enough, and no branch
                while targets[b] >= cumulative[found] and found < last:
                    found += np.uint64(1)
                out[b, np.uint64(event)] = members[found]
            event += 1
    grid[0], grid[1], grid[2] = scale, filled, cut_at
    return size
