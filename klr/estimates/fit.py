"""One penalised Cox fit, in which the data weigh each term's rival priors. docs/technical.md has the equations.

Near its maximum the log likelihood is s'b - b'Ib / 2. Under that approximation every prior has its marginal
likelihood and its posterior in closed form, so that none needs a fit of its own.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from klr.core.risk.likelihood import PartialLikelihood, Period, Quadratic
from klr.core.risk.newton import newton
from klr.core.runtime.jit import Array
from klr.data.study import Study
from klr.estimates.smooth import Priors
from klr.estimates.terms import Term, Values

ROUNDS = 2  # of weighing the priors and fitting again
LEAST_DESIGN_EFFECT = 0.25
_ROUGH, _PRECISE = 0.3, 1e-9  # Newton's last step, in squared standard errors
_RIDGE, _RIDGE_AN_EVENT = 1e-8, 1e-13  # give a finite value to a coefficient that the data do not bound
UNBOUNDED = 1e-3  # a variance this large a share of the ridge's own is set by the ridge, and not by the data
_LEAST_VARIANCE = 1e-9


class Evidence(NamedTuple):
    """What the data say of one term's coefficients b, with all others integrated out: u'b - b'Mb / 2."""

    score: Array
    information: Array
    slopes: Array  # all coefficients by the term's: how the others follow it


class Weighed(NamedTuple):
    """A term's posterior under each prior."""

    weights: Array
    means: Array
    covariances: Array


def weigh(priors: Priors, evidence: Evidence, design_effect: float) -> Weighed:
    """The log likelihood is divided by the `design_effect`. So are the covariances."""
    before = priors.covariances / design_effect
    spread = np.eye(len(evidence.score)) + before @ evidence.information
    covariances = np.linalg.solve(spread, before)
    means = covariances @ evidence.score
    logs = means @ evidence.score / (2 * design_effect) - np.linalg.slogdet(spread)[1] / 2
    weights = priors.weights * np.exp(logs - logs.max())
    return Weighed(weights / weights.sum(), means, covariances)


def inverse(matrix: Array) -> Array:
    """Scaling first keeps its digits, although the penalties span many orders of size."""
    scale = np.outer(*[1 / np.sqrt(np.abs(matrix.diagonal()))] * 2)
    found = np.linalg.inv(matrix * scale) * scale
    return (found + found.T) / 2


def periods_of(study: Study, count: int) -> list[Period]:
    """At most `count`, of about equally many events."""
    ranks = study.event_ranks
    number = (ranks.shares * count + 1e-9).astype(np.int64)[ranks.place]
    return [Period(study.risk, np.flatnonzero(number == one), study.design.multiplicity) for one in np.unique(number)]


class Fit:
    """It starts from the coefficients and the penalties of `before`, whose terms come first, and `solve` moves on."""

    def __init__(
        self, study: Study, values: Values, terms: list[Term], n_periods: int = 1, before: "Fit | None" = None
    ) -> None:
        self.study, self.values, self.terms = study, values, terms
        self.n_periods = n_periods if any(term.course for term in terms) else 1
        periods, tables = periods_of(study, self.n_periods), [term.columns(values) for term in terms]
        courses = [
            np.tile(_courses(term, periods, study), one.shape[1]) for term, one in zip(terms, tables, strict=True)
        ]
        repeats = [c.shape[1] // t.shape[1] for c, t in zip(courses, tables, strict=True) for _ in range(t.shape[1])]
        columns = np.repeat(np.arange(len(repeats)), repeats)
        self.likelihood = PartialLikelihood(periods, np.hstack(tables), columns, np.hstack(courses))
        edges = np.cumsum([0] + [course.shape[1] for course in courses]).tolist()
        self.blocks = {term: slice(*ends) for term, ends in zip(terms, pairwise(edges), strict=True)}

        self.ridge = _RIDGE + _RIDGE_AN_EVENT * study.risk.event_weight.sum()
        self.coefficients, self.penalty = np.zeros(edges[-1]), self.ridge * np.eye(edges[-1])
        self.design_effects = dict.fromkeys(terms, 1.0)
        for term in self.penalised:
            self._set_prior(term, term.priors)
        if before is not None:
            own = slice(len(before.coefficients))
            self.coefficients[own], self.penalty[own, own] = before.coefficients, before.penalty
        self.near: Quadratic = self.likelihood.at(self.coefficients)

    @property
    def penalised(self) -> list[Term]:
        return [term for term in self.terms if term.priors is not None]

    def extended(self, terms: list[Term], n_periods: int = 1) -> "Fit":
        return Fit(self.study, self.values, self.terms + terms, max(n_periods, self.n_periods), self)

    def solve(self) -> "Fit":
        for _ in range(ROUNDS if self.penalised else 0):
            self.coefficients, self.near = self.maximum(self.near, _ROUGH)
            self._weigh_priors()
        self.coefficients, self.near = self.maximum(self.near, _PRECISE)
        return self

    def maximum(self, start: Quadratic, tolerance: float, held: Array | None = None) -> tuple[Array, Quadratic]:
        """Of the penalised likelihood, with the contrast `held` kept as it is at the start."""
        last = start

        def evaluate(coefficients: Array) -> tuple[Quadratic, float]:
            near = start if coefficients is start.coefficients else self.likelihood.at(coefficients)
            return near, self.penalised_value(near)

        def direction(near: Quadratic, coefficients: Array) -> tuple[Array, bool]:
            nonlocal last
            last, score = near, near.score - self.penalty @ coefficients
            covariance = inverse(near.information + self.penalty)
            step = covariance @ score
            if held is not None:
                step -= covariance @ held * (held @ step) / (held @ covariance @ held)
            return step, bool(step @ score < tolerance)

        return newton(evaluate, direction, start.coefficients)[0], last

    def penalised_value(self, near: Quadratic) -> float:
        return float(near.value - near.coefficients @ self.penalty @ near.coefficients / 2)

    def columns(self, values: Values) -> Array:
        """As the likelihood's own design has them, before any function of time."""
        return self.likelihood.centred(np.hstack([term.columns(values) for term in self.terms]))

    def contrasts(self, values: Values, less: Values, times: Array | None = None) -> Array:
        """Rows by coefficients: the log hazard at `values`, less that at the others.

        Without a time for each row, the terms that change over time are at their mean of 0.
        """
        matrix = np.zeros((len(next(iter(values.values()))), len(self.coefficients)))
        for term, block in self.blocks.items():
            if term.variable is not None and np.array_equal(values[term.variable], less[term.variable]):
                continue
            if term.course is None:
                matrix[:, block] = term.columns(values) - term.columns(less)
            elif times is not None:
                columns = term.columns(values) - term.columns(less)
                matrix[:, block] = (columns[:, :, None] * term.course(times)[:, None, :]).reshape(len(matrix), -1)
        return matrix

    @cached_property
    def covariance(self) -> Array:
        """It is kept, so the coefficients and the penalties must be final."""
        return inverse(self.near.information + self.penalty)

    def evidence(self, term: Term, covariance: Array) -> Evidence:
        block, near = self.blocks[term], self.near
        slopes = covariance[:, block] @ inverse(covariance[block, block])
        information = near.information[block] @ slopes
        score = (near.score + near.information @ near.coefficients) @ slopes
        return Evidence(score, (information + information.T) / 2, slopes)

    def bayes_factors(self, candidates: list[Term], n_periods: int) -> Array:
        """For each of these terms, if it alone were added, against leaving it out. Their first prior is none."""
        wider = self.extended(candidates, n_periods)
        for term in candidates:
            assert term.priors is not None
            wider._set_prior(term, term.priors._replace(covariances=0 * term.priors.covariances))
        covariance = wider.covariance
        wider._find_design_effects(candidates, covariance)
        absent = np.array([wider.weighed(term, wider.evidence(term, covariance)).weights[0] for term in candidates])
        before = np.array([term.priors.weights[0] for term in candidates if term.priors])
        return (1 - absent) / np.maximum(absent, 1e-300) * before / (1 - before)

    def weighed(self, term: Term, evidence: Evidence) -> Weighed:
        assert term.priors is not None
        return weigh(term.priors, evidence, self.design_effects[term])

    @cached_property
    def row_scores(self) -> Array:
        """Rows by coefficients, once solved."""
        return self.likelihood.row_scores(self.coefficients)

    def _set_prior(self, term: Term, priors: Priors | None) -> None:
        assert priors is not None
        block, prior = self.blocks[term], priors.average / self.design_effects[term]
        self.penalty[block, block] = inverse(prior + _LEAST_VARIANCE * np.eye(len(prior)))

    def _weigh_priors(self) -> None:
        """Each term in turn takes the average of its priors, weighted by their posterior probabilities."""
        covariance = inverse(self.near.information + self.penalty)
        self._find_design_effects(self.penalised, covariance)
        for term in self.penalised:
            assert term.priors is not None
            block, evidence = self.blocks[term], self.evidence(term, covariance)
            self._set_prior(term, term.priors._replace(weights=self.weighed(term, evidence).weights))
            change = inverse(evidence.information + self.penalty[block, block]) - covariance[block, block]
            covariance += evidence.slopes @ change @ evidence.slopes.T

    def _find_design_effects(self, terms: list[Term], covariance: Array) -> None:
        """How much more a term's score varies between units than the model says, where its priors look."""
        if not self.study.design.sandwich:
            return
        units = self.study.design.by_unit(self.likelihood.row_scores(self.near.coefficients))
        for term in terms:
            assert term.priors is not None
            evidence, prior = self.evidence(term, covariance), term.priors.average
            weight = np.linalg.solve(np.eye(len(prior)) + prior @ evidence.information, prior)
            scores, expected = units @ evidence.slopes, evidence.slopes.T @ self.near.information @ evidence.slopes
            ratio = np.vdot(scores.T @ scores, weight) / max(np.vdot(expected, weight), 1e-300)
            self.design_effects[term] = max(float(ratio), LEAST_DESIGN_EFFECT)


def _courses(term: Term, periods: list[Period], study: Study) -> Array:
    """Periods by functions of time: their means over each period's events."""
    if term.course is None:
        return np.ones((len(periods), 1))
    functions = term.course(study.event_times)
    return np.array([period.weight @ functions[period.events] / period.weight.sum() for period in periods])
