"""What the options `ranks`, `whiten` and `additive` do to a kernel."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from klr.core.risk.ranks import Ranks
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.core.solvers.whitening import whitening_axes
from klr.data.column import Column
from klr.data.covariates import Covariates
from klr.kernels.grams import BoundKernel, Encoder, InnerProductKernel, ProductKernel

_LANDMARKS, _LANDMARKS_ON_A_LINE = 256, 20
_VALUES_AT_ONCE = 1 << 18


def ranks_of(covariates: Covariates, name: str) -> Ranks:
    return covariates.shared(("ranks", name), lambda: Ranks.of(covariates[name].values, covariates.counts))


def ranked(covariates: Covariates, uniform: bool) -> tuple[Covariates, Encoder]:
    """Each numeric covariate as its normal scores or its `uniform` ranks, and the same change for new values."""
    scales, variables = {}, list(covariates.variables)
    for place, variable in enumerate(variables):
        if variable.name not in covariates.categorical:
            ranks = ranks_of(covariates, variable.name)
            scales[place] = ranks.distinct, (scores := ranks.shares if uniform else ranks.normal_scores())
            variables[place] = Column(variable.name, scores[ranks.place])

    def transform(values: Array) -> Array:
        out = np.array(values, float)
        for place, scale in scales.items():
            out[:, place] = np.interp(values[:, place], *scale)
        return out

    return replace(covariates, variables=variables), transform


def after(transform: Encoder, kernel: BoundKernel, note: str = "") -> BoundKernel:
    """A kernel that was bound to transformed values, made to take the values themselves."""
    other = copy(kernel)
    other.encode, other.description = lambda values: kernel.encode(transform(values)), kernel.description + note
    return other


def whitened(kernel: BoundKernel, regulariser: float, counts: Array | None, *, centred: bool) -> InnerProductKernel:
    """The kernel's principal components over its own items, with variance e / (e + regulariser * e_max) for e.

    Every subject counts alike, so the outcome has no part in a covariate kernel. An item stands for `counts` of them.
    Time is not `centred`, because the constant is its most important direction.
    """
    features, n_items = _feature_map(kernel, counts), kernel.size if counts is None else counts.sum()
    parts = slices(kernel.size, max(_VALUES_AT_ONCE // features(kernel.points[:1]).shape[1], 256))
    total = second = np.zeros(1)
    for part in parts:
        values = features(kernel.points[part])
        counted = values if counts is None else values * counts[part, None]
        total, second = total + counted.sum(axis=0), second + values.T @ counted
    mean = total / n_items * centred
    scaling = whitening_axes(second / n_items - np.outer(mean, mean), regulariser, 1e-12 * second.trace() / n_items).T

    def of_points(points: Array) -> Array:
        return (features(points) - mean) @ scaling

    table = (
        (values - mean) @ scaling if len(parts) == 1 else np.vstack([of_points(kernel.points[part]) for part in parts])
    )
    description = f"{kernel.description}, whitened"
    return InnerProductKernel(description, table, lambda new: of_points(kernel.encode(new)), kernel.bandwidth)


def _feature_map(kernel: BoundKernel, counts: Array | None) -> Callable[[Array], Array]:
    """Nystrom features K(x, landmarks) K(landmarks, landmarks)^(-1/2). Only their leading directions will count."""
    if kernel.finite_features is not None:
        return np.asarray
    landmarks = _landmarks(kernel, counts)
    sizes, axes = np.linalg.eigh(kernel.between(landmarks, landmarks))
    kept = sizes > 1e-9 * sizes[-1]
    scaling = axes[:, kept] / np.sqrt(sizes[kept])
    return lambda points: kernel.between(landmarks, points).T @ scaling


def _landmarks(kernel: BoundKernel, counts: Array | None) -> Array:
    points = kernel.points
    on_a_line = points.shape[1] == 1 and kernel.bandwidth is not None
    if distinct := kernel.distinct(_LANDMARKS_ON_A_LINE if on_a_line else _LANDMARKS):
        return np.unique(points[distinct.representatives], axis=0)
    if on_a_line:  # spread both by rows and by value, which serves the bulk and the tails
        by_rows = points[_evenly_along(np.argsort(points[:, 0]), counts, _LANDMARKS_ON_A_LINE), 0]
        return np.union1d(by_rows, np.linspace(by_rows[0], by_rows[-1], _LANDMARKS_ON_A_LINE))[:, None]
    return points[_evenly_along(np.lexsort(points.T[:3][::-1]), counts, _LANDMARKS)]


def _evenly_along(order: Array, counts: Array | None, count: int) -> Array:
    places = np.linspace(0, (len(order) if counts is None else counts.sum()) - 1, count).astype(np.int64)
    return order[places if counts is None else counts[order].cumsum().searchsorted(places, side="right")]


class _SumKernel(ProductKernel):
    combine = np.add


def summed(description: str, parts: list[BoundKernel], encode: Encoder) -> BoundKernel:
    if all(part.finite_features is not None for part in parts):
        return InnerProductKernel(description, np.hstack([part.points for part in parts]), encode)
    return _SumKernel(description, parts, encode)
