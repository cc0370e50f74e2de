"""Exponentials of sums and products alone, which the compiler can take over several values at once."""

import math

import numpy as np

from klr.core.runtime.jit import Array, compiled

MAX_EXPONENT = 200.0
LOWEST_EXPONENT = -100.0  # as good as zero, and products stay clear of slow subnormal numbers
_HALVINGS = 10
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@compiled
def expm1(x: float) -> float:
    """exp(x) - 1, for x up to MAX_EXPONENT: Taylor's series at x / 2^10, then exp(2x) - 1 = y (y + 2) ten times."""
    x = (x if x > -40.0 else -40.0) / 2**_HALVINGS
    y = 1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880)))
    y = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * y)))))
    for _ in range(_HALVINGS):
        y *= y + 2
    return y


@compiled
def exponentiate(values: Array) -> None:
    """In place, as 2^k exp(x - k log 2). Without AVX-512, NumPy takes one value at a time, and four times as long."""
    for place in range(len(values)):
        x = LOWEST_EXPONENT if values[place] < LOWEST_EXPONENT else values[place]
        k = np.rint(x * (1 / math.log(2)))
        rest, series = x - k * math.log(2), 0.0
        for coefficient in _TAYLOR:
            series = series * rest + coefficient
        values[place] = series * np.int64((np.int64(np.int32(k)) + 1023) << 52).view(np.float64)
