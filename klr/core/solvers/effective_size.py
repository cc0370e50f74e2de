"""How evenly a kernel spreads the information over the rows."""

from typing import NamedTuple

import numpy as np

from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import Workers, slices
from klr.core.solvers.form import Distinct, Gram

_ANCHORS = 64
_VALUES_A_TASK = 1 << 18


class EffectiveSize(NamedTuple):
    # (sum e h)^2 / sum e h^2, for `neutral_events` e and squared distances h from the centre in the kernel's
    # feature space. It is the number of events for two equal groups, and about a small group's own.
    effective_events: float
    effective_rows: float  # the same with e = 1
    # A row's summed squared correlation with the other rows. Near 0, the effective dimension is n.
    neighbours: float


def neutral_events(risk: RiskSets) -> Array:
    """Each row's events, as a blend of expected and observed that is uncorrelated with their difference.

    Expected events alone are large when a group happens to live long. Choosing a null by them would
    send each extreme result to the null that is more liberal on its side.
    """
    share = risk.event_weight.sum() / risk.size
    events = (1 - share) * risk.expected
    events[risk.event_row] += share * risk.event_weight
    return events


def effective_size(
    risk: RiskSets, kernel: Gram, stratum: Array | None, discrete: bool, workers: Workers
) -> EffectiveSize:
    distinct = kernel.distinct(_ANCHORS) if discrete else None
    if distinct is not None:
        return _effective_size_of_kinds(risk, kernel, distinct, stratum)
    # The centre is the mean of a few rows a, spread evenly over the events: h_j = K_jj - 2 mean K_aj + mean K_aa'.
    events, diagonal = neutral_events(risk), kernel.diagonal
    anchors = events.cumsum().searchsorted((np.arange(_ANCHORS) + 0.5) * (risk.event_weight.sum() / _ANCHORS))
    anchors = np.minimum(anchors, risk.n_rows - 1)  # extreme hazard ratios can round some expected events away
    inverse, counts = 1 / np.maximum(diagonal, 1e-300), risk.case_weight

    def summarise(part: slice) -> tuple[Array, float]:
        block = kernel.block(anchors, part)
        means = block.sum(axis=0) / _ANCHORS
        block *= block
        own = np.flatnonzero((anchors >= part.start) & (anchors < part.stop))
        block[own, anchors[own] - part.start] *= 1 - 1 / counts[anchors[own]]
        return means, float(inverse[anchors] @ block @ (inverse[part] * counts[part]))

    means, squares = zip(*workers.map(summarise, slices(risk.n_rows, _VALUES_A_TASK // _ANCHORS)), strict=True)
    to_centre = np.concatenate(means)
    leverage = diagonal - 2 * to_centre + to_centre[anchors].sum() / _ANCHORS
    return _effective_size(events, counts * (events > 0), leverage, sum(squares) / _ANCHORS)


def _effective_size_of_kinds(risk: RiskSets, kernel: Gram, distinct: Distinct, stratum: Array | None) -> EffectiveSize:
    """With few kinds of row the centre is exact, and is taken within each stratum."""
    n_kinds, matrix = len(distinct.representatives), kernel.block(distinct.representatives, distinct.representatives)
    n_strata = 1 if stratum is None or stratum[-1] * n_kinds > 1 << 23 else stratum[-1] + 1
    cell = distinct.kind if stratum is None or n_strata == 1 else stratum * n_kinds + distinct.kind
    events = np.bincount(cell, neutral_events(risk), n_strata * n_kinds).reshape(n_strata, n_kinds)
    shares = events / np.maximum(events.sum(axis=1, keepdims=True), 1e-300)
    means = shares @ matrix
    leverage = (matrix.diagonal() - 2 * means + (means * shares).sum(axis=1, keepdims=True)).ravel()
    n_rows = np.bincount(cell, risk.case_weight, events.size) * (events.ravel() > 0)
    return _effective_size(events.ravel(), n_rows, leverage, np.inf)


def _effective_size(events: Array, n_rows: Array, leverage: Array, neighbours: float) -> EffectiveSize:
    leverage = leverage / max(np.abs(leverage).max(), 1e-300)
    counts = np.array([events, n_rows])
    effective_events, effective_rows = ((counts @ leverage) ** 2 / np.maximum(counts @ leverage**2, 1e-300)).tolist()
    return EffectiveSize(effective_events, effective_rows, neighbours)
