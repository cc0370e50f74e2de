"""What "expected" means for a result: its risk sets, and the model of its known factors."""

from dataclasses import dataclass

import numpy as np

from klr.adjustment.flexible import FlexibleAdjustment
from klr.core.risk.coxfit import NullModel
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array
from klr.data.study import Study
from klr.inference.null_fit import NullFit
from klr.support.warnings import collect_warnings


@dataclass(frozen=True)
class Baseline:
    risk: RiskSets  # weighted by the fitted hazards, if there are known factors
    event_weight: Array
    flexible: FlexibleAdjustment | None = None
    cox: NullModel | None = None

    def events_by_row(self) -> tuple[Array, Array]:
        """Observed and expected. Over any set of rows, their sums have about that set's ratio."""
        observed = np.zeros(self.risk.n_rows)
        observed[self.risk.event_row] = self.event_weight * self.risk.event_weight
        if self.flexible is not None:  # the excess is the score of the set's residual on the known factors
            return observed, observed - self.flexible.row_scores(self.event_weight[:, None])[:, 0]
        return observed, self.risk.exposure(self.event_weight)


def baseline_of(study: Study, fit: NullFit | None = None) -> Baseline:
    with collect_warnings(pass_on=False):  # the test has given them already
        fit = fit or NullFit(study, [])
    event_weight = np.ones(fit.risk.n_events) if fit.flexible is None else fit.flexible.event_weights
    return Baseline(fit.risk, event_weight, fit.flexible, fit.model)
