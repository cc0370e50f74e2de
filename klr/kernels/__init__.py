"""Kernel objects, for more control than the names "gaussian", "linear" and so on give."""

from klr.kernels.specs import (
    Categorical,
    Constant,
    Custom,
    Fisher,
    FlemingHarrington,
    Gaussian,
    Laplacian,
    Linear,
    Precomputed,
)

__all__ = [
    "Categorical",
    "Constant",
    "Custom",
    "Fisher",
    "FlemingHarrington",
    "Gaussian",
    "Laplacian",
    "Linear",
    "Precomputed",
]
