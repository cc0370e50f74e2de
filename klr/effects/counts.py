"""Observed and expected events in a block of windows.

For event i, with time weight L_i, covariate weights K, and mu_i the mean of K over the event's risk set:

    observed = sum of L_i K(row of i)      expected = sum of L_i mu_i      total = sum of L_i
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from klr.core.risk.influence import Products, row_influence
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array
from klr.design import Design
from klr.effects.windows import Windows


class WindowBlock:
    """Covariate windows at the risk sets: what every window of time shares."""

    def __init__(self, risk: RiskSets, windows: Windows, weights: Array, design: Design) -> None:
        self.risk, self.windows, self.design = risk, windows, design
        self.weights = weights  # rows by windows
        self.own = weights[risk.event_row]  # events by windows, as are the next two
        self.means = risk.mean(weights[risk.row])
        self.variances = np.maximum(risk.mean(weights[risk.row] ** 2) - self.means**2, 0) * risk.tie_variance[:, None]
        self._transformed: WindowBlock | None = None

    def transformed(self, transform: Callable[[Array], Array]) -> "WindowBlock":
        """The block of `transform(weights)`, made once for all windows of time."""
        self._transformed = self._transformed or WindowBlock(
            self.risk, self.windows, transform(self.weights), self.design
        )
        return self._transformed


@dataclass(frozen=True)
class Counts:
    """Each property has one entry for each window of the block."""

    block: WindowBlock
    time_weight: Array  # one entry an event

    @cached_property
    def mass(self) -> Array:
        """What each event counts for, its case weight included."""
        return self.time_weight * self.block.risk.event_weight

    @cached_property
    def total(self) -> float:
        return float(self.mass.sum())

    @cached_property
    def observed(self) -> Array:
        return self.mass @ self.block.own

    @cached_property
    def expected(self) -> Array:
        return self.mass @ self.block.means

    @cached_property
    def null_variance(self) -> Array:
        """Of observed less expected: for groups, the log-rank test's."""
        design = self.block.design
        if not design.sandwich:
            return self.independent_variance
        # The clusters' own scores cannot tell of a window in which none of them had an event.
        return np.maximum(design.variance(self.row_scores(1.0)), self.independent_variance)

    @cached_property
    def independent_variance(self) -> Array:
        """The null variance if events were independent."""
        block = self.block
        own_weight = block.design.subject_weights[block.risk.event_row]
        return (self.time_weight**2 * own_weight) @ block.variances

    @cached_property
    def ratio(self) -> Array:
        return quotient(np.maximum(self.observed, 0), self.expected, 1.0)

    @property
    def observed_terms(self) -> Array:
        """Events by windows: the terms of `observed`."""
        return self.mass[:, None] * self.block.own

    def row_scores(self, ratio: Array | float) -> Array:
        """Rows by windows: each row's influence on observed - ratio * expected, its time at risk included."""
        block = self.block
        scores = row_influence(block.risk, Products.of(block.weights, block.means, self.time_weight))
        scores *= ratio
        scores[block.risk.event_row] += (1 - ratio) * self.observed_terms
        return scores

    def rank_scores(self, ratio: Array) -> Array:
        """Rows by windows: each row's influence through the normal scores, which move the windows over the data.

        It matters where the curve is steep. A row raises the score s of each larger value by 1 / (n phi(s)).
        """
        windows, place = self.block.windows, self.block.windows.place
        if windows.width == 0:
            return np.zeros(self.block.weights.shape)
        observed = np.bincount(place[self.block.risk.event_row], self.mass, len(windows.scores))
        residuals = observed[:, None] - np.bincount(place, self.block.risk.exposure(self.time_weight))[:, None] * ratio
        offset = windows.centres - windows.scores[:, None]
        slopes = residuals * windows.at_distinct * offset / windows.width**2
        by_centre = slopes.sum(axis=0) / _normal_density(windows.centres)
        slopes /= _normal_density(windows.scores)[:, None]
        influence = slopes / 2 - np.cumsum(slopes, axis=0) - by_centre * np.sign(offset) / 2
        multiplicity = self.block.design.multiplicity
        sizes = np.bincount(place, multiplicity)
        influence = ((influence - sizes @ influence / sizes.sum()) / sizes.sum()).take(place, axis=0)
        influence *= multiplicity[:, None]
        return influence


def _normal_density(scores: Array) -> Array:
    return np.exp(-0.5 * scores**2) / np.sqrt(2 * np.pi)


def quotient(numerator: Array, denominator: Array, otherwise: float) -> Array:
    """`otherwise` where the denominator is not positive."""
    return np.divide(numerator, denominator, out=np.full(np.shape(numerator), otherwise), where=denominator > 0)
