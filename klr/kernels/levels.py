"""The linear kernel for factors with thousands of levels, which never makes their indicator columns."""

from functools import cached_property

import numpy as np

from klr.core.runtime.jit import Array
from klr.kernels.grams import BoundKernel, Encoder


class ManyLevelsKernel(BoundKernel):
    """The inner product of all but the last `n_codes` columns, plus 1{same code} for each of those."""

    def __init__(self, description: str, points: Array, encode: Encoder, n_codes: int) -> None:
        super().__init__(description, points, encode)
        self.n_codes, self._n_numeric = n_codes, points.shape[1] - n_codes

    @cached_property
    def diagonal(self) -> Array:
        numeric = self.points[:, : self._n_numeric]
        return np.einsum("ij,ij->i", numeric, numeric) + self.n_codes

    def between(self, left: Array, right: Array) -> Array:
        split = self._n_numeric
        values = left[:, :split] @ right[:, :split].T if split else np.zeros((len(left), len(right)))
        for column in range(split, left.shape[1]):
            values += left[:, column, None] == np.ascontiguousarray(right[:, column])
        return values
