"""Each row's whole share of a score, its time at risk included.

With covariate features phi, their mean m_i over event i's risk set, and time features psi, row j has

    xi_j = sum over events i of C[i, j] (phi_j - m_i) psi_i'        r by q

The rows of an independent unit are added. The units' shares sum to the score, and are nearly independent.
"""

from typing import Any, NamedTuple

import numpy as np

from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array, compiled


class Products(NamedTuple):
    """Time feature b is paired with the first `widths[b]` covariate features. Each pair is a *coordinate*."""

    values: Array  # phi, rows by r
    means: Array  # m, events by r
    times: Array  # psi, events by q
    widths: Array

    @classmethod
    def of(cls, values: Array, means: Array, time_weight: Array | None = None) -> "Products":
        """With one function of time, by default 1."""
        times = np.ones(len(means)) if time_weight is None else time_weight
        return cls(values, means, times[:, None], np.array([values.shape[1]]))

    @property
    def kept(self) -> Array:
        """r by q: the pairs that are coordinates."""
        return np.arange(self.values.shape[1])[:, None] < self.widths

    @property
    def size(self) -> int:
        return int(self.widths.sum())


def row_influence(risk: RiskSets, pairs: Products) -> Array:
    """Rows by coordinates: xi."""
    return unit_influence(risk, pairs, np.arange(risk.n_rows), np.ones(risk.n_rows))


def unit_influence(
    risk: RiskSets, pairs: Products, unit: Array, factor: Array, *, own_event: bool = True, exposure: bool = True
) -> Array:
    """Units by coordinates: the sum of factor_j xi_j over the rows j of each `unit`.

    xi has two parts, from the row's `own_event` and from its `exposure` to all events. Either can be left out.
    A whole xi includes the row's influence through any fitted weights.
    """
    out = np.zeros((int(unit.max()) + 1, pairs.size))
    steps = (risk.row, risk.weight * exposure, risk.reset, risk.emits, risk.event_weight, risk.total)
    values, means, times, widths = map(np.ascontiguousarray, pairs)
    _add_scores(*steps, values, means, times, widths, unit, factor, float(own_event), out)
    if own_event and exposure and risk.weights_influence is not None:
        hazards, add = risk.case_weight * risk.row_weight, summing(unit)
        for b in np.flatnonzero(widths):
            width, end, rates = widths[b], widths[: b + 1].sum(), risk.event_weight * times[:, b] / risk.total
            rows = risk.weights_influence(hazards, values[:, :width], means[:, :width], rates)
            out[:, end - width : end] += add @ (factor[:, None] * rows)
    return out


def summing(unit: Array) -> Any:
    """Units by rows: the sparse matrix that adds up each unit's rows."""
    from scipy import sparse

    return sparse.csc_array((np.ones(len(unit)), unit, np.arange(len(unit) + 1)))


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
