"""The exact solver: G in tiles, made and used at once, so that it is never held.

    n G = (C K C') * L        events by events

A tile of K is centred on both sides by sweeping it, and the tiles below the diagonal count twice. A wild resample
w'Gw is then a sum over tiles, by matrix products or by the tables of `signed_tables`.
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np

from klr.core.risk.sets import Span
from klr.core.runtime.jit import Array, compiled
from klr.core.runtime.workers import Workers, slices
from klr.core.solvers import signed_tables
from klr.core.solvers.draws import WORD, Multipliers, padded
from klr.core.solvers.finite_members import finite_members_apart
from klr.core.solvers.form import Gram, QuadraticForm, Resampled, Splittable
from klr.core.solvers.lowrank_wild import lowrank_wild

_RESAMPLES_AT_ONCE = 512
_RESAMPLES_HELD = 1 << 14
_TRIANGLE_ROWS = 48
_KERNEL_VALUES_HELD = 1 << 22
# Resamples this close to the statistic, relative to |G| + statistic, are redone in double precision.
SINGLE_PRECISION_MARGIN = 1e-5


def tile_size(n_steps: int) -> int:
    """Small tiles share small problems among threads; large ones suit BLAS."""
    return 256 if n_steps <= 2048 else 512


def tiled_memory(form: QuadraticForm) -> float:
    n_steps = len(form.risk.row)
    return 8.0 * len(form.kernels) * n_steps * n_steps / tile_size(n_steps)


def _kernel_tiles(kernels: Sequence[Gram | None], rows: list[Array], p: int, q: int) -> list[tuple[int, Array]]:
    return [(k, kernel.block(rows[p], rows[q])) for k, kernel in enumerate(kernels) if kernel is not None]


class TiledForm:
    """The lower triangle of n G, one strip of tiles for each span of the sweep."""

    def __init__(self, form: QuadraticForm, workers: Workers) -> None:
        self._form, self._workers = form, workers
        self._spans = form.risk.spans(tile_size(len(form.risk.row)))
        bases, self._products = zip(*map(self._split, form.kernels), strict=True)
        tiles = partial(_kernel_tiles, bases, [form.risk.row[span.steps] for span in self._spans])
        # Each tile is needed twice, so a small kernel's are kept.
        self._tiles = cache(tiles) if len(bases) * len(form.risk.row) ** 2 <= _KERNEL_VALUES_HELD else tiles
        self._carried = self._carried_sums()
        self._strips = [p for p, span in enumerate(self._spans) if span.n_events][::-1]  # the longest first
        self._scales = np.maximum(form.magnitudes, 1e-300)  # keep any kernel within the range of single precision

    def _split(self, kernel: Gram) -> tuple[Gram | None, tuple[Array, Array] | None]:
        """The part of the kernel to take in tiles of rows, and the centred factors of the rest."""
        if not isinstance(kernel, Splittable):
            return kernel, None
        risk, (base, left, right) = self._form.risk, kernel.split
        return base, (risk.centre(left[risk.row]), risk.centre(right[risk.row]))

    def _carried_sums(self) -> Array:
        """The running sum of K's rows as each span begins. Knowing it makes the strips independent."""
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
                for k, tile in self._tiles(p, q):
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
        for q, other in enumerate(self._spans[: p + 1]):
            self._workers.checkpoint()
            centred = {k: two[0][other.events] @ two[1][own.events].T for k, two in enumerate(self._products) if two}
            for k, tile in self._tiles(p, q):
                one_side = risk.centre(tile, own, self._carried[k, p, other.steps].copy())
                both_sides = risk.centre(one_side.T, other, running[k])
                centred[k] = centred[k] + both_sides if k in centred else both_sides
            if other.n_events:
                times = [kernel.block(other.events, own.events) for kernel in form.time_kernels]
                yield other, [centred[k] * times[t] for k, t in form.members]

    def evaluate(self, multipliers: Multipliers, batches: list[slice], dtype: type) -> tuple[Resampled, Array]:
        """sum(G), w'Gw for the resamples in `batches`, and the Frobenius norm of G, by matrix products."""
        width = batches[-1].stop if batches else 0

        def sum_strip(p: int) -> Array:
            own, sums = self._spans[p], np.zeros((len(self._scales), width + 2))
            own_weights = partial(multipliers.block, own.events, dtype=dtype)
            held = [own_weights(batch) for batch in batches] if p > 0 and width <= _RESAMPLES_HELD else None
            for other, tiles in self._strip(p):
                on_diagonal = other is own
                tiles = self._folded(tiles, np.ones(other.n_events), np.ones(own.n_events), on_diagonal, dtype, sums)
                bands = slices(own.n_events, _TRIANGLE_ROWS) if on_diagonal else []
                for place, batch in enumerate(batches):
                    self._workers.checkpoint()
                    right = held[place] if held else own_weights(batch)
                    left = right if on_diagonal else multipliers.block(other.events, batch, dtype)
                    product = np.empty_like(left)
                    for member, tile in enumerate(tiles):
                        if not on_diagonal:
                            np.matmul(tile, right, out=product)
                        for band in bands:
                            np.matmul(tile[band, band.start :], right[band.start :], out=product[band])
                        _add_column_products(left, product, sums[member, batch])
            return sums

        return self._unscaled(sum(self._workers.map(sum_strip, self._strips, "exact solver"), start=np.zeros(1)))

    def evaluate_by_tables(self, multipliers: Multipliers, width: int, dtype: type) -> tuple[Resampled, Array]:
        """`evaluate` for the first `width` resamples, without multiplications.

        The tables give v'Gv for v = factor * signs. With w = v - Q a, w'Gw = v'Gv - 2 a'(GQ)'v + a'(Q'GQ)a.
        """
        factor, n_members = multipliers.factor, len(self._scales)
        basis = np.empty((len(factor), 0)) if multipliers.basis is None else multipliers.basis
        batches = slices(width, _RESAMPLES_HELD)

        def sum_strip(p: int) -> tuple[Array, Array]:
            own, sums = self._spans[p], np.zeros((n_members, width + 2))
            g_basis, tables = np.zeros((n_members, *basis.shape)), signed_tables.empty_tables(dtype)
            held = multipliers.sign_bits(own.events, batches[0])
            for other, tiles in self._strip(p):
                on_diagonal = other is own
                for member, tile in enumerate(tiles if basis.size else []):
                    g_basis[member, other.events] += tile @ basis[own.events]
                    if not on_diagonal:
                        g_basis[member, own.events] += tile.T @ basis[other.events]
                tiles = self._folded(tiles, factor[other.events], factor[own.events], on_diagonal, dtype, sums)
                for batch in batches:
                    right = held if batch.start == 0 else multipliers.sign_bits(own.events, batch)
                    left = right if on_diagonal else multipliers.sign_bits(other.events, batch)
                    for member, tile in enumerate(tiles):
                        self._workers.checkpoint()
                        signed_tables.add_signed_forms(tile, left, right, on_diagonal, tables, sums[member, batch])
            return sums, g_basis

        sums, g_basis = np.zeros((n_members, width + 2)), np.zeros((n_members, *basis.shape))
        for strip_sums, strip_g_basis in self._workers.map(sum_strip, self._strips, "exact solver"):
            sums += strip_sums
            g_basis += strip_g_basis
        if basis.size:
            along = multipliers.along[:, :width]
            with_signs = np.split(multipliers.signed_sums(np.hstack(list(g_basis)), width), n_members)
            for member, scale in enumerate(self._scales):
                change = (basis.T @ g_basis[member]) @ along - 2 * with_signs[member]
                sums[member, :width] += np.einsum("pb,pb->b", along, change) / scale
        return self._unscaled(sums)

    def _folded(
        self, tiles: list[Array], left: Array, right: Array, on_diagonal: bool, dtype: type, sums: Array
    ) -> list[Array]:
        """`_fold` each member's tile, adding its sum and its sum of squares to the last two columns of `sums`."""
        folded: list[Array] = [np.empty(tile.shape, dtype) for tile in tiles]
        for member, tile in enumerate(tiles):
            sums[member, -2:] += _fold(tile, 1 / self._scales[member], left, right, on_diagonal, folded[member])
        return folded

    def _unscaled(self, sums: Array) -> tuple[Resampled, Array]:
        sums[:, -1] **= 0.5
        sums *= self._scales[:, None] / self._form.risk.n_rows
        return Resampled(sums[:, -2], sums[:, :-2]), sums[:, -1]


def exact_statistics(form: QuadraticForm, workers: Workers) -> Array:
    no_resamples = Multipliers(form.risk, None, 0, 0)
    return TiledForm(form, workers).evaluate(no_resamples, [], np.float32)[0].statistics


def exact_wild(form: QuadraticForm, key: int, n_resamples: int, workers: Workers) -> Resampled:
    # Several members are ranked against each other's resamples too, so all of those must be precise.
    on_tiles = partial(_wild_on_tiles, key=key, n_resamples=n_resamples, workers=workers, single=len(form.members) == 1)
    return finite_members_apart(form, workers, on_tiles, partial(lowrank_wild, key=key, n_resamples=n_resamples))


def _wild_on_tiles(form: QuadraticForm, key: int, n_resamples: int, workers: Workers, *, single: bool) -> Resampled:
    tiled = TiledForm(form, workers)
    multipliers = Multipliers(form.risk, form.model, key, n_resamples)
    width, dtype = padded(n_resamples), np.float32 if single else np.float64
    if signed_tables.are_faster(width):
        (statistics, draws), norms = tiled.evaluate_by_tables(multipliers, width, dtype)
    else:
        (statistics, draws), norms = tiled.evaluate(multipliers, slices(width, _RESAMPLES_AT_ONCE), dtype)
    if single:
        margin = SINGLE_PRECISION_MARGIN * (norms[0] + abs(statistics[0]))
        close = np.flatnonzero(np.abs(draws[0, :n_resamples] - statistics[0]) <= margin)
        if len(close):
            words = [slice(word * WORD, (word + 1) * WORD) for word in np.unique(close // WORD).tolist()]
            draws[0, close] = tiled.evaluate(multipliers, words, np.float64)[0].draws[0, close]
    return Resampled(statistics, draws[:, :n_resamples])


@compiled
def _fold(tile: Array, scale: float, left: Array, right: Array, on_diagonal: bool, out: Array) -> tuple[float, float]:
    """Scale a tile and add its mirror image to it. Returns the sum and the sum of squares of both.

    What is written to `out` is also multiplied by `left` along its rows and by `right` along its columns.
    """
    total = squares = 0.0
    for i in range(tile.shape[0]):
        for k in range(tile.shape[1]):
            copies = 2.0 if k > i or not on_diagonal else 1.0 if k == i else 0.0
            value = tile[i, k] * scale
            total += copies * value
            squares += copies * value * value
            value *= left[i] * right[k]
            out[i, k] = copies * value if abs(value) > 1e-30 else 0.0  # subnormal numbers stall BLAS
    return total, squares


@compiled
def _add_column_products(left: Array, right: Array, out: Array) -> None:
    for i in range(left.shape[0]):
        for b in range(left.shape[1]):
            out[b] += left[i, b] * right[i, b]
