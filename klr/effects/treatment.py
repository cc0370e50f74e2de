"""A treatment's hazard ratio along a marker, after an interaction test.

Where it differs is judged as in the test. Each arm has its own risk sets, and the marker's own effect is in their
weights. With O and E a window's observed and expected events in one arm, (O / E in the treated arm) / (O / E in the
control arm) is 1 wherever the treatment works as it does overall, even if that changes over time.

That quotient is no estimate: with a prognostic marker, the arms' baseline hazards absorb much of an interaction.
So the size comes from `local_ratio`.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from klr.adjustment.limit import ordered_at_limit
from klr.core.risk.covariance import information
from klr.core.risk.coxfit import DivergenceError, NullModel, fit_null_model
from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.covariates import standardised
from klr.data.study import Study
from klr.effects.baseline import Baseline
from klr.effects.counts import Counts, WindowBlock, quotient
from klr.effects.estimate import Effect
from klr.effects.known_factors import curvature
from klr.effects.local_ratio import LocalRatio
from klr.effects.shares import Shares, Tally, find_shares, time_weights
from klr.effects.windows import Windows
from klr.support.warnings import collect_warnings


class Treatment:
    """The arms of an interaction test, and a Cox model of their overall effect. The first arm is the control."""

    def __init__(self, study: Study, arms: Column) -> None:
        self.study, self.name, self.labels = study, arms.name, arms.labels(arms.distinct())
        self.measure = "subdistribution " * study.design.incidence + "hazard ratio"
        self.members = arms.values[:, None] == arms.distinct()  # rows by arms
        strata = np.zeros(study.n, np.int64) if study.own_stratum is None else study.own_stratum
        # The arms join the covariates, so that each has its own censoring in Fine and Gray's weights.
        covariates = replace(study.covariates, variables=[arms, *study.covariates.variables])
        order, pooled = replace(study, covariates=covariates).restratified(strata)
        with collect_warnings(pass_on=False):
            further, pooled = ordered_at_limit(pooled)
        self.order = order[further]
        self._pooled_study, self._pooled = pooled, pooled.risk
        self.model, self._contrasts = self._fit()

    def _fit(self) -> tuple[NullModel, Array]:
        """Also the matrix that takes the model's coefficients to the log hazard ratios against the control."""
        blocks = [block for block in (self.study.covariates, self.study.adjust) if block.variables]
        curves = curvature(blocks, self.study.n_events)
        treated = self.members[self.order, 1:].astype(float)
        others = np.hstack([*(block.design(block.values) for block in blocks), *curves])[self.order]
        design = np.hstack([treated, standardised(others)])
        try:
            model = fit_null_model(self._pooled, design)
        except DivergenceError:
            model = None
        rank = 0 if model is None else model.design.shape[1]
        without = np.linalg.matrix_rank(information(self._pooled, design[:, treated.shape[1] :]), 1e-8 * len(design))
        if model is None or rank < without + treated.shape[1]:
            raise ValueError(
                f"The arms of {self.name!r} have no overall hazard ratio: an arm has no events, or the strata or the "
                "other variables tell the arms apart. Merge or leave out that arm, or use fewer terms."
            )
        return model, np.linalg.lstsq(design, model.design, rcond=None)[0][: treated.shape[1]]

    def reordered(self, periods: Windows) -> Windows:
        """For the events in the order of the pooled risk sets."""
        places = np.empty(self.study.n, np.int64)
        places[self.study.risk.event_row] = periods.place
        return replace(periods, place=places[self.order[self._pooled.event_row]])

    def local(self, arm: int, windows: Windows, periods: Windows | None, error: float) -> Shares:
        """The shares whose odds, over the null's, take the ratio over all follow-up to that of each window."""
        pair = self.members[self.order][:, [arm, 0]].T
        return find_shares(
            self._pooled_study,
            Baseline(self.model.risk, np.ones(self._pooled.n_events), cox=self.model),
            replace(windows, place=windows.place[self.order]),
            None if periods is None else self.reordered(periods),
            error,
            LocalRatio(self.model, self._contrasts[arm - 1], pair).tally,
            partial(_fewest, pair),
        )

    def overall(self, arm: int, periods: Windows | None) -> Array:
        """The hazard ratio against the control: a row for each time."""
        model, contrast = self.model, self._contrasts[arm - 1]
        ratio = np.exp(contrast @ model.coefficients)
        if periods is None:
            return np.array([[ratio]])
        rows = self.order[model.risk.event_row]
        in_time = time_weights(self.reordered(periods), len(rows))
        pair = self.members[:, [0, arm]].astype(float)
        means = model.risk.mean(pair[self.order[model.risk.row]])
        mass = in_time * model.risk.event_weight
        observed, expected = mass @ pair[rows], mass @ means
        return ratio * quotient(observed[:, 1:] * expected[:, :1], observed[:, :1] * expected[:, 1:], np.nan)


def estimate_treatment(
    treatment: Treatment,
    arm: int,
    baseline: Baseline,
    variable: Column,
    windows: Windows,
    periods: Windows | None,
    error: float,
) -> Effect:
    """The share is the treated arm's, of the events of both arms in the window."""
    study, pair = treatment.study, treatment.members[:, [arm, 0]].T
    in_arm = pair[:, baseline.risk.event_row]

    def tally(block: WindowBlock, time_weight: Array) -> Tally:
        treated, control = arms = [Counts(block, time_weight * baseline.event_weight * events) for events in in_arm]
        share = quotient(treated.observed, treated.observed + control.observed, 0.0)
        null_share = quotient(treated.expected, treated.expected + control.expected, 0.0)
        # These are of the log odds, and share * (1 - share) takes them to the share.
        variance = sum(quotient(one.null_variance, one.expected**2, 0.0) for one in arms)
        first, second = (
            quotient(one.row_scores(one.ratio) + one.rank_scores(one.ratio), one.observed, 0.0) for one in arms
        )
        seen = treated.observed + control.observed > 0
        null_variance = seen * variance * (null_share * (1 - null_share)) ** 2
        scores = (first - second) * share * (1 - share)
        return Tally(treated.observed, treated.expected, share, null_share, null_variance, scores)

    side = find_shares(study, baseline, windows, periods, error, tally, partial(_fewest, pair)).side
    local, constant = treatment.local(arm, windows, periods, error), treatment.overall(arm, None)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio, lower, upper = (constant * _odds(one) / _odds(local.null_share) for one in (local.share, *local.limits))
    reference = np.broadcast_to(treatment.overall(arm, periods), ratio.shape)
    side = side * (np.where(side > 0, ratio > reference, ratio < reference) & (reference > 0))
    where = (variable, windows.points, windows.width == 0, None if periods is None else periods.points)
    treated = treatment.labels[arm]
    return Effect(*where, local.observed, local.expected / constant, ratio, lower, upper, reference, side, treated)


def _fewest(pair: Array, weights: Array, at_risk: Array) -> Array:
    return ((pair * at_risk) @ weights).min(axis=0)


def _odds(share: Array) -> Array:
    return share / (1 - share)
