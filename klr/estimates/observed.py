"""A group's own curve: Kaplan-Meier, Nelson-Aalen or Aalen-Johansen, under any design.

Independent rows get Greenwood's or Aalen's variance, and other designs the infinitesimal jackknife's. Each estimate is
a smooth function of the hazard's steps. If its derivative by event i's step, over the number at risk, is b_i, the
rows' influences are C'b. They are added by unit and squared, as in R's survfit(robust = TRUE).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from klr.core.risk.hazard import survival_levels
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.design import Design
from klr.effects.counts import quotient

_MOST_STEPS = 300  # at which a costly estimate is worked out
_VALUES_AT_ONCE = 1 << 21


class Steps(NamedTuple):
    times: Array
    hazard: Array  # -log(survival), or a cumulative hazard
    variance: Array


def thinned(places: Array) -> Array:
    """At most `_MOST_STEPS` of them, evenly spread."""
    return places[np.linspace(0, len(places) - 1, min(len(places), _MOST_STEPS)).round().astype(np.int64)]


def jackknife_variance(design: Design, influence: Callable[[slice], Array], count: int) -> Array:
    """Of `count` estimates. `influence` gives rows by some of them."""
    parts = slices(count, max(_VALUES_AT_ONCE // len(design.stop), 1))
    return np.concatenate([np.zeros(0), *(design.variance(influence(part)) for part in parts)])


def observed_hazard(design: Design, kind: str) -> Steps:
    """Of rows in any order, as one stratum.

    It is Nelson-Aalen's for "cumhaz", and otherwise -log(1 - F) for Aalen and Johansen's cumulative incidence F,
    which without competing events is -log of Kaplan-Meier's.
    """
    if not design.event.any():
        return Steps(*np.zeros((3, 0)))
    ended = design.event if kind == "cumhaz" else design.ended
    order = np.lexsort((ended, -design.stop))
    group = replace(design, event=ended, incidence=False).take(order)
    risk = group.risk_sets(None)
    is_cause, place = design.event[order[risk.event_row]], risk.tie_numbers[-1] - risk.tie_numbers
    times, at_risk = np.empty((2, place[0] + 1))
    times[place], at_risk[place] = group.stop[risk.event_row], risk.total
    own, every = (np.bincount(place, risk.event_weight * chosen) / at_risk for chosen in (is_cause, True))
    every[every > 1 - 1e-10] = 1.0
    free = survival_levels(every)  # of all events, before the first time and after each
    values, shown = np.cumsum(own if kind == "cumhaz" else free[:-1] * own), np.flatnonzero(own > 0)
    grid = thinned(shown)

    def influence(part: slice) -> Array:
        slopes = np.ones((risk.n_events, 1))
        if kind != "cumhaz":
            later = quotient(values[grid[part]] - values[place, None], 1 - every[place, None], 0.0)
            slopes = (is_cause * free[place])[:, None] - later
        return risk.residuals(slopes * (place[:, None] <= grid[part]) / risk.total[:, None])

    remaining = np.where(values < 1 - 1e-10, 1 - values, 0.0)[shown]
    if group.sandwich or kind == "incidence":
        variance = np.interp(shown, grid, jackknife_variance(group, influence, len(grid)))
        variance = variance if kind == "cumhaz" else quotient(variance, remaining**2, 0.0)
    else:
        variance = np.cumsum(quotient(own, at_risk if kind == "cumhaz" else at_risk * (1 - own), 0.0))
    with np.errstate(divide="ignore"):
        return Steps(times[shown], values[shown] if kind == "cumhaz" else -np.log(remaining), variance)
