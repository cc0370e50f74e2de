"""A treatment's hazard ratio along a marker, after an interaction test.

Each arm has its own risk sets, and the marker's own effect is in their weights. With O and E a window's observed and
expected events in one arm, (O / E in the treated arm) / (O / E in the control arm) is 1 wherever the treatment works
as it does overall, even if that changes over time. Times the overall hazard ratio, it is the local one.
"""

from dataclasses import replace

import numpy as np

from klr.core.risk.covariance import information
from klr.core.risk.coxfit import DivergenceError, NullModel, fit_null_model
from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.covariates import Covariates, standardised
from klr.data.study import Study
from klr.effects.baseline import Baseline
from klr.effects.counts import Counts, WindowBlock, quotient
from klr.effects.estimate import Arms, Effect
from klr.effects.known_factors import curvature
from klr.effects.shares import Tally, find_shares, time_weights
from klr.effects.windows import Windows


class Treatment:
    """The arms of an interaction test, and a Cox model of their overall effect. The first arm is the control."""

    def __init__(self, study: Study, arms: Column) -> None:
        self.study, self.name, self.labels = study, arms.name, arms.labels(arms.distinct())
        self.measure = "subdistribution " * study.design.incidence + "hazard ratio"
        self.members = arms.values[:, None] == arms.distinct()  # rows by arms
        strata = np.zeros(study.n, np.int64) if study.own_stratum is None else study.own_stratum
        # The arms join the covariates, so that each has its own censoring in Fine and Gray's weights.
        self._order, pooled = replace(study, covariates=_beside(arms, study.covariates)).restratified(strata)
        self._pooled, self._design = pooled.risk, pooled.design
        self._model, self._contrasts = self._fit()

    def _fit(self) -> tuple[NullModel, Array]:
        """Also the matrix that takes the model's coefficients to the log hazard ratios against the control."""
        blocks = [block for block in (self.study.covariates, self.study.adjust) if block.variables]
        curves = curvature(blocks, self.study.n_events)
        treated = self.members[self._order, 1:].astype(float)
        others = np.hstack([*(block.design(block.values) for block in blocks), *curves])[self._order]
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

    def overall(self, arm: int, periods: Windows | None) -> tuple[Array, Array]:
        """The hazard ratio against the control, and the variance of its logarithm: a row for each time."""
        model, contrast = self._model, self._contrasts[arm - 1]
        ratio = np.exp(contrast @ model.coefficients)
        variance = contrast @ np.linalg.solve(information(model.risk, model.design), contrast)
        if self._design.robust:
            scores = model.row_scores() @ np.linalg.solve(information(model.risk, model.design), contrast[:, None])
            variance, independent = np.sum(self._design.by_unit(scores) ** 2), variance
        if periods is None:
            return np.array([[ratio]]), np.array([[variance]])
        rows, event_places = self._order[model.risk.event_row], np.empty(self.study.n, np.int64)
        event_places[self.study.risk.event_row] = np.arange(len(rows))
        in_time = time_weights(periods, len(rows))[:, event_places[rows]]
        pair = self.members[:, [0, arm]].astype(float)
        means = model.risk.mean(pair[self._order[model.risk.row]])
        mass = in_time * model.risk.event_weight
        observed, expected = mass @ pair[rows], mass @ means
        local = quotient(observed[:, 1:] * expected[:, :1], observed[:, :1] * expected[:, 1:], np.nan)
        noise = quotient((in_time * mass) @ means, expected * np.minimum(expected, observed), np.inf).sum(axis=1)
        if self._design.robust:
            noise *= variance / independent
        return ratio * local, np.maximum(noise, variance)[:, None]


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
        plain = Counts(block, time_weight * in_arm[0]).observed
        as_control = control.ratio * treated.expected
        return Tally(plain, as_control, share, null_share, null_variance, (first - second) * share * (1 - share))

    def fewest(weights: Array, at_risk: Array) -> Array:
        return ((pair * at_risk) @ weights).min(axis=0)

    shares = find_shares(study, baseline, windows, periods, error, tally, fewest)
    overall, overall_variance = treatment.overall(arm, periods)
    known = np.isfinite(overall_variance) & (overall > 0)
    shares = replace(shares, share=np.where(known, shares.share, np.nan))
    # Whether it differs from the overall ratio needs no more. Its own limits also carry that ratio's uncertainty.
    balance = np.fmax(shares.share * (1 - shares.share), shares.null_share * (1 - shares.null_share))
    trials = shares.trials / (1 + shares.trials * balance * np.where(known, overall_variance, 0))
    limits = replace(shares, trials=trials, null_trials=trials).limits
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio, lower, upper = (overall * _odds(one) / _odds(shares.null_share) for one in (shares.share, *limits))
        expected = np.where(ratio > 0, shares.observed / ratio, shares.expected / overall)
    where = (variable, windows.points, windows.width == 0, None if periods is None else periods.points)
    arms = Arms(treatment.name, treatment.labels[arm], treatment.labels[0], treatment.measure)
    reference = np.broadcast_to(overall, ratio.shape)
    return Effect(*where, shares.observed, expected, ratio, lower, upper, reference, shares.side, arms)


def _beside(arms: Column, covariates: Covariates) -> Covariates:
    return replace(covariates, variables=[arms, *covariates.variables])


def _odds(share: Array) -> Array:
    return share / (1 - share)
