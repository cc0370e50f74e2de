"""Limits for contrasts of a fit's coefficients: pointwise, and simultaneous."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.core.solvers.leverage import Fit as Regression
from klr.core.tails.pooling import NORMAL, deviations, pool_estimates
from klr.effects.band import error_per_window
from klr.estimates.fit import UNBOUNDED, Fit
from klr.estimates.terms import Term

LEVERAGE_DIRECTIONS = 4
FARTHEST = 12.0  # a log ratio that stands for an infinite one
_UNINFORMED = 1.5  # events' worth of information on a curve's main direction; its prior holds about one


class Limits(NamedTuple):
    """NaN marks what the data cannot tell."""

    estimate: Array
    lower: Array
    upper: Array
    band_lower: Array
    band_upper: Array

    def take(self, rows: Array) -> "Limits":
        return Limits(*(one[rows] for one in self))

    def exp(self) -> "Limits":
        with np.errstate(over="ignore"):
            return Limits(*np.exp(self))


class Posterior(NamedTuple):
    """Of all coefficients, as a mixture over the priors of some terms."""

    mean: Array
    gain: Array  # the mean of the priors' covariances, which is also how the estimate follows the score
    between: Array  # the covariance of their means
    design_effect: float

    @classmethod
    def of(cls, fit: Fit, terms: list[Term]) -> "Posterior":
        covariance, terms = fit.covariance, [term for term in terms if term.priors is not None]
        mean, gain, between = fit.coefficients.copy(), covariance.copy(), np.zeros(covariance.shape)
        for term in terms:
            block, evidence = fit.blocks[term], fit.evidence(term, covariance)
            (weights, means, covariances), slopes = fit.weighed(term, evidence), evidence.slopes
            apart = (means - weights @ means) @ slopes.T
            mean += slopes @ (weights @ means - fit.coefficients[block])
            gain += slopes @ (np.tensordot(weights, covariances, axes=1) - covariance[block, block]) @ slopes.T
            between += apart.T * weights @ apart
        return cls(mean, gain, between, max((fit.design_effects[term] for term in terms), default=1.0))

    def of_smoothing(self, fit: Fit, contrasts: Array) -> Array:
        """The part of the contrasts' covariance that allows for the priors, and that no sandwich holds."""
        follows = self.gain @ contrasts.T
        within = contrasts @ follows - follows.T @ fit.near.information @ follows
        return self.design_effect * within + contrasts @ self.between @ contrasts.T

    def smoothing_root(self, fit: Fit) -> Array:
        """R, such that R'R is `of_smoothing` for the coefficients themselves."""
        unbounded = self.gain.diagonal() * fit.ridge > UNBOUNDED  # whose rounding errors would swamp the rest
        scale = np.sqrt(self.gain.diagonal().clip(min=1e-300)) if unbounded.any() else np.ones(len(self.mean))
        variances, axes = np.linalg.eigh(self.of_smoothing(fit, np.diag(1 / scale)))
        return (axes * np.sqrt(variances.clip(min=0))).T * scale


class Contrasts(NamedTuple):
    """Of one fit's coefficients, a row each. `terms` are those that they are about."""

    fit: Fit
    terms: list[Term]
    matrix: Array

    def moments(self) -> tuple[Array, Array, Array, Array]:
        """The estimates, their covariance, its degrees of freedom, and which of them the data do not bound."""
        (fit, terms, matrix), posterior = self, Posterior.of(self.fit, self.terms)
        covariance = matrix @ (posterior.gain + posterior.between) @ matrix.T
        unbounded, degrees = covariance.diagonal() * fit.ridge > UNBOUNDED, np.full(len(matrix), NORMAL)
        if fit.study.design.sandwich:
            covariance, degrees = _sandwich(fit, terms, posterior.gain @ matrix.T)
            covariance += posterior.of_smoothing(fit, matrix)
        return matrix @ posterior.mean, covariance, degrees, unbounded


def contrast_limits(each: list[Contrasts], level: float, *, profile: bool = False) -> Limits:
    """Of the same contrasts in `each` imputation, by Rubin's rules. Data that were not imputed count as one.

    A contrast that the data do not bound, as of a group without events, is infinite. `profile` finds its other limit.
    """
    estimates, covariances, degrees, open_ended = map(np.array, zip(*(one.moments() for one in each), strict=True))
    pooled = pool_estimates(estimates, covariances.diagonal(axis1=1, axis2=2).clip(min=0), degrees.mean(axis=0))
    covariance = covariances.mean(axis=0) + deviations(estimates).T @ deviations(estimates)
    estimate, spread, error = pooled.estimate, np.sqrt(pooled.variance), 1 - level
    unbounded, compares = open_ended.any(axis=0), each[0].matrix.any(axis=1)
    varies = ~unbounded & compares
    variances, axes = np.linalg.eigh(covariance[np.ix_(varies, varies)])
    # An unbounded contrast counts as independent of the others.
    rate = error_per_window(
        (axes * np.sqrt(variances.clip(min=0))).T, error * max(varies.sum(), 1) / max((varies | unbounded).sum(), 1)
    )
    reaches = (-stdtrit(pooled.degrees, one / 2) * spread for one in (error, rate))
    found = np.array([estimate, *(estimate + side * reach for reach in reaches for side in (-1, 1))])
    found[:, unbounded] = np.nan
    for row in np.flatnonzero(open_ended.all(axis=0)):
        found[:, row] = _widest(
            [_one_sided(one.fit, one.matrix[row], (error, rate) if profile else None) for one in each]
        )
    if any(is_uninformed(one.fit, term) for one in each for term in one.terms):
        found[:, compares] = np.nan
    return Limits(*found)


def _widest(each: list[list[float]]) -> Array:
    """Infinite estimates have no mean or variance. If they agree, the limits are those that hold all the others."""
    low, high = np.min(each, axis=0), np.max(each, axis=0)
    return np.array([low[0], low[1], high[2], low[3], high[4]]) if low[0] == high[0] else np.full(5, np.nan)


def is_uninformed(fit: Fit, term: Term) -> bool:
    """As when a number is constant within strata, or repeats another: its posterior would only be its prior."""
    if term.priors is None or term.course is not None:
        return False
    information = fit.evidence(term, fit.covariance).information[0, 0]
    return bool(information < min(_UNINFORMED, fit.study.n_events / 20))


def _sandwich(fit: Fit, terms: list[Term], follows: Array) -> tuple[Array, Array]:
    """The contrasts' covariance from the units' scores, and Satterthwaite's degrees of freedom for each."""
    design = fit.study.design
    units = design.by_unit(fit.row_scores) / np.sqrt(1 - _leverages(fit, terms))[:, None]
    covariance, fourth = np.zeros((follows.shape[1],) * 2), np.zeros(follows.shape[1])
    for part in slices(len(units), 1 << 14):
        influence = units[part] @ follows
        covariance += influence.T @ influence
        fourth += (1 / design.copies[part]) @ np.square(influence * influence)
    square = covariance.diagonal() ** 2
    degrees = 2 * square / np.maximum(fourth - square / design.n_units, 1e-300)
    return covariance, degrees.clip(1, max(design.n_units - 1, 1))


def _leverages(fit: Fit, terms: list[Term]) -> Array:
    """The share of each unit's variance that the baseline hazards and the coefficients absorb, along these terms."""
    study, likelihood = fit.study, fit.likelihood
    steady = np.concatenate([np.arange(one.start, one.stop) for term, one in fit.blocks.items() if not term.course])
    columns, covariance = likelihood.design[:, likelihood.columns[steady]], fit.covariance
    risk = study.risk.weighted(np.exp((columns @ fit.coefficients[steady]).clip(-FARTHEST, FARTHEST)))
    exposure = study.design.exposure(risk, study.stratum)
    centred = exposure.centred(columns, risk.mean(columns[risk.row]))
    variances, axes = np.linalg.eigh(covariance[np.ix_(steady, steady)])
    variances = variances.clip(min=0) * (variances * fit.ridge < UNBOUNDED)
    block = fit.blocks[[term for term in terms if not term.course][-1]]
    own = np.isin(steady, np.arange(block.start, block.stop)[:LEVERAGE_DIRECTIONS])
    along = centred @ (axes * variances @ axes[own].T)
    along /= np.sqrt(np.maximum(exposure.mass @ along**2, 1e-300))
    return exposure.leverages(along, [Regression(centred @ (axes * np.sqrt(variances)), exposure.mass)])


def _one_sided(fit: Fit, contrast: Array, errors: tuple[float, float] | None) -> list[float]:
    """The estimate and both pairs of limits. The finite limit is where the likelihood has fallen to error / 2.

    For a group without events, that is the ratio at which none would occur with that probability.
    """
    from scipy.optimize import brentq

    estimate, top = float(contrast @ fit.coefficients), fit.penalised_value(fit.near)
    if abs(estimate) < FARTHEST / 2:  # the data say nothing, or both sides lack events
        return [np.nan] * 5
    side, direction = np.sign(estimate), fit.covariance @ contrast

    def beyond(value: float, error: float) -> float:
        start = fit.coefficients + direction * (value - estimate) / (contrast @ direction)
        best = fit.maximum(fit.likelihood.at(start), 1e-6, held=contrast)[1]
        return top - fit.penalised_value(best) + np.log(error / 2)

    found = [side * np.inf]
    for error in errors or (None, None):
        limit = -side * np.inf
        if error is not None and beyond(-side * FARTHEST, error) > 0:
            limit = brentq(beyond, -side * FARTHEST, estimate, args=(error,), xtol=1e-4)
        found += sorted([limit, side * np.inf])
    return found
