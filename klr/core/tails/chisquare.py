"""The upper tail of a weighted sum of chi-squares, to small relative error however far out."""

from typing import NamedTuple

import numpy as np

from klr.core.runtime.jit import Array

SMALLEST_PVALUE = 1e-300
_STEP = 0.1
_NODES = (np.arange(90) + 0.5) * _STEP
# A hyperbola, upright at the saddle point, that then leans to where the integrand dies off.
_PATH = 0.5 * (np.cosh(_NODES) - 1) + 1j * np.sinh(_NODES)
_PATH_STEP = (0.5 * np.sinh(_NODES) + 1j * np.cosh(_NODES)) * _STEP


class ChiSquareMixture(NamedTuple):
    """Q = sum_k weights[k] chi^2(degrees[k]), with M(s) = prod_k (1 - 2 s weights[k])^(-degrees[k] / 2)."""

    weights: Array
    degrees: Array

    @property
    def mean(self) -> float:
        return float(self.weights @ self.degrees)

    def tail(self, threshold: float) -> float:
        """Invert the moment generating function along a path through its saddle point.

            P(Q > x) = the integral of M(s) exp(-s x) / (2 pi i s), upwards across the positive real axis

        Nothing cancels on that path, unlike in Imhof's and Davies's integrals, whose absolute error
        makes small p-values zero or negative. Below the mean it gives the lower tail, negated.
        """
        largest = self.weights.max()
        if largest <= 0 or threshold <= 1e-30 * largest:
            return 1.0
        weights, x = self.weights / largest, threshold / (2 * largest)
        halves, upper = self.degrees / 2, threshold > self.mean
        saddle, curvature = _saddle_point(weights, halves, x, upper)
        width = min(curvature**-0.5, abs(saddle), 1 - saddle)
        path = saddle + width * _PATH
        real, imaginary = 1 - np.outer(path.real, weights), np.outer(-path.imag, weights)
        logarithm = np.log(real**2 + imaginary**2) @ halves / 2 + 1j * (np.arctan2(imaginary, real) @ halves)
        integral = (np.exp(-logarithm - path * x) / path @ _PATH_STEP).imag * width / np.pi
        return float(min(max(integral if upper else 1 + integral, SMALLEST_PVALUE), 1.0))


def _saddle_point(weights: Array, halves: Array, x: float, upper: bool) -> tuple[float, float]:
    """Roughly minimise -sum(halves log(1 - s weights)) - s x - log|s|: any nearby point would do."""
    low, high = (0.0, 1.0) if upper else (-(halves.sum() + 1) / x, 0.0)
    point = (low + high) / 2
    for _ in range(200):
        ratios = weights / (1 - point * weights)
        slope, curvature = halves @ ratios - x - 1 / point, halves @ ratios**2 + 1 / point**2
        if slope**2 < 0.01 * curvature:
            break
        low, high = (low, point) if slope > 0 else (point, high)
        newton = point - slope / curvature
        point = newton if low < newton < high else (low + high) / 2
    return float(point), float(curvature)
