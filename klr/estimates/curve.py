"""A curve of risk over time, and the limits of what is read from it.

Every estimate is a weighted sum of the curve's steps. The risk at t weighs each step up to t by 1, and the time lost
up to t weighs it by the time that is left. A *reading* gives those weights, as steps by estimates.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.design import Design
from klr.effects.counts import quotient

Reading = Callable[[Array, Array], Array]  # of the steps' times, as a column, and the estimates' times
MOST_STEPS = 300  # at which a costly curve is worked out
_VALUES_AT_ONCE = 1 << 21


def reached(steps: Array, times: Array) -> Array:
    return (steps <= times).astype(float)


def time_left(steps: Array, times: Array) -> Array:
    return (times - steps).clip(min=0)


def after(terms: Array) -> Array:
    """For each step, the sum of the later steps' terms."""
    return terms[::-1].cumsum(axis=0)[::-1] - terms


def thinned(places: Array, most: int = MOST_STEPS) -> Array:
    return places[np.linspace(0, len(places) - 1, min(len(places), most)).round().astype(np.int64)]


class Curve(ABC):
    """The chance of the event by each of its `times`; or, if it `accumulates`, the mean number of events."""

    design: Design  # of all rows that the estimate rests on
    times: Array
    steps: Array
    accumulates: bool

    def read(self, reading: Reading, times: Array) -> Array:
        return self.steps @ reading(self.times[:, None], times)

    @abstractmethod
    def influence(self, reading: Reading, times: Array) -> tuple[Array, Array]:
        """Independent terms by estimates, whose squares add up to the variance: those of units, and any others."""

    def variance(self, reading: Reading, times: Array, less: "Curve | None" = None) -> Array:
        """Of what is read, or of its difference from the same reading of another curve."""
        found = [np.zeros(0)]
        for part in slices(len(times), max(_VALUES_AT_ONCE // len(self.design.stop), 1)):
            terms = np.vstack(self.influence(reading, times[part]))
            terms = terms if less is None else terms - np.vstack(less.influence(reading, times[part]))
            found.append(np.einsum("ij,ij->j", terms, terms))
        return np.concatenate(found)

    def variances_of_steps(self) -> Array:
        """Of the curve at each of its times. On large data it is interpolated between some of them."""
        places = np.arange(len(self.times))
        grid = thinned(places, int(np.clip(10 * _VALUES_AT_ONCE // len(self.design.stop), 20, MOST_STEPS)))
        return np.interp(places, grid, self.variance(reached, self.times[grid])) if len(grid) else np.zeros(0)

    def limits(self, values: Array, variances: Array, z: float | Array) -> tuple[Array, Array]:
        """On the log of the cumulative hazard, which for a risk is the log-log scale. A risk of 1 has none."""
        left = np.ones(len(values)) if self.accumulates else np.where(values < 1 - 1e-10, 1 - values, np.nan)
        hazard = values if self.accumulates else -np.log(left)
        factor = np.exp(quotient(z * np.sqrt(variances), hazard * left, 0.0).clip(max=50))
        lower, upper = hazard / factor, hazard * factor
        return (lower, upper) if self.accumulates else (-np.expm1(-lower), -np.expm1(-upper))
