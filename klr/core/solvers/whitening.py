"""The principal axes of a kernel's features, scaled so that faint shapes count nearly as much as strong ones."""

import math

import numpy as np

from klr.core.runtime.jit import Array

MOST_DIRECTIONS = 128
FAINTEST = 0.02  # a direction with less whitened variance than this share of the largest is left out


def whitening_axes(covariance: Array, regulariser: float, rounding: float) -> Array:
    """Whitened features by features. A largest variance under `rounding` is not magnified. A screen compiles this."""
    variances, axes = np.linalg.eigh(covariance)
    damping, count = regulariser * max(variances[-1], rounding, 1e-300), 1
    faintest = FAINTEST * variances[-1] / (max(variances[-1], 0.0) + damping)
    for variance in variances[:-1]:
        count += count < MOST_DIRECTIONS and variance / (max(variance, 0.0) + damping) > faintest
    strong = axes.T[-count:].copy()
    for place in range(count):
        strong[place] /= math.sqrt(max(variances[place - count], 0.0) + damping)
    return strong
