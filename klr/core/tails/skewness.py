"""A robust variance is learnt from the scores themselves, so it is too small just when a skewed score misses its tail.

For a Poisson count O with mean E, whose skewness is g = 1 / sqrt(E), the robust z = (E - O) / sqrt(O) overstates the
likelihood ratio's root r = sqrt(2 (O log(O / E) + E - O)). The same map from z to r serves any score of skewness g:
to first order it is Hall's correction, r = z - g z^2 / 3, and r never exceeds sqrt(2) / g.
"""

import math

import numpy as np

from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array

# A sample that misses the long tail understates the skewness. Simulated propensity weights need this much.
SAMPLE_SKEWNESS_FACTOR = 1.5
_NEGLIGIBLE_REACH = 1e-4  # skewness times z; below it the correction is lost to rounding


def widening(statistic: float, mean: float, spread: float, skewness: float) -> float:
    """What multiplies a null with eigenvalues of sum `mean` and root sum of squares `spread`.

    `skewness` is positive if the long tail is on the other side from the observed score.
    """
    if spread <= 0 or statistic <= mean:
        return 1.0
    square = 1 + (statistic - mean) / spread  # z^2, exactly so in one dimension
    if (reach := skewness * math.sqrt(square)) < _NEGLIGIBLE_REACH:
        return 1.0
    ratio = (2 / (reach + math.sqrt(reach**2 + 4))) ** 2  # O / E
    root_square = 2 * (ratio * math.log(ratio) + 1 - ratio) / skewness**2
    return statistic / (statistic - spread * (square - root_square))


def skewness_of_events(risk: RiskSets, values: Array, times: Array, jump: Array) -> float:
    """If events fell on the rows at risk independently. Row j's would add jump_j (values_j - their mean) times_i."""
    powers = values[:, None] ** np.arange(4)
    sums = risk.mean(np.hstack([values[:, None], powers[:, :3] * jump[:, None], powers * jump[:, None] ** 2])[risk.row])
    mean, (a0, a1, a2), (b0, b1, b2, b3) = sums[:, 0], sums[:, 1:4].T, sums[:, 4:].T
    second = (risk.event_weight * times**2) @ (a2 - 2 * mean * a1 + mean**2 * a0)
    third = (risk.event_weight * times**3) @ (b3 - 3 * mean * b2 + 3 * mean**2 * b1 - mean**3 * b0)
    return float(third / second**1.5) if second > 1e-200 else 0.0


def skewness_of_clusters(values: Array, residuals: Array, variance: float) -> float:
    """If the clusters' observed less expected events were shuffled among their `values`. `variance` is the score's."""
    second = max((values @ values) * np.mean(residuals**2), variance)
    return float(np.sum(values**3) * np.mean(residuals**3) / second**1.5) if second > 1e-200 else 0.0


def skewness_of_sample(scores: Array, counts: Array) -> float:
    second, centred = counts @ scores**2, scores - counts @ scores / counts.sum()
    return float(SAMPLE_SKEWNESS_FACTOR * (counts @ centred**3) / second**1.5) if second > 1e-200 else 0.0
