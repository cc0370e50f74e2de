"""Each row's influence on a score through Fine and Gray's weights, which the same rows have estimated.

A jump of a class's cumulative hazard at time s scales the weight of each pair of a row j of that class and an event i
with T_j <= s < t_i. For j's share p_ij of i's risk set, the score's derivative by that jump is

    q(s) = the sum over those pairs of relative_j w_i p_ij (phi_j - m_i) psi_i

and a row's influence is the sum over s of q(s) times its influence on the jump.
"""

from typing import Any, NamedTuple

import numpy as np

from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array


class Process(NamedTuple):
    """Its factor in G_j(t-) is exp(-relative_j * cumulative_c(t-)), for row j of class c."""

    relative: Array  # one entry a row
    jumps: Array  # what each row adds to its class's cumulative hazard, if it is censored; or takes off as it enters
    order: Array  # of the rows in `risk`
    risk: RiskSets  # in which being censored, or entering, is the event
    sensitivity: Array  # for each such event, its jump's derivative by one more of them


class FittedWeights(NamedTuple):
    changes: Any  # sparse, events + 1 by rows: what a row gains in weight at each event, after its competing event
    event_row: Array
    classes: Array
    processes: list[tuple[Process, Array]]  # each with, for each row, how many rows stop after its jump

    def influence(self, hazards: Array, values: Array, means: Array, rates: Array) -> Array:
        """Rows by r. `hazards` are the rows' weights in a risk set, and `rates` each event's w psi over its total."""
        to_come = np.zeros((len(rates) + 1, values.shape[1] + 1))
        to_come[:-1] = (np.column_stack([np.ones(len(rates)), means]) * rates[:, None])[::-1].cumsum(axis=0)[::-1]
        met = self.changes.T @ to_come
        by_row, out = values * met[:, :1] - met[:, 1:], np.zeros(values.shape)
        for process, n_later in self.processes:
            jumping = process.order[process.risk.event_row]
            slopes = np.zeros((len(jumping), values.shape[1]))
            for label in np.unique(self.classes[jumping]):
                sizes, own = hazards * process.relative * (self.classes == label), self.classes[jumping] == label
                sums = (self.changes @ np.column_stack([sizes, values * sizes[:, None]]))[:-1].cumsum(axis=0)
                # Each pair is added at its row and taken off at its event, and rows run from the latest.
                pairs = by_row * sizes[:, None]
                pairs[self.event_row] -= rates[:, None] * (sums[:, 1:] - sums[:, :1] * means)
                slopes[own] = -np.vstack([0 * pairs[0], pairs.cumsum(axis=0)])[n_later[jumping[own]]]
            out[process.order] += process.risk.residuals(slopes * process.sensitivity[:, None])
        return out
