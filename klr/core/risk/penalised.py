"""Two ridge-penalised fits on risk sets: relative hazards, and weights that balance the events against them."""

from collections.abc import Callable

import numpy as np

from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array

Objective = Callable[[Array], tuple[float, Array]]
_LARGEST_EXPONENT = 30.0
_MAX_ITERATIONS = 200


def _minimise(objective: Objective, start: Array, curvature: Array, n_events: float) -> Array:
    """L-BFGS in units of standard errors, for which `curvature` is roughly the Hessian's diagonal."""
    from scipy.optimize import minimize

    unit = curvature**-0.5

    def scaled(point: Array) -> tuple[float, Array]:
        value, gradient = objective(start + unit * point.reshape(unit.shape))
        return value, (unit * gradient).ravel()

    # On large data each step is costly, and a score that is a fifth of its standard error is as good as zero.
    settings = {"gtol": min(1e-6 * n_events, 0.2), "ftol": 0.0, "maxiter": _MAX_ITERATIONS}
    found = minimize(scaled, np.zeros(unit.size), jac=True, method="L-BFGS-B", options=settings)
    return start + unit * found.x.reshape(unit.shape)


def penalised_cox(risk: RiskSets, offset: Array, basis: Array, penalty: Array, information: Array) -> RiskSets:
    """Risk sets weighted by exp(offset + basis b), where b maximises log partial likelihood - sum(penalty b^2) / 2.

    `basis` is rows by columns, and `information` is roughly each column's.
    """

    def at(coefficients: Array) -> tuple[Array, RiskSets]:
        predictor = (offset + basis @ coefficients).clip(-_LARGEST_EXPONENT / 2, _LARGEST_EXPONENT / 2)
        return predictor, risk.weighted(np.exp(predictor))

    def objective(coefficients: Array) -> tuple[float, Array]:
        predictor, weighted = at(coefficients)
        residuals = weighted.residuals(np.ones(risk.n_events))
        likelihood = risk.event_weight @ (predictor[risk.event_row] - np.log(np.maximum(weighted.total, 1e-300)))
        return penalty @ coefficients**2 / 2 - likelihood, penalty * coefficients - residuals @ basis

    return at(_minimise(objective, np.zeros(len(penalty)), information + penalty, risk.event_weight.sum()))[1]


def balancing_weights(centred: Array, times: Array, penalty: Array, mass: Array) -> Array:
    """A weight a_i for each event, under which a model fits as though its effects could change over time.

    `centred` (events by p) holds functions of the known factors less their risk-set means, and `times` (events
    by q) functions of time. With Z_i their p-by-q product at event i, a_i = exp(-<B, Z_i>) minimises
    sum(mass a) + penalty |B|^2 / 2, with a penalty for each of the p.
    At the minimum, sum(mass_i a_i Z_i) = penalty B: every weighted score is nearly zero.
    Where the hazard is the model's times exp(<B, Z>), a undoes that factor exactly, products of effects included.
    """

    def weights(coefficients: Array) -> Array:
        return np.exp(
            np.minimum(-np.einsum("iq,iq->i", centred @ coefficients.astype(centred.dtype), times), _LARGEST_EXPONENT)
        )

    def objective(coefficients: Array) -> tuple[float, Array]:
        found, shrinkage = mass * weights(coefficients), penalty[:, None] * coefficients
        return float(found.sum() + np.vdot(shrinkage, coefficients) / 2), shrinkage - (
            (times.T * found).astype(centred.dtype) @ centred
        ).T

    curvature = (
        np.outer(np.einsum("ip,ip,i->p", centred, centred, mass), mass @ times**2 / mass.sum()) + penalty[:, None]
    )
    found = weights(_minimise(objective, np.zeros(curvature.shape), curvature, mass.sum()))
    return found / np.average(found, weights=mass)
