"""Event weights that keep each arm's share of the events steady over time, for the interaction test."""

import numpy as np

from klr.core.risk.ranks import Ranks
from klr.core.runtime.jit import Array

_REACH = 0.5  # of a window to either side, in units of arms times the root of the number of events
_PRIOR_EVENTS = 4.0  # pull a window's shares towards the overall ones


def steadying_weights(times: Array, arm: Array, weights: Array) -> Array:
    """One factor for each event, given its time, its arm and the weight that it has so far.

    If an arm's share p(t) of the events moves while the marker's own effect does, the two together look like an
    interaction. The factor is (p / p(t)) / sum over arms of (p^2 / p(t)), for the overall shares p and a moving
    window's p(t). With two equal arms it turns the contrast arm - p into arm - p(t), as in the efficient score.
    """
    place, arm = Ranks.of(times).place, np.unique(arm, return_inverse=True)[1]
    n_times, n_arms = place.max() + 1, arm.max() + 1
    by_time = np.bincount(place * n_arms + arm, weights, n_times * n_arms).reshape(n_times, n_arms)
    before = np.vstack([np.zeros(n_arms), by_time.cumsum(axis=0)])
    passed = before.sum(axis=1)
    middle, reach = (passed[1:] + passed[:-1]) / 2, np.sqrt(passed[-1]) * n_arms * _REACH
    window = before[middle.searchsorted(middle + reach, side="right")] - before[middle.searchsorted(middle - reach)]
    overall = before[-1] / passed[-1]
    factors = overall / (window + _PRIOR_EVENTS * overall)
    return (factors / (factors @ overall)[:, None])[place, arm]
