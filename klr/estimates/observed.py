"""A group's own curve: Kaplan-Meier, Nelson-Aalen or Aalen-Johansen, under any design.

Independent rows get Greenwood's or Aalen's variance, and other designs the infinitesimal jackknife's. Each estimate is
a smooth function of the hazard's steps. If its derivative by event i's step, over the number at risk, is b_i, the
rows' influences are C'b. They are added by unit and squared, as in R's survfit(robust = TRUE).
"""

from dataclasses import replace

import numpy as np

from klr.core.risk.hazard import survival_levels
from klr.core.runtime.jit import Array
from klr.design import Design
from klr.effects.counts import quotient
from klr.estimates.curve import Curve, Reading, after


class ObservedCurve(Curve):
    """Of some `rows`, as one stratum. Without competing events, Aalen and Johansen's risk is 1 - Kaplan-Meier."""

    def __init__(self, design: Design, rows: Array, *, accumulates: bool) -> None:
        self.design, self.accumulates = design, accumulates
        ended = design.event if accumulates else design.ended
        self._is_plain = not (design.sandwich or design.recurs or (ended != design.event).any())
        self._rows = rows[np.lexsort((ended[rows], -design.stop[rows]))]
        self.times = self.steps = self.at_risk = self._own = self._every = self._free = np.zeros(0)
        if not design.event[rows].any():
            return
        self._risk = risk = replace(design, event=ended, incidence=False).take(self._rows).risk_sets(None)
        events, self._place = self._rows[risk.event_row], risk.tie_numbers[-1] - risk.tie_numbers
        self._is_cause = design.event[events]
        self.times, self.at_risk = np.empty((2, self._place[0] + 1))
        self.times[self._place], self.at_risk[self._place] = design.stop[events], risk.total
        self._own, self._every = (
            np.bincount(self._place, risk.event_weight * chosen) / self.at_risk for chosen in (self._is_cause, True)
        )
        self._every = np.where(self._every > 1 - 1e-10, 1.0, self._every) * (not accumulates)
        self._free = survival_levels(self._every)[:-1]  # of all events, just before each time
        self.steps = self._free * self._own

    def _slopes(self, reading: Reading, times: Array) -> tuple[Array, Array]:
        """Steps by estimates: the derivatives by the cause's hazard, and by that of all events."""
        weights = reading(self.times[:, None], times)
        later = quotient(after(self.steps[:, None] * weights), 1 - self._every[:, None], 0.0)
        return self._free[:, None] * weights, -later * (not self.accumulates)

    def influence(self, reading: Reading, times: Array) -> tuple[Array, Array]:
        rows = np.zeros((len(self.design.stop), len(times)))
        if len(self.times):
            own, every = (slopes[self._place] for slopes in self._slopes(reading, times))
            rows[self._rows] = self._risk.residuals((self._is_cause[:, None] * own + every) / self._risk.total[:, None])
        return self.design.by_subject(rows), rows[:0]

    def variance(self, reading: Reading, times: Array, less: Curve | None = None) -> Array:
        if not self._is_plain:
            return super().variance(reading, times, less)
        own = self._hazard_variances @ np.add(*self._slopes(reading, times)) ** 2
        return own if less is None else own + less.variance(reading, times) if less is not self else 0 * own

    def variances_of_steps(self) -> Array:
        if not self._is_plain:
            return super().variances_of_steps()
        left = 1 - self.steps.cumsum() * (not self.accumulates)
        return left**2 * np.cumsum(quotient(self._hazard_variances, (1 - self._every) ** 2, 0.0))

    @property
    def _hazard_variances(self) -> Array:
        return self._own * (1 - self._every) / self.at_risk
