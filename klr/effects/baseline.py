"""What "expected" means for a result: its risk sets, and what its adjustment has taken out of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from klr._warnings import collect_warnings
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array
from klr.data.study import Study
from klr.inference.null_fit import NullFit


@dataclass(frozen=True)
class Baseline:
    risk: RiskSets  # weighted by the Cox model, if there is one
    event_weight: Array
    # Takes scores (events by windows) to what the known factors leave of them. None without adjustment.
    unexplained: Callable[[Array], Array] | None = None

    def events_by_row(self) -> tuple[Array, Array]:
        """Observed and expected. Over any set of rows, their sums have that set's ratio."""
        observed = np.zeros(self.risk.n_rows)
        observed[self.risk.event_row] = self.event_weight
        return observed, self.risk.exposure(self.event_weight)


def baseline_of(study: Study) -> Baseline:
    with collect_warnings(pass_on=False):  # the test has given them already
        fit = NullFit(study, [])
    if fit.flexible is not None:
        return Baseline(fit.risk, fit.flexible.event_weights)
    ones = np.ones(fit.risk.n_events)
    if fit.model is None:
        return Baseline(fit.risk, ones)
    basis = fit.model.residual_basis
    kept = np.sqrt(np.maximum(1 - (basis**2).sum(axis=1, keepdims=True), 0.05))
    return Baseline(fit.risk, ones, lambda scores: (scores - basis @ (basis.T @ scores)) / kept)
