"""A group's curve under clusters, weights or competing risks, with the infinitesimal jackknife's variance.

Each estimate is a smooth function of the hazard's steps. If its derivative by event i's step, over the number at
risk, is b_i, the rows' influences are C'b. They are added by cluster and squared, as in R's survfit(robust = TRUE).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.data.study import Study
from klr.design import Design
from klr.effects.counts import quotient

_MOST_STEPS = 300  # at which the variance is worked out; between them it is interpolated
_VALUES_AT_ONCE = 1 << 21


def jackknife_variance(risk: RiskSets, design: Design, influence: Callable[[slice], Array], count: int) -> Array:
    """Of `count` estimates. `influence` gives rows by some of them."""
    parts = (design.by_unit(influence(part)) for part in slices(count, max(_VALUES_AT_ONCE // risk.n_rows, 1)))
    return np.concatenate([np.zeros(0), *(np.einsum("ij,ij->j", part, part) for part in parts)])


def observed_hazard(study: Study, rows: Array, kind: str) -> tuple[Array, Array, Array]:
    """Event times, the estimate there, and its variance.

    It is Nelson-Aalen's for "cumhaz", and otherwise -log(1 - F) for Aalen and Johansen's cumulative incidence F,
    which without competing events is -log of Kaplan-Meier's.
    """
    rows, rival = np.flatnonzero(rows), study.design.rival
    if not study.event[rows].any():
        return np.zeros((3, 0))  # type: ignore[return-value]
    ended = study.event if rival is None or kind == "cumhaz" else study.event | rival
    rows = rows[np.lexsort((ended[rows], -study.stop[rows]))]
    group = study.take(rows)
    group = replace(group, stratum=None, design=replace(group.design, event=ended[rows], incidence=False))
    risk, is_cause = group.risk, study.event[rows][group.risk.event_row]

    times, place = np.unique(group.event_times, return_inverse=True)
    own, every = (np.bincount(place, risk.event_weight * chosen / risk.total) for chosen in (is_cause, True))
    left = np.where(every < 1 - 1e-10, 1 - every, 0.0)
    free = np.cumprod(np.append(1.0, left))[:-1]  # of all events, just before each time
    values = np.cumsum(own if kind == "cumhaz" else free * own)
    shown = np.flatnonzero(own > 0)
    grid = shown[np.unique(np.linspace(0, len(shown) - 1, min(len(shown), _MOST_STEPS)).round().astype(np.int64))]

    def influence(part: slice) -> Array:
        slopes = np.ones((risk.n_events, 1))
        if kind != "cumhaz":
            later = values[grid[part]] - values[place, None]
            slopes = (is_cause * free[place])[:, None] - later * quotient(np.ones(len(left)), left, 0.0)[place, None]
        return risk.residuals(slopes * (place[:, None] <= grid[part]) / risk.total[:, None])

    variance = np.interp(shown, grid, jackknife_variance(risk, group.design, influence, len(grid)))
    if kind == "cumhaz":
        return times[shown], values[shown], variance
    remaining = np.where(values[shown] < 1 - 1e-10, 1 - values[shown], 0.0)
    with np.errstate(divide="ignore"):
        return times[shown], -np.log(remaining), quotient(variance, remaining**2, 0.0)
