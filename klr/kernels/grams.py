"""Kernels bound to data. Each turns values into *points*, and computes the kernel between points."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial, reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd

from klr.core.runtime.exponential import LOWEST_EXPONENT, exponentiate
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.core.solvers.distances import squared_distances
from klr.core.solvers.form import Distinct, Index
from klr.kernels.specs import Categorical, Laplacian, Radial

Encoder = Callable[[Array], Array]
_LINES_WORTH_BLAS, _COLUMNS_WORTH_BLAS = 64, 4


class BoundKernel(ABC):
    finite_features: Array | None = None
    bandwidth: float | None = None

    def __init__(self, description: str, points: Array, encode: Encoder) -> None:
        self.description, self.points, self.encode = description, points, encode
        self._distinct: Distinct | None = None

    @property
    def size(self) -> int:
        return len(self.points)

    @abstractmethod
    def between(self, left: Array, right: Array) -> Array: ...

    def block(self, left: Index, right: Index) -> Array:
        return self.between(self._points_of(left), self._points_of(right))

    def _points_of(self, items: Index) -> Array:
        return self.points[items] if isinstance(items, slice) else self.points.take(items, axis=0)

    @cached_property
    def diagonal(self) -> Array:
        return np.concatenate([self.block(part, part).diagonal() for part in slices(self.size, 64)])

    def distinct(self, at_most: int) -> Distinct | None:
        self._distinct = self._distinct or distinct_rows(self.points, at_most)
        return self._distinct if self._distinct and len(self._distinct.representatives) <= at_most else None


def distinct_rows(points: Array, at_most: int) -> Distinct | None:
    spaced = points[:: max(len(points) // (4 * at_most + 1), 1)]
    if len(np.unique(spaced[:, 0])) > at_most:
        return None
    kind, count = np.zeros(len(points), np.int64), 1
    for column in points.T:
        codes, values = pd.factorize(column)
        if len(values) > at_most:
            return None
        if count == 1:
            kind, count = codes, len(values)
            continue
        kind, cells = pd.factorize(kind * len(values) + codes)
        if (count := len(cells)) > at_most:
            return None
    representatives = np.empty(count, np.int64)
    representatives[kind] = np.arange(len(points))
    return Distinct(representatives, kind)


class RadialKernel(BoundKernel):
    """exp(-rate * distance^power) on the first `n_numeric` columns, times a factor for each other mismatch."""

    def __init__(
        self,
        description: str,
        points: Array,
        encode: Encoder,
        kernel: Radial | Categorical,
        *,
        n_numeric: int,
        bandwidth: float | None,
        unit: float = 1.0,
    ) -> None:
        """`unit` is the length, in the bandwidth's units, of 1 in `points`."""
        super().__init__(description, points, encode)
        squared, between_levels = not isinstance(kernel, Laplacian), kernel.between_levels
        self.bandwidth, self._n_numeric, self._squared = bandwidth, n_numeric, squared
        inverse = 0.0 if bandwidth is None else min(unit / bandwidth, 1e100)
        self._rate = inverse**2 / 2 if squared else inverse
        self._expands = squared and points.shape[1] == n_numeric >= _COLUMNS_WORTH_BLAS
        self._log_mismatch = np.log(between_levels) if between_levels > 0 else LOWEST_EXPONENT

    @cached_property
    def diagonal(self) -> Array:
        return np.ones(self.size)

    def between(self, left: Array, right: Array) -> Array:
        if self._expands and min(len(left), len(right)) >= _LINES_WORTH_BLAS:
            first, second = self._extended(left, 0), self._extended(right, 1)
            # Expanding the square makes the exponent one matrix product. Near the origin that loses nothing.
            if 2 * (first[:, -2].min() + second[:, -1].min()) > LOWEST_EXPONENT:
                return _exp(first @ second.T)
        split = self._n_numeric
        exponent = squared_distances(left[:, :split], right[:, :split])
        exponent = np.multiply(exponent if self._squared else np.sqrt(exponent), -self._rate, out=exponent)
        differ = (left[:, column, None] != right[:, column].copy() for column in range(split, left.shape[1]))
        if split < left.shape[1]:
            exponent += reduce(partial(np.add, dtype=np.int32), differ) * self._log_mismatch
        return _exp(exponent)

    def _extended(self, points: Array, side: int) -> Array:
        """Lines of (sqrt(2 rate) x, -rate |x|^2, 1); the other side has its last two columns swapped."""
        out = np.ones((len(points), points.shape[1] + 2))
        np.multiply(points, (2 * self._rate) ** 0.5, out=out[:, :-2])
        out[:, side - 2] = -self._rate * np.einsum("ij,ij->i", points, points)
        return out


def _exp(exponent: Array) -> Array:
    exponentiate(values := exponent.ravel())
    return values.reshape(exponent.shape)


class InnerProductKernel(BoundKernel):
    def __init__(self, description: str, points: Array, encode: Encoder, bandwidth: float | None = None) -> None:
        super().__init__(description, points, encode)
        self.finite_features, self.bandwidth = points, bandwidth

    @cached_property
    def diagonal(self) -> Array:
        return np.einsum("ij,ij->i", self.points, self.points)

    def between(self, left: Array, right: Array) -> Array:
        return left * right.T if left.shape[1] == 1 else left @ right.T


class FunctionKernel(BoundKernel):
    def __init__(
        self, description: str, points: Array, encode: Encoder, function: Callable[[Array, Array], Any]
    ) -> None:
        super().__init__(description, points, encode)
        self._function = function

    def between(self, left: Array, right: Array) -> Array:
        if len(left) == 0 or len(right) == 0:
            return np.empty((len(left), len(right)))
        values = np.array(self._function(left.copy(), right.copy()), dtype=float, order="C")
        if values.shape != (len(left), len(right)):
            raise ValueError(
                f"The kernel function was given arrays of shapes {left.shape} and {right.shape} and returned "
                f"shape {values.shape}. It must return a value for each pair: shape {(len(left), len(right))}."
            )
        if not np.isfinite(values).all():
            raise ValueError("The kernel has missing or infinite values. Every pair of rows needs a finite one.")
        return values


class ProductKernel(BoundKernel):
    combine: np.ufunc = np.multiply

    def __init__(self, description: str, parts: list[BoundKernel], encode: Encoder) -> None:
        super().__init__(description, np.hstack([part.points for part in parts]), encode)
        edges = accumulate((part.points.shape[1] for part in parts), initial=0)
        self._parts = [(part, slice(*columns)) for part, columns in zip(parts, pairwise(edges), strict=True)]

    @cached_property
    def diagonal(self) -> Array:
        return reduce(self.combine, (part.diagonal for part, _ in self._parts))

    def between(self, left: Array, right: Array) -> Array:
        return reduce(self.combine, (part.between(left[:, own], right[:, own]) for part, own in self._parts))


def check_function_kernel(kernel: FunctionKernel, what: str) -> FunctionKernel:
    """A matrix that is no kernel would give a p-value that means nothing, without any other sign."""
    items = np.linspace(0, kernel.size - 1, min(kernel.size, 256)).astype(np.int64)
    sample = kernel.block(items, items)
    size = np.abs(sample).max()
    if np.abs(sample - sample.T).max() > 1e-6 * size:
        raise ValueError(f"{what} is not symmetric. A kernel gives the same value for (a, b) and (b, a).")
    eigenvalues = np.linalg.eigvalsh(sample)
    if eigenvalues[0] < -1e-6 * max(eigenvalues[-1], size):
        raise ValueError(
            f"{what} is not positive semi-definite (it has an eigenvalue of {eigenvalues[0]:.3g}). "
            "If it holds distances, pass them as Precomputed(matrix, distances=True)."
        )
    return kernel
