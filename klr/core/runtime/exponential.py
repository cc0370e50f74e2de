"""An exponential of sums and products alone, which the compiler can take over several values at once."""

from klr.core.runtime.jit import compiled

MAX_EXPONENT = 200.0
_HALVINGS = 10


@compiled
def expm1(x: float) -> float:
    """exp(x) - 1, for x up to MAX_EXPONENT: Taylor's series at x / 2^10, then exp(2x) - 1 = y (y + 2) ten times."""
    x = (x if x > -40.0 else -40.0) / 2**_HALVINGS
    y = 1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880)))
    y = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * y)))))
    for _ in range(_HALVINGS):
        y *= y + 2
    return y
