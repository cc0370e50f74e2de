"""Newton's method with step halving: the one loop behind every Cox fit."""

from collections.abc import Callable
from typing import TypeVar

from klr.core.runtime.jit import Array

State = TypeVar("State")
_MAX_ITERATIONS = 50
_ROUNDING = 1e-12


def newton(
    evaluate: Callable[[Array], tuple[State, float]],
    direction: Callable[[State, Array], tuple[Array, bool]],
    start: Array,
) -> tuple[Array, bool]:
    """The coefficients at which a concave function is largest, and whether they were reached.

    `evaluate` gives a state and the function's value. From a state and its coefficients, `direction` gives
    Newton's step, and whether that is small enough to be the last.
    """
    coefficients, (state, value) = start, evaluate(start)
    for _ in range(_MAX_ITERATIONS):
        step, is_last = direction(state, coefficients)
        if is_last:
            return coefficients + step, True
        for _ in range(_MAX_ITERATIONS):
            candidate, candidate_value = evaluate(coefficients + step)
            if candidate_value >= value - _ROUNDING * abs(value):
                coefficients, state, value = coefficients + step, candidate, candidate_value
                break
            step = step / 2
    return coefficients, False
