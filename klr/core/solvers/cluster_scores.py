"""Each cluster's whole share of the score, its time at risk included.

With covariate features phi, their mean m_i over event i's risk set, and time features psi, row j has

    xi_j = sum over events i of C[i, j] (phi_j - m_i) psi_i'        r by q

The rows of a cluster are added. The clusters' scores sum to the test's score U, and are nearly independent.
"""

from typing import NamedTuple

import numpy as np

from klr.core.risk.covariance import information
from klr.core.risk.coxfit import NullModel, whitening
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array, compiled
from klr.core.runtime.memory import require_memory

_FEW_COORDINATES = 16
_VALUES_HELD = 1 << 24
_ALWAYS_HELD = 1024  # coordinates


class Products(NamedTuple):
    """Features in their principal axes. Time feature b is paired with the first `widths[b]` covariate features."""

    values: Array  # phi, rows by r
    means: Array  # m, events by r
    times: Array  # psi, events by q
    widths: Array
    score: Array  # U, r by q, on all pairs

    @property
    def kept(self) -> Array:
        """r by q: the pairs that are coordinates."""
        return np.arange(len(self.score))[:, None] < self.widths

    @property
    def size(self) -> int:
        return int(self.widths.sum())


def products(risk: RiskSets, values: Array, times: Array, n_units: int, negligible: float) -> Products:
    """Pairs with less than a `negligible` share of the largest variance are left out, and any beyond the memory."""
    widths = np.full(times.shape[1], values.shape[1])
    if widths.sum() > _FEW_COORDINATES:
        mass = risk.expected.clip(min=0)
        mass[risk.event_row] += risk.event_weight
        values = values - mass @ values / mass.sum()
        (values, sizes), (times, time_sizes) = _rotated(values, mass), _rotated(times, risk.event_weight)
        variances = np.outer(sizes, time_sizes)
        most = min(max(_VALUES_HELD // n_units, _ALWAYS_HELD), variances.size)
        floor = max(negligible * variances[0, 0], np.sort(variances, axis=None)[-most], 1e-300)
        widths = np.count_nonzero(variances >= floor, axis=0)
    means = _means(risk, values)
    score = (values[risk.event_row] - means).T @ (risk.event_weight[:, None] * times)
    return Products(np.ascontiguousarray(values), means, np.ascontiguousarray(times), widths, score)


def _rotated(features: Array, mass: Array) -> tuple[Array, Array]:
    scaled = features * np.sqrt(mass)[:, None]
    sizes, axes = np.linalg.eigh(scaled.T @ scaled)
    return features @ np.ascontiguousarray(axes[:, ::-1]), sizes[::-1].clip(min=0)


def _means(risk: RiskSets, values: Array) -> Array:
    running = np.zeros(values.shape[1])
    spans = risk.spans(max((1 << 18) // values.shape[1], 256))
    return np.concatenate([risk.mean(values[risk.row[span.steps]], span, running) for span in spans])


def unit_scores(risk: RiskSets, pairs: Products, unit: Array, factor: Array, *, compensated: bool = True) -> Array:
    """Units by coordinates: the sum of factor_j xi_j over the rows j of each `unit`.

    If not `compensated`, a row has only its own event's term, as in the wild bootstrap of independent rows.
    """
    n_units = int(unit.max()) + 1
    require_memory(8.0 * n_units * pairs.size, "The clusters' scores", "Test fewer covariates at once.")
    out = np.zeros((n_units, pairs.size))
    steps = (risk.row, risk.weight * compensated, risk.reset, risk.emits, risk.event_weight, risk.total)
    _add_scores(*steps, pairs.values, pairs.means, pairs.times, pairs.widths, unit, factor, 1.0, out)
    return out


def model_products(model: NullModel) -> Products:
    """The Cox model's own score, in columns of unit information."""
    standardised = model.design @ whitening(information(model.risk, model.design))
    return Products(
        standardised,
        _means(model.risk, standardised),
        np.ones((model.risk.n_events, 1)),
        np.array([standardised.shape[1]]),
        np.zeros((standardised.shape[1], 1)),
    )


def slopes_on_model(risk: RiskSets, pairs: Products, own: Products) -> Array:
    """Model columns z by coordinates: the sum over events of Cov(z, phi) psi', by which fitting z lowers U."""
    one_unit = np.zeros(risk.n_rows, np.int64)
    slopes = np.zeros((own.values.shape[1], pairs.size))
    steps = (risk.row, risk.weight, risk.reset, risk.emits, risk.event_weight, risk.total)
    for slope, column in zip(slopes, np.ascontiguousarray(own.values.T), strict=True):
        _add_scores(*steps, pairs.values, pairs.means, pairs.times, pairs.widths, one_unit, -column, 0.0, slope[None])
    return slopes


@compiled
def _add_scores(
    row: Array,
    weight: Array,
    reset: Array,
    emits: Array,
    event_weight: Array,
    total: Array,
    values: Array,
    means: Array,
    times: Array,
    widths: Array,
    unit: Array,
    factor: Array,
    own_event: float,
    out: Array,
) -> None:
    """The sweep in reverse, carrying the sums of psi dH and of m psi' dH over the events that a step's row meets."""
    hazard, drift, event = np.zeros(len(widths)), np.zeros(out.shape[1]), len(total)
    for step in range(len(row) - 1, -1, -1):
        j = row[step]
        target, own = out[unit[j]], values[j]
        if emits[step]:
            event -= 1
            mean, begin = means[event], 0
            for b in range(len(widths)):
                weighted = event_weight[event] * times[event, b]
                jump, observed = weighted / total[event], weighted * factor[j] * own_event
                hazard[b] += jump
                drifts, targets = drift[begin : begin + widths[b]], target[begin : begin + widths[b]]
                for a in range(widths[b]):
                    drifts[a] += jump * mean[a]
                    targets[a] += observed * (own[a] - mean[a])
                begin += widths[b]
        if weight[step] != 0:
            share, begin = weight[step] * factor[j], 0
            for b in range(len(widths)):
                drifts, targets, met = drift[begin : begin + widths[b]], target[begin : begin + widths[b]], hazard[b]
                for a in range(widths[b]):
                    targets[a] -= share * (own[a] * met - drifts[a])
                begin += widths[b]
        if reset[step]:
            hazard[:] = 0.0
            drift[:] = 0.0
