"""The one source of a band's variances and of the correlation between its windows.

The share of the events that falls in a window is treated as a binomial proportion with an *effective* number of
trials, share * (1 - share) / variance. The risk sets' variance is right under the null hypothesis, however rare
a group. Far from it the sandwich is right, but only with enough events, so there the larger of the two is used.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from klr.core.runtime.jit import Array
from klr.effects.baseline import Baseline
from klr.effects.counts import Counts, quotient

_MOST_POOLS = 4096
_NOTHING_LEFT = 1e-9


class Spread(NamedTuple):
    trials: Array  # one entry a window; 0 if the data say nothing about it
    null_trials: Array  # for a limit near the null hypothesis: `trials` again, unless the risk sets can be trusted
    scores: Array  # independent terms by windows, whose correlation is that of the estimates


def spread(counts: Counts, baseline: Baseline) -> Spread:
    observed, expected, total = counts.observed, counts.expected, counts.total
    null_variance = counts.null_variance
    if baseline.unexplained is None:
        scores = counts.row_scores(counts.ratio)
    else:
        at_null = counts.event_scores(1.0)
        null_variance = null_variance * quotient(_squares(baseline.unexplained(at_null)), _squares(at_null), 0.0)
        scores = baseline.unexplained(counts.event_scores(counts.ratio))
    if counts.block.windows.width > 0:
        ranks = counts.rank_scores(counts.ratio)
        scores = scores + ranks if baseline.unexplained is None else np.vstack([scores, ranks])
    informative = null_variance > _NOTHING_LEFT * np.abs(expected)
    under_null = quotient(expected * (total - expected), null_variance * informative, 0.0)
    inside = (observed > _NOTHING_LEFT * total) & (observed < (1 - _NOTHING_LEFT) * total)
    sandwich = quotient(observed * (total - observed), _squares(scores) * inside, np.inf)
    trials = np.minimum(under_null, sandwich).clip(min=0)
    return Spread(trials, under_null.clip(min=0) if baseline.unexplained is None else trials, _pooled(scores))


def _squares(scores: Array) -> Array:
    return np.einsum("ij,ij->j", scores, scores)


def _pooled(scores: Array) -> Array:
    """Sums with random signs keep the correlations, in memory that does not grow with n."""
    n = len(scores)
    if n <= _MOST_POOLS:
        return scores
    signs = np.random.default_rng(0).integers(2, size=n) * 2.0 - 1
    return sparse.csc_array((signs, np.arange(n) % _MOST_POOLS, np.arange(n + 1))) @ scores
