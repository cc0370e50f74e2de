"""The upper tail of a weighted sum of chi-squares, to small relative error however far out."""

import math
from typing import NamedTuple

import numpy as np

from klr.core.runtime.jit import Array, compiled

SMALLEST_PVALUE = 1e-300
# Every how many nodes are taken, and at what share of the integral so far a term ends the sum.
_FULL, _ROUGH = (1, 1e-14), (3, 1e-6)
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
        weights, degrees = (np.array(values, float) for values in (self.weights, self.degrees))
        return mixture_tail(weights, degrees, float(threshold), False)


@compiled
def mixture_tail(weights: Array, degrees: Array, threshold: float, roughly: bool) -> float:
    """Invert the moment generating function along a path through its saddle point.

        P(Q > x) = the integral of M(s) exp(-s x) / (2 pi i s), upwards across the positive real axis

    Nothing cancels on that path, unlike in Imhof's and Davies's integrals, whose absolute error
    makes small p-values zero or negative. Below the mean it gives the lower tail, negated.
    `roughly` is to three digits or more, in a quarter of the time.
    """
    largest = mean = n_degrees = 0.0
    for k in range(len(weights)):
        largest, mean = max(largest, weights[k]), mean + weights[k] * degrees[k]
        n_degrees += degrees[k]
    if largest <= 0 or threshold <= 1e-30 * largest:
        return 1.0
    if len(weights) == 1 and degrees[0] == 1:
        return max(math.erfc(math.sqrt(threshold / (2 * largest))), SMALLEST_PVALUE)
    x, upper = threshold / (2 * largest), threshold > mean
    saddle, curvature = _saddle_point(weights, largest, degrees, n_degrees, x, upper)
    width, integral = min(curvature**-0.5, abs(saddle), 1 - saddle), 0.0
    stride, negligible = _ROUGH if roughly else _FULL
    for node in range(stride // 2, len(_PATH), stride):
        point = saddle + width * _PATH[node]
        exponent = _log_generating(weights, degrees, point * (1 / largest)) - point * x
        exponent -= _log(point)  # Numba is slow to compile a complex quotient or exponential
        term = math.exp(exponent.real) * complex(math.cos(exponent.imag), math.sin(exponent.imag)) * _PATH_STEP[node]
        integral += term.imag
        if abs(term.real) + abs(term.imag) < negligible * abs(integral):
            break
    integral *= stride * width / np.pi
    return min(max(integral if upper else 1 + integral, SMALLEST_PVALUE), 1.0)


@compiled
def _log_generating(weights: Array, degrees: Array, point: complex) -> complex:
    """-sum(degrees log(1 - point weights)) / 2, for a point above the real axis.

    Factors of one degree are multiplied, and share a logarithm. Each turns the product clockwise by less than
    a half turn, so its crossings of the negative axis tell which branch is meant.
    """
    total, product, turns = 0j, 1 + 0j, 0
    for k in range(len(weights)):
        factor = 1 - point * weights[k]
        if degrees[k] != 1:
            total += degrees[k] * _log(factor)
            continue
        was_below, product = product.imag < 0, product * factor
        turns += was_below and product.imag >= 0
        size = abs(product.real) + abs(product.imag)
        if size > 1e100 or size < 1e-100:
            total, product = total + math.log(size), product * (1 / size)
    return -0.5 * (total + _log(product) - 2j * np.pi * turns)


@compiled
def _log(value: complex) -> complex:
    return complex(math.log(value.real**2 + value.imag**2) / 2, math.atan2(value.imag, value.real))


@compiled
def _saddle_point(
    weights: Array, unit: float, degrees: Array, n_degrees: float, x: float, upper: bool
) -> tuple[float, float]:
    """Roughly minimise -sum(degrees log(1 - s weights / unit)) / 2 - s x - log|s|: any nearby point would do."""
    low, high = (0.0, 1.0) if upper else (-(n_degrees / 2 + 1) / x, 0.0)
    point, curvature = (low + high) / 2, 1.0
    for _ in range(200):
        slope, curvature = -x - 1 / point, 1 / point**2
        for k in range(len(weights)):
            ratio = weights[k] / (unit - point * weights[k])
            slope, curvature = slope + degrees[k] * ratio / 2, curvature + degrees[k] * ratio**2 / 2
        if slope**2 < 0.01 * curvature:
            break
        low, high = (low, point) if slope > 0 else (point, high)
        newton = point - slope / curvature
        point = newton if low < newton < high else (low + high) / 2
    return point, curvature
