"""The products of covariate and time features on which a score is split among independent units."""

import numpy as np

from klr.core.risk.covariance import information, weighted_squares
from klr.core.risk.coxfit import NullModel, whitening
from klr.core.risk.influence import Products, unit_influence
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array

FEW_COORDINATES = 16
_VALUES_HELD = 1 << 24
_ALWAYS_HELD = 1024  # coordinates


def products(risk: RiskSets, values: Array, times: Array, n_units: int, negligible: float, *, rotate: bool) -> Products:
    """In principal axes, without pairs under a `negligible` share of the largest variance, or beyond the memory.

    A few pairs are left as they come, unless `rotate` asks for their axes.
    """
    widths = np.full(times.shape[1], values.shape[1])
    if rotate or widths.sum() > FEW_COORDINATES:
        mass = risk.expected.clip(min=0)
        mass[risk.event_row] += risk.event_weight
        values = values - mass @ values / mass.sum()
        (values, sizes), (times, time_sizes) = _rotated(values, mass), _rotated(times, risk.event_weight)
        variances = np.outer(sizes, time_sizes)
        most = min(max(_VALUES_HELD // n_units, _ALWAYS_HELD), variances.size)
        floor = max(negligible * variances[0, 0], np.sort(variances, axis=None)[-most], 1e-300)
        widths = np.count_nonzero(variances >= floor, axis=0)
    return Products(values, _means(risk, values), times, widths)


def score_of(risk: RiskSets, pairs: Products) -> Array:
    """U, r by q, on all pairs."""
    return (pairs.values[risk.event_row] - pairs.means).T @ (risk.event_weight[:, None] * pairs.times)


def _rotated(features: Array, mass: Array) -> tuple[Array, Array]:
    sizes, axes = np.linalg.eigh(weighted_squares(features, mass))
    return features @ np.ascontiguousarray(axes[:, ::-1]), sizes[::-1].clip(min=0)


def _means(risk: RiskSets, values: Array) -> Array:
    running = np.zeros(values.shape[1])
    spans = risk.spans(max((1 << 18) // values.shape[1], 256))
    return np.concatenate([risk.mean(values[risk.row[span.steps]], span, running) for span in spans])


def model_products(model: NullModel) -> Products:
    """The Cox model's own score, in columns of unit information."""
    standardised = model.design @ whitening(information(model.risk, model.design))
    return Products.of(standardised, _means(model.risk, standardised))


def slopes_on_model(risk: RiskSets, pairs: Products, own: Products) -> Array:
    """Model columns z by coordinates: the sum over events of Cov(z, phi) psi', by which fitting z lowers U."""
    one_unit, columns = np.zeros(risk.n_rows, np.int64), np.ascontiguousarray(own.values.T)
    return np.vstack([unit_influence(risk, pairs, one_unit, -column, own_event=False) for column in columns])
