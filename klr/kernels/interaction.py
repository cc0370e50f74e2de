"""The kernel of an interaction: a marker's kernel times contrasts between the arms."""

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.kernels.grams import BoundKernel, InnerProductKernel, ProductKernel


def times_contrasts(kernel: BoundKernel, by: Column, events: Array) -> BoundKernel:
    """K(x, x') <e(arm), e(arm')>, where e is an arm's indicator less its share of the rows' `events`."""
    indicators = (by.values[:, None] == by.distinct()).astype(float)
    _, axes = np.linalg.eigh(np.eye(indicators.shape[1]) - 1 / indicators.shape[1])
    contrasts = (indicators - events @ indicators / events.sum()) @ axes[:, 1:]

    def encode(values: Array) -> Array:
        raise ValueError("An interaction test has no witness. Its effect table shows the treatment along the marker.")

    if kernel.finite_features is None:
        bound: BoundKernel = ProductKernel("", [kernel, InnerProductKernel("", contrasts, encode)], encode)
    else:
        products = kernel.finite_features[:, :, None] * contrasts[:, None]
        bound = InnerProductKernel("", products.reshape(len(contrasts), -1), encode)
    bound.description, bound.bandwidth = kernel.description, kernel.bandwidth
    return bound
