"""A Cox model, such as the null model of an adjusted test, fitted on the test's own risk sets (Breslow ties)."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from klr.core.risk.covariance import information, spans_in_cache
from klr.core.risk.influence import Products, row_influence
from klr.core.risk.newton import newton
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array

_STEP_TOLERANCE = 1e-8
_VANISHED_INFORMATION = 1e-7  # relative to the information at zero
RANK_TOLERANCE = 1e-10


class DivergenceError(ArithmeticError):
    """The likelihood has no maximum. `direction` has an entry for each column of the design."""

    def __init__(self, direction: Array) -> None:
        super().__init__("the partial likelihood keeps rising")
        self.direction = direction


def whitening(covariance: Array, floor: float = 0.0) -> Array:
    """W such that W' covariance W is the identity, without the directions that do not vary."""
    variances, axes = np.linalg.eigh(covariance)
    varying = variances > max(RANK_TOLERANCE * variances[-1], floor)
    return axes[:, varying] / np.sqrt(variances[varying])


def varying_basis(risk: RiskSets, design: Array) -> Array:
    """The combinations of standardised columns that vary within risk sets, each of unit information."""
    return whitening(information(risk, design), floor=RANK_TOLERANCE * risk.n_events)


@dataclass(frozen=True)
class NullModel:
    risk: RiskSets  # weighted by the fitted relative hazards
    design: Array  # rows by p, of full rank
    coefficients: Array

    @cached_property
    def means(self) -> Array:
        """Events by p: the design's weighted mean over each risk set."""
        return self.risk.mean(self.design[self.risk.row])

    def row_scores(self) -> Array:
        """Rows by p: each row's share of the score, its time at risk included."""
        return row_influence(self.risk, Products.of(self.design, self.means))

    @cached_property
    def residual_basis(self) -> Array:
        """An orthonormal basis of the Schoenfeld residuals, each times the root of its event's weight."""
        residuals = (self.design[self.risk.event_row] - self.means) * np.sqrt(self.risk.event_weight)[:, None]
        return residuals @ whitening(residuals.T @ residuals)

    @cached_property
    def score_whitening(self) -> Array:
        """Makes the model's score, as the risk-set and asymptotic nulls draw it, of unit variance."""
        return whitening(information(self.risk, self.design, self.risk.tie_variance))


def fit_null_model(risk: RiskSets, design: Array) -> NullModel | None:
    """Newton's method with step halving on standardised columns. None if no column varies within a risk set.

    It maximises the sum over events i of beta'z_i - log(the sum of exp(beta'z_j) over i's risk set).
    """
    basis = varying_basis(risk, design)
    if basis.shape[1] == 0:
        return None
    z = design @ basis

    def direction(weighted: RiskSets, _: Array) -> tuple[Array, bool]:
        curvature = information(weighted, z)
        try:
            np.linalg.cholesky(curvature - _VANISHED_INFORMATION * np.eye(len(curvature)))
        except np.linalg.LinAlgError:
            raise DivergenceError(basis @ np.linalg.eigh(curvature)[1][:, 0]) from None
        step = np.linalg.solve(curvature, _score(weighted, z))
        return step, np.abs(step).max() < _STEP_TOLERANCE

    coefficients, converged = newton(partial(_evaluate, risk, z), direction, np.zeros(z.shape[1]))
    if not converged:
        raise DivergenceError(basis @ coefficients)
    return NullModel(_evaluate(risk, z, coefficients)[0], z, coefficients)


def _score(risk: RiskSets, z: Array) -> Array:
    """1'Cz: the sum of the Schoenfeld residuals."""
    score, running = np.zeros((2, z.shape[1]))
    for span in spans_in_cache(risk, z):
        score += np.ones(span.n_events) @ risk.centre(z[risk.row[span.steps]], span, running)
    return score


def _evaluate(risk: RiskSets, z: Array, coefficients: Array) -> tuple[RiskSets, float]:
    """The risk sets weighted by these coefficients, and the log partial likelihood."""
    predictor = z @ coefficients
    predictor = np.maximum(predictor - predictor[risk.row].max(), -600.0).clip(max=0.0)
    weighted = risk.weighted(np.exp(predictor))
    if weighted.total.min() <= 0:  # lost to cancellation: the step went much too far
        return weighted, -np.inf
    return weighted, float(risk.event_weight @ (predictor[risk.event_row] - np.log(weighted.total)))
