"""The kernels whose unadjusted test is the flexibly adjusted one."""

from functools import cached_property

import numpy as np

from klr.adjustment.flexible import FlexibleAdjustment
from klr.core.runtime.jit import Array
from klr.core.runtime.memory import require_memory
from klr.core.runtime.workers import Workers, slices
from klr.core.solvers.features import Features, build_features, complete_features
from klr.core.solvers.form import Gram, Index, Split
from klr.core.solvers.lowrank import features_at
from klr.kernels.grams import InnerProductKernel

DETERMINED = 0.005  # with a smaller share of its variance left, what is left of a kernel is only the fit's error
_VALUES_A_TASK = 1 << 18


def _table(kernel: Gram, workers: Workers) -> tuple[Array, float]:
    """Items by features, and the share of the kernel's variance that they miss."""
    features = build_features(kernel, workers)
    require_memory(24.0 * kernel.size * features.rank, "Adjusting this kernel", "Test fewer covariates at once.")
    return features_at(features, np.arange(kernel.size), workers), features.error


class ResidualKernel:
    """(I - H) K (I - H)', for the hat matrix H of the regression on the known factors."""

    def __init__(self, kernel: Gram, adjustment: FlexibleAdjustment, workers: Workers, *, determined: bool) -> None:
        """`determined` says that the covariates are known to be functions of the known factors."""
        self._kernel, self._adjustment = kernel, adjustment
        table, error = _table(kernel, workers)
        self._missed = np.maximum(kernel.diagonal - np.einsum("jp,jp->j", table, table), 0.0)
        floor = 1e-10 * np.vdot(table, table)
        table -= table.mean(axis=0)
        whole = adjustment.sums_of_squares(table).sum()
        left = adjustment.sums_of_squares(adjustment.take_out(table)).sum()
        self.share_left = 0.0 if determined or whole <= floor else float(left / whole)
        self.determined = self.share_left < DETERMINED
        if self.determined:
            table, error = np.zeros((kernel.size, 1)), 0.0
        self._table, self.size = table, kernel.size
        self.features = Features(table.__getitem__, table.shape[1], error)
        self.finite_features = table if self.determined or kernel.finite_features is not None else None

    @cached_property
    def diagonal(self) -> Array:
        return np.einsum("jp,jp->j", self._table, self._table) + self._missed * (not self.determined)

    def distinct(self, at_most: int) -> None:
        return None

    def block(self, left: Index, right: Index) -> Array:
        base, one, other = self.split
        product = one[left] @ other[right].T
        return product if base is None else base.block(left, right) + product

    @cached_property
    def split(self) -> Split:
        if self.finite_features is not None:
            return Split(None, self._table, self._table)
        # Features that miss nothing are seldom twice as many, and cost less than the correction if they are few.
        most = min(3 * self.features.rank, 2 * self._adjustment.basis.shape[1])
        if 2 * self.features.rank <= most and (complete := complete_features(self._kernel, most)).rank < most:
            table = complete.of(slice(None))
            table = self._adjustment.residuals(table - table.mean(axis=0))
            return Split(None, table, table)
        return self._corrected()

    def _corrected(self) -> Split:
        """With H = g A' and S = K A - g A' K A / 2, the kernel is K - g S' - S g'. All are rows by functions.

        A constant among the functions centres the kernel, which changes no score.
        """
        adjustment, everything = self._adjustment, slice(0, self.size)
        basis = np.column_stack([adjustment.basis, np.ones(self.size)])
        dual = np.column_stack(
            [adjustment.basis * adjustment.row_weights[:, None] * adjustment.inverse, np.full(self.size, 1 / self.size)]
        )
        parts = slices(self.size, max(_VALUES_A_TASK // self.size, 16))
        smoothed = np.concatenate([self._kernel.block(part, everything) @ dual for part in parts])
        smoothed -= basis @ (dual.T @ smoothed) / 2
        return Split(self._kernel, -np.hstack([basis, smoothed]), np.hstack([smoothed, basis]))


class WeightedTimeKernel:
    """a_i L[i, k] a_k, for the events' balancing weights a."""

    def __init__(self, kernel: Gram, weights: Array) -> None:
        self._kernel, self._weights, self.size = kernel, weights, kernel.size
        self.diagonal = kernel.diagonal * weights**2
        table, error = _table(kernel, Workers(1, show_progress=False))
        self.table = table * weights[:, None]
        self.features = Features(self.table.__getitem__, table.shape[1], error)
        self.finite_features = None if kernel.finite_features is None else self.table

    def distinct(self, at_most: int) -> None:
        return None

    def block(self, left: Index, right: Index) -> Array:
        return self._kernel.block(left, right) * self._weights[left, None] * self._weights[right]


class OnFeatures(InnerProductKernel):
    """A kernel as its features give it, which costs no pass over all pairs of rows."""

    def __init__(self, kernel: ResidualKernel) -> None:
        super().__init__("residual", kernel.features.of(slice(None)), np.asarray)

    def distinct(self, at_most: int) -> None:
        return None
