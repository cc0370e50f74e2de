"""The one source of a band's variances and of the correlation between its windows.

The risk sets' variance is right under the null hypothesis, however rare a group. Far from it the sandwich is right,
but only with enough events, so there the larger of the two is used.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from klr.core.runtime.jit import Array
from klr.design import Design
from klr.effects.baseline import Baseline
from klr.effects.counts import quotient

_MOST_POOLS = 4096
_NEGLIGIBLE = 1e-9


class Spread(NamedTuple):
    """A share's variance as a binomial's *effective* number of trials, share * (1 - share) / variance."""

    trials: Array  # one entry a window; 0 if the data say nothing about it
    null_trials: Array  # for a limit near the null hypothesis: `trials` again, unless the risk sets can be trusted
    scores: Array  # independent terms by windows, whose correlation is that of the estimates


def spread(
    share: Array, null_share: Array, null_variance: Array, row_scores: Array, baseline: Baseline, design: Design
) -> Spread:
    """`null_variance` is the share's, from the risk sets, and `row_scores` (rows by windows) the influence on it."""
    row_scores = design.by_unit(row_scores)
    informative = null_variance > _NEGLIGIBLE * null_share / baseline.risk.event_weight.sum()
    under_null = quotient(null_share * (1 - null_share), null_variance * informative, 0.0).clip(min=0)
    inside = (share > _NEGLIGIBLE) & (share < 1 - _NEGLIGIBLE)
    sandwich = quotient(share * (1 - share), np.einsum("ij,ij->j", row_scores, row_scores) * inside, np.inf)
    trials = np.minimum(under_null, sandwich)
    trusted = baseline.flexible is None and baseline.cox is None  # fitted hazards can be wrong even under the null
    return Spread(trials, under_null if trusted and not design.sandwich else trials, _pooled(row_scores))


def _pooled(scores: Array) -> Array:
    """Sums with random signs keep the correlations, in memory that does not grow with n."""
    n = len(scores)
    if n <= _MOST_POOLS:
        return scores
    signs = np.random.default_rng(0).integers(2, size=n) * 2.0 - 1
    return sparse.csc_array((signs, np.arange(n) % _MOST_POOLS, np.arange(n + 1))) @ scores
