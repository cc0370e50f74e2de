"""Explicit features F with F F' close to a kernel: exact where possible, else a Nystrom basis.

A pivoted Cholesky factorisation picks r items P, with K[P, P] = R'R for an upper triangular R. Then

    F = K[:, P] R^-1        items by r
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from klr.core.runtime.jit import Array, compiled
from klr.core.runtime.workers import Workers, slices
from klr.core.solvers.form import Gram, Index

TOLERANCE = 1e-6  # the share of the kernel's variance that a basis may miss
_EXACT = 1e-13
FEW_DISTINCT = 256
MODEST_RANK = 256
_OUT_OF_REACH = 1e-2  # missing this much at the modest rank, no affordable rank reaches the tolerance
_CANDIDATES = 4096
_REFINEMENTS = 4
# A small matrix costs what a few dozen single rows do, so it is held if the first rows leave this much variance.
_FIRST_ROWS, _FAR_TO_GO, _MOST_HELD = 6, 0.25, 600
_TRIANGLE_COLUMNS = 64
_WELL_CONDITIONED = 1e9  # a bound on the condition number of K[P, P]
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class KernelColumns(NamedTuple):
    """F = of(items) @ transform. Sums over many items can be taken before the product, which saves its cost."""

    of: Callable[[Index], Array]
    transform: Array


@dataclass(frozen=True)
class Features:
    of: Callable[[Index], Array]  # items by rank
    rank: int
    error: float  # the share of the kernel's variance that is missed
    columns: KernelColumns | None = None  # given only where the transform is well conditioned

    @property
    def capped(self) -> bool:
        return self.error > 10 * TOLERANCE


def rank_limit(size: int) -> int:
    """Work grows as size * rank^2, so small data can afford more features."""
    return int(np.clip(np.sqrt(6.5e10 / size), MODEST_RANK, 1024))


def build_features(kernel: Gram, workers: Workers) -> Features:
    if kernel.finite_features is not None:
        table = kernel.finite_features
        return Features(lambda items: table[items], table.shape[1], 0.0)
    distinct = kernel.distinct(FEW_DISTINCT)
    if distinct is None:
        return _nystrom(kernel, workers)
    representatives, kind = distinct
    factor = _pivoted_cholesky(kernel, representatives, np.ones(len(representatives)), _EXACT, FEW_DISTINCT)[1]
    table = np.ascontiguousarray(factor.T)
    return Features(lambda items: table.take(kind[items], axis=0), table.shape[1], 0.0)


def complete_features(kernel: Gram, max_rank: int | None = None) -> Features:
    """Exact up to rounding, at whatever rank that takes, unless it stops at `max_rank`."""
    table, size = kernel.finite_features, kernel.size
    if table is None:
        diagonal = np.concatenate([kernel.block(part, part).diagonal() for part in slices(size, 64)])
        _, factor, _ = _pivoted_cholesky(kernel, np.arange(size), np.ones(size), _EXACT, max_rank or size, diagonal)
        table = factor.T.copy()
    return Features(table.__getitem__, table.shape[1], 0.0)


def _nystrom(kernel: Gram, workers: Workers) -> Features:
    """Choose pivots among evenly spaced items, then add the items that the basis serves worst."""
    size, diagonal = kernel.size, kernel.diagonal
    spaced = np.arange(size) if size <= _CANDIDATES else np.linspace(0, size - 1, _CANDIDATES).astype(np.int64)
    candidates, weights = spaced, np.full(len(spaced), size / len(spaced))
    for _ in range(_REFINEMENTS):
        pivots, factor, variance = _pivoted_cholesky(kernel, candidates, weights, TOLERANCE / 2, rank_limit(size))
        if len(candidates) == size:
            table = np.ascontiguousarray(factor.T)
            missed = max(diagonal.sum() - np.vdot(table, table), 0.0)
            return Features(table.__getitem__, len(pivots), float(missed / variance))
        features, columns = _extension(kernel, candidates[pivots], np.triu(factor[:, pivots]))
        # Where the rank is spent no item can be added, and a sample is enough to report the error.
        spent = len(pivots) == rank_limit(size) or _is_out_of_reach(len(pivots), factor, diagonal[candidates])
        probes = np.arange(size) if not spent else np.minimum(spaced + size // len(spaced) // 2, size - 1)
        residuals = _residuals(features, diagonal, probes, workers)
        error = float(max(residuals.mean(), 0.0) * size / variance)
        if spent or error <= TOLERANCE:
            break
        residuals[candidates] = -np.inf
        n_added = min(_CANDIDATES // 2, size - len(candidates) - 1)
        if n_added < 1:
            break
        candidates = np.concatenate([candidates, np.sort(np.argpartition(residuals, -n_added)[-n_added:])])
        weights = np.concatenate([weights, np.ones(n_added)])
    return Features(features, len(pivots), error, columns)


def _is_out_of_reach(rank: int, factor: Array, diagonal: Array) -> bool:
    return rank == MODEST_RANK and diagonal.sum() - np.vdot(factor, factor) > TOLERANCE * diagonal.sum()


def _extension(kernel: Gram, pivots: Array, triangle: Array) -> tuple[Callable[[Index], Array], KernelColumns | None]:
    inverse, bands = np.linalg.inv(triangle), slices(len(pivots), _TRIANGLE_COLUMNS)

    def features(items: Index) -> Array:
        values = kernel.block(pivots, items).T
        out = np.empty(values.shape)
        for band in bands:  # the inverse is triangular too, which nearly halves the work
            np.matmul(values[:, : band.stop], inverse[: band.stop, band], out=out[:, band])
        return out

    well_conditioned = np.vdot(triangle, triangle) * np.vdot(inverse, inverse) < _WELL_CONDITIONED
    return features, KernelColumns(lambda items: kernel.block(items, pivots), inverse) if well_conditioned else None


def _residuals(features: Callable[[Index], Array], diagonal: Array, items: Array, workers: Workers) -> Array:
    def of_part(part: slice) -> Array:
        values = features(items[part])
        return diagonal[items[part]] - np.einsum("ij,ij->i", values, values)

    return np.concatenate(list(workers.map(of_part, slices(len(items), 2048), "features")))


def _pivoted_cholesky(
    kernel: Gram, items: Array, weights: Array, tolerance: float, max_rank: int, diagonal: Array | None = None
) -> tuple[list[int], Array, float]:
    """The pivots, the factor (rank by items) and the kernel's weighted variance.

    Pivots are picked in proportion to the residual, which unlike the largest residual does not spend
    the rank on outliers. A fixed low-discrepancy sequence picks them, so no seed is involved.
    Given the exact `diagonal`, it never gives up on reaching the tolerance.
    """
    residual = (kernel.diagonal if diagonal is None else diagonal)[items] * weights
    whole, floor = residual.sum(), _EXACT * residual
    factor = np.empty((min(max_rank, len(items)), len(items)))
    pivots: list[int] = []
    columns = slice(None) if len(items) == kernel.size and (np.diff(items) == 1).all() else items
    variance, missed, total_weight, held = whole, whole, weights.sum(), None
    for rank in range(len(factor)):
        gives_up = diagonal is None and rank == MODEST_RANK and missed > _OUT_OF_REACH * variance
        if missed <= tolerance * variance or gives_up:
            break
        pivot = _pick(residual, (rank + 1) * _GOLDEN_RATIO % 1 * missed)
        if rank == _FIRST_ROWS and missed > _FAR_TO_GO * variance and len(items) <= _MOST_HELD:
            held = kernel.block(columns, columns)
        row = kernel.block(items[pivot : pivot + 1], columns)[0] if held is None else held[pivot].copy()
        row -= factor[:rank, pivot] @ factor[:rank]
        if row[pivot] <= 0:  # all that is left is rounding error
            break
        missed, feature_sum = take_out(row, pivot, weights, floor, residual, factor[rank])
        variance = max(variance - feature_sum**2 / total_weight, 1e-7 * whole)
        pivots.append(pivot)
    return (pivots, factor[: len(pivots)], variance) if pivots else ([0], np.zeros((1, len(items))), 1.0)


@compiled
def _pick(residual: Array, target: float) -> int:
    chosen = 0
    for item in range(len(residual)):
        if residual[item] > 0:
            chosen, target = item, target - residual[item]
            if target < 0:
                break
    return chosen


@compiled
def take_out(row: Array, pivot: int, weights: Array, floor: Array, residual: Array, out: Array) -> tuple[float, float]:
    """Write the new feature: the pivot's row of K - F F', over the root of its own entry.

    Returns the weighted trace of K - F F' that is left, and the feature's weighted sum.
    """
    scale, missed, total = 1 / np.sqrt(row[pivot]), 0.0, 0.0
    residual[pivot] = 0.0
    for item in range(len(row)):
        out[item] = row[item] * scale
        left = residual[item] - weights[item] * out[item] ** 2
        residual[item] = left if left > floor[item] else 0.0
        missed += residual[item]
        total += weights[item] * out[item]
    return missed, total
