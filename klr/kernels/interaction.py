"""The kernel of an interaction: a marker's kernel times contrasts between the arms."""

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.kernels.grams import BoundKernel, InnerProductKernel, ProductKernel


def times_contrasts(kernel: BoundKernel, by: Column, events: Array, stratum: Array | None) -> BoundKernel:
    """K(x, x') <e(arm), e(arm')>, where e is an arm's indicator less its share of the `events` in the row's stratum."""
    indicators = (by.values[:, None] == by.distinct()).astype(float)
    _, axes = np.linalg.eigh(np.eye(indicators.shape[1]) - 1 / indicators.shape[1])
    stratum = np.zeros(len(events), np.int64) if stratum is None else stratum
    counts = np.array([np.bincount(stratum, events * arm) for arm in indicators.T]).T
    contrasts = (indicators - (counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300))[stratum]) @ axes[:, 1:]

    def encode(values: Array) -> Array:
        raise ValueError("An interaction test has no witness. Its effect table shows the treatment along the marker.")

    if kernel.finite_features is None:
        bound: BoundKernel = ProductKernel("", [kernel, InnerProductKernel("", contrasts, encode)], encode)
    else:
        products = kernel.finite_features[:, :, None] * contrasts[:, None]
        bound = InnerProductKernel("", products.reshape(len(contrasts), -1), encode)
    bound.description, bound.bandwidth = kernel.description, kernel.bandwidth
    return bound
