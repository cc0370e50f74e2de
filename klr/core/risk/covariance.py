"""Covariances within risk sets, summed over events.

A step of the sweep that adds values v with weight w, to a risk set of total weight T and mean mu, changes the
set's sum of squares about its mean by (Welford's update)

    g d d'        d = v - mu,  g = w T / (T + w)

so a sum of covariances over events is a weighted sum of d d' over steps: a matrix product, in which nothing cancels.
"""

from itertools import pairwise

import numpy as np

from klr.core.risk.sets import RiskSets, Span
from klr.core.runtime.jit import Array, compiled
from klr.core.runtime.workers import Workers, slices

_STEPS_IN_CACHE = 64
_VALUES_A_PIECE = 1 << 18
_VALUES_A_SPAN = 1 << 16
_WORK_WORTH_THREADS = 1 << 20
_WORK_WORTH_BLAS = 1 << 17  # steps times width^2, in an average piece
# In a vast study, the order of steps within a piece that is this slight a share of its risk sets is ignored. That
# halves the work, and moves the sums by about 1e-5: far less than pooling events into bins does.
_VERY_MANY_ROWS, _SLIGHT_SHARE = 100_000, 1 / 64


class CovarianceSum:
    """Sums mass[i] * Cov(features over risk set i) into bins of events, span after span."""

    def __init__(self, risk: RiskSets, width: int, mass: Array, bin_of: Array | None = None) -> None:
        self._risk, self._hazard = risk, mass / risk.total
        self._bin_of = np.zeros(risk.n_events, np.int64) if bin_of is None else bin_of
        self._running = np.zeros(width)  # the weighted sum of the features
        self._squares = np.zeros((width, width))  # the current risk set's, about its mean
        self._sums = np.zeros((int(self._bin_of.max()) + 1, width, width))  # only lower triangles are kept right
        self._hazard_to_come = risk.still_to_come(self._hazard) if len(self._sums) == 1 else None

    def add(self, span: Span, values: Array, workers: Workers | None = None) -> None:
        """`values` is the span's steps by features."""
        deviations, gains = self._risk.deviations(values, span, self._running), self._risk.welford[1][span.steps]
        if workers is None or values.size * values.shape[1] < _WORK_WORTH_THREADS:
            workers = Workers(1)
        size = max(_VALUES_A_PIECE // max(values.shape[1], 1), 1024)
        if self._hazard_to_come is not None:
            weights = gains * self._hazard_to_come[span.steps]
            parts = slices(len(values), size)
            for squares in workers.map(lambda part: weighted_squares(deviations[part], weights[part]), parts):
                self._sums[0] += squares
            return
        # A piece is a run of steps without a reset, whose events share a bin.
        bins, emitting = self._bin_of[span.events], self._risk.event_step[span.events] - span.steps.start
        begins = self._risk.reset[span.steps].copy()
        begins[::size] = begins[emitting[1:][bins[1:] != bins[:-1]]] = True
        edges = [*np.flatnonzero(begins).tolist(), len(values)]
        if values.size * values.shape[1] >= _WORK_WORTH_BLAS * (len(edges) - 1):
            self._add_pieces(span, [slice(*edge) for edge in pairwise(edges)], deviations, gains, workers)
        else:
            self._add_steps(span, deviations, gains, workers)

    def _add_pieces(self, span: Span, pieces: list[slice], deviations: Array, gains: Array, workers: Workers) -> None:
        emits, reset = self._risk.emits[span.steps], self._risk.reset[span.steps]
        (hazard, totals), bins = np.zeros((2, len(emits))), np.zeros(len(emits), np.int64)
        totals[emits] = self._risk.total[span.events] if self._risk.n_rows >= _VERY_MANY_ROWS else 0.0
        hazard[emits], bins[emits] = self._hazard[span.events], self._bin_of[span.events]

        def products(piece: slice) -> tuple[Array, Array]:
            """What the piece's steps add to its own events' covariances, and to the risk set's squares."""
            to_come, own = hazard[piece][::-1].cumsum()[::-1], deviations[piece]
            gained, total = weighted_squares(own, gains[piece]), totals[piece][emits[piece]].min(initial=np.inf)
            if gains[piece].min() >= 0 and 0 < gains[piece].sum() < _SLIGHT_SHARE * total:
                return gained * np.average(to_come, weights=gains[piece]), gained
            return weighted_squares(own, gains[piece] * to_come), gained

        for piece, (within, gained) in zip(pieces, workers.map(products, pieces), strict=True):
            if reset[piece.start]:
                self._squares[:] = 0.0
            self._sums[bins[piece].max()] += within + hazard[piece].sum() * self._squares
            self._squares += gained

    def _add_steps(self, span: Span, deviations: Array, gains: Array, workers: Workers) -> None:
        risk, (steps, events), width = self._risk, span, deviations.shape[1]
        sweep = (risk.reset[steps], risk.emits[steps], self._hazard[events], self._bin_of[events])

        def add_rows(part: int) -> None:
            # Square roots cut a triangle into equal areas.
            low, high = (round(width * (edge / workers.count) ** 0.5) for edge in (part, part + 1))
            _accumulate(deviations, gains, *sweep, low, high, self._squares, self._sums)

        workers.run(add_rows, range(workers.count))

    def by_bin(self) -> Array:
        """Bins by features by features."""
        return np.where(np.tri(len(self._squares), dtype=bool), self._sums, self._sums.transpose(0, 2, 1))


def weighted_squares(values: Array, weights: Array) -> Array:
    """values' diag(weights) values. BLAS halves the work for a matrix times its own transpose."""
    scaled, negative = values * np.sqrt(np.abs(weights))[:, None], weights < 0
    if not negative.any():
        return scaled.T @ scaled
    added, removed = scaled[~negative], scaled[negative]
    return added.T @ added - removed.T @ removed


def information(risk: RiskSets, design: Array, mass: Array | None = None) -> Array:
    """The Cox model's information matrix with Breslow ties, at the risk sets' weights."""
    summed = CovarianceSum(risk, design.shape[1], risk.event_weight if mass is None else mass)
    for span in spans_in_cache(risk, design):
        summed.add(span, design[risk.row[span.steps]])
    return summed.by_bin()[0]


def spans_in_cache(risk: RiskSets, design: Array) -> list[Span]:
    return risk.spans(max(_VALUES_A_SPAN // max(design.shape[1], 1), 1024))


@compiled
def _accumulate(
    deviations: Array,
    gains: Array,
    reset: Array,
    emits: Array,
    hazard: Array,
    bin_of: Array,
    low: int,
    high: int,
    squares: Array,
    out: Array,
) -> None:
    """Step by step, for rows `low` to `high` of the lower triangle."""
    n_steps, emitted, emitted_before = len(deviations), 0, 0
    for begin in range(0, n_steps, _STEPS_IN_CACHE):
        for a in range(low, high):
            emitted = emitted_before
            for step in range(begin, min(begin + _STEPS_IN_CACHE, n_steps)):
                keep, added = 0.0 if reset[step] else 1.0, gains[step] * deviations[step, a]
                if emits[step]:
                    share, target = hazard[emitted], bin_of[emitted]
                    for b in range(a + 1):
                        squares[a, b] = square = keep * squares[a, b] + added * deviations[step, b]
                        out[target, a, b] += share * square
                    emitted += 1
                else:
                    for b in range(a + 1):
                        squares[a, b] = keep * squares[a, b] + added * deviations[step, b]
        emitted_before = emitted
