"""The exact solver: G in tiles, made and used at once, so that it is never held."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from klr.core.risk.sets import Span
from klr.core.runtime.jit import Array, compiled
from klr.core.runtime.workers import Workers, slices
from klr.core.solvers.draws import WORD, Multipliers, padded
from klr.core.solvers.form import QuadraticForm, Resampled, Shared

_RESAMPLES_AT_ONCE = 512
_RESAMPLES_HELD = 1 << 14
_TRIANGLE_LINES = 48
# Resamples this close to the statistic, relative to |G| + statistic, are redone in double precision.
SINGLE_PRECISION_MARGIN = 1e-5


def tile_size(n_steps: int) -> int:
    """Small tiles share small problems among threads; large ones suit BLAS."""
    return 256 if n_steps <= 2048 else 512


def tiled_memory(form: QuadraticForm) -> float:
    n_steps = len(form.risk.row)
    return 8.0 * len(form.kernels) * n_steps * n_steps / tile_size(n_steps)


class TiledForm:
    """The lower triangle of n G, one strip of tiles for each span of the sweep."""

    def __init__(self, form: QuadraticForm, workers: Workers) -> None:
        self._form, self._workers = form, workers
        self._spans = form.risk.spans(tile_size(len(form.risk.row)))
        if len(self._spans) > 1:
            # Having freed one large block, glibc keeps freed tiles for reuse, and is spared a page fault for each page.
            np.empty(30_000_000, np.uint8)
        self._carried = self._carried_sums()

    def _kernel_tiles(self, left: Span, right: Span) -> Iterator[Array]:
        rows, shared = self._form.risk.row, Shared() if len(self._form.kernels) > 1 else None
        for kernel in self._form.kernels:
            yield kernel.block(rows[left.steps], rows[right.steps], shared)

    def _carried_sums(self) -> Array:
        """The running sum of K's lines as each span begins. Knowing it makes the strips independent."""
        risk, spans = self._form.risk, self._spans
        carried = np.zeros((len(self._form.kernels), len(spans), len(risk.row)))
        if len(spans) == 1:
            return carried
        lasting = [risk.weight[span.steps].copy() for span in spans]
        resets = [np.flatnonzero(risk.reset[span.steps]) for span in spans]
        for weight, places in zip(lasting, resets, strict=True):
            weight[: places.max(initial=0)] = 0.0

        def add_strip(p: int) -> None:
            is_last = p + 1 == len(spans)
            for q in range(p if is_last else p + 1):
                self._workers.checkpoint()
                for k, tile in enumerate(self._kernel_tiles(spans[p], spans[q])):
                    if not is_last:
                        carried[k, p + 1, spans[q].steps] = lasting[p] @ tile
                    if q < p:
                        carried[k, q + 1, spans[p].steps] = tile @ lasting[q]

        self._workers.run(add_strip, range(len(spans))[::-1], "risk sets")
        for p in range(1, len(spans)):
            if len(resets[p - 1]) == 0:
                carried[:, p] += carried[:, p - 1]
        return carried

    def _strip(self, p: int) -> Iterator[tuple[Span, list[Array]]]:
        """Each member's tile, with the events of span q down and those of span p across, for q <= p."""
        form, risk, own = self._form, self._form.risk, self._spans[p]
        running = np.zeros((len(form.kernels), own.n_events))
        for other in self._spans[: p + 1]:
            self._workers.checkpoint()
            centred = []
            for k, tile in enumerate(self._kernel_tiles(own, other)):
                one_side = risk.centre(tile, own, self._carried[k, p, other.steps].copy())
                centred.append(risk.centre(one_side.T, other, running[k]))
            if other.n_events:
                shared = Shared() if len(form.time_kernels) > 1 else None
                times = [kernel.block(other.events, own.events, shared) for kernel in form.time_kernels]
                yield other, [centred[k] * times[t] for k, t in form.members]

    def evaluate(self, multipliers: Multipliers, batches: list[slice], dtype: type) -> tuple[Resampled, Array]:
        """sum(G), w'Gw for the resamples in `batches`, and the Frobenius norm of G."""
        n_members, n = len(self._form.members), self._form.risk.n_rows
        width = batches[-1].stop if batches else 0
        # Scaling keeps any kernel's values within the range of single precision.
        scales = np.maximum(self._form.magnitudes, 1e-300)

        def sum_strip(p: int) -> Array:
            own, sums = self._spans[p], np.zeros((n_members, width + 2))
            own_weights = partial(multipliers.block, own.events, dtype=dtype)
            held = [own_weights(batch) for batch in batches] if p > 0 and width <= _RESAMPLES_HELD else None
            for other, tiles in self._strip(p):
                on_diagonal = other is own
                for member, tile in enumerate(tiles):
                    tiles[member] = np.empty(tile.shape, dtype)
                    sums[member, -2:] += _fold(tile, 1 / scales[member], on_diagonal, tiles[member])
                lines = slices(own.n_events, _TRIANGLE_LINES) if on_diagonal else []
                for place, batch in enumerate(batches):
                    self._workers.checkpoint()
                    right = held[place] if held else own_weights(batch)
                    left = right if on_diagonal else multipliers.block(other.events, batch, dtype)
                    product = np.empty_like(left)
                    for member, tile in enumerate(tiles):
                        if not on_diagonal:
                            np.matmul(tile, right, out=product)
                        for part in lines:
                            np.matmul(tile[part, part.start :], right[part.start :], out=product[part])
                        _add_column_products(left, product, sums[member, batch])
            return sums

        strips = [p for p, span in enumerate(self._spans) if span.n_events][::-1]
        sums = sum(self._workers.map(sum_strip, strips, "exact solver"), start=np.zeros(1))
        sums[:, -1] **= 0.5
        sums *= scales[:, None] / n
        return Resampled(sums[:, -2], sums[:, :-2]), sums[:, -1]


def exact_statistics(form: QuadraticForm, workers: Workers) -> Array:
    no_resamples = Multipliers(form.risk, None, 0, 0)
    return TiledForm(form, workers).evaluate(no_resamples, [], np.float32)[0].statistics


def exact_wild(form: QuadraticForm, key: int, n_resamples: int, workers: Workers) -> Resampled:
    tiled = TiledForm(form, workers)
    multipliers = Multipliers(form.risk, form.model, key, n_resamples)
    batches = slices(padded(n_resamples), _RESAMPLES_AT_ONCE)
    # Several members are ranked against each other's resamples too, so all of those must be precise.
    single = len(form.members) == 1
    (statistics, draws), norms = tiled.evaluate(multipliers, batches, np.float32 if single else np.float64)
    if single:
        margin = SINGLE_PRECISION_MARGIN * (norms[0] + abs(statistics[0]))
        close = np.flatnonzero(np.abs(draws[0, :n_resamples] - statistics[0]) <= margin)
        if len(close):
            words = [slice(word * WORD, (word + 1) * WORD) for word in np.unique(close // WORD).tolist()]
            draws[0, close] = tiled.evaluate(multipliers, words, np.float64)[0].draws[0, close]
    return Resampled(statistics, draws[:, :n_resamples])


@compiled
def _fold(tile: Array, factor: float, on_diagonal: bool, out: Array) -> tuple[float, float]:
    """Scale a tile and add its mirror image to it. Returns the sum and the sum of squares of both."""
    total = squares = 0.0
    for i in range(tile.shape[0]):
        for k in range(tile.shape[1]):
            copies = 2.0 if k > i or not on_diagonal else 1.0 if k == i else 0.0
            value = tile[i, k] * factor
            total += copies * value
            squares += copies * value * value
            out[i, k] = copies * value if abs(value) > 1e-30 else 0.0  # subnormal numbers stall BLAS
    return total, squares


@compiled
def _add_column_products(left: Array, right: Array, out: Array) -> None:
    for i in range(left.shape[0]):
        for b in range(left.shape[1]):
            out[b] += left[i, b] * right[i, b]
