"""From statistics and their null distributions to one p-value."""

from typing import NamedTuple

import numpy as np

from klr.core.runtime.jit import Array
from klr.core.solvers.form import Resampled
from klr.core.tails.chisquare import ChiSquareMixture
from klr.inference.family import Family

_ROUNDING = 1e-9  # of a statistic
_CANCELLATION = 1e-12  # of its size before centring


class Significance(NamedTuple):
    statistic: float
    pvalue: float
    null_distribution: Array
    statistics: Array  # one a member
    pvalues: Array
    informative: bool  # False if the data could not have given any other statistic
    mixture: ChiSquareMixture | None = None

    @property
    def at_floor(self) -> bool:
        """Whether the p-value is only a bound: no resample reached the statistic."""
        return len(self.null_distribution) > 0 and self.pvalue == 1 / (len(self.null_distribution) + 1)


def noise_floor(magnitudes: Array) -> Array:
    return _CANCELLATION * magnitudes


def from_resamples(resampled: Resampled, magnitudes: Array, family: Family) -> Significance:
    statistics, draws = np.maximum(resampled.statistics, 0.0), resampled.draws
    floors, n_values = noise_floor(magnitudes), draws.shape[1] + 1
    thresholds = statistics * (1 - _ROUNDING) - floors
    pvalues = (1 + np.count_nonzero(draws >= thresholds[:, None], axis=1)) / n_values
    varies = draws.max(axis=1) > floors
    pvalues[~varies] = 1.0
    if not family.adaptive:
        return Significance(float(statistics[0]), float(pvalues[0]), draws[0], statistics, pvalues, bool(varies[0]))
    # The data and the resamples are ranked alike, so the combination is calibrated whatever its form.
    evidence = np.zeros(n_values)
    for member, weight in enumerate(family.weights):
        values = np.append(statistics[member], draws[member]) * varies[member]
        below = np.sort(values).searchsorted(values * (1 - _ROUNDING) - floors[member])
        evidence += weight * (n_values / (n_values - below)) ** family.exponent
    evidence = np.log10(evidence) / family.exponent
    pvalue = np.count_nonzero(evidence >= evidence[0] - _CANCELLATION) / n_values
    return Significance(float(evidence[0]), float(pvalue), evidence[1:], statistics, pvalues, bool(varies.any()))


def most_cautious(significances: list[Significance], combined: bool) -> Significance:
    """The significance with the largest p-value, with the statistics of the first: a guard's may be approximate."""
    first, chosen = significances[0], max(significances, key=lambda significance: significance.pvalue)
    statistic = chosen.statistic if combined else first.statistic
    return chosen._replace(statistic=statistic, statistics=first.statistics, informative=first.informative)


def from_limits(
    statistics: Array, pvalues: Array, mixtures: list[ChiSquareMixture], magnitudes: Array, family: Family
) -> Significance:
    varies = np.array([mixture.mean for mixture in mixtures]) > noise_floor(magnitudes)
    statistics, pvalues = np.maximum(statistics, 0.0), np.where(varies, pvalues, 1.0)
    statistic, pvalue, mixture = float(statistics[0]), float(pvalues[0]), mixtures[0]
    if family.adaptive and varies.any():
        pvalue = float(simes(pvalues[varies], np.array(family.weights)[varies]))
        statistic, mixture = -np.log10(pvalue), ChiSquareMixture(np.array([0.5 / np.log(10)]), np.array([2.0]))
    return Significance(float(statistic), pvalue, np.empty(0), statistics, pvalues, bool(varies.any()), mixture)


def simes(pvalues: Array, weights: Array) -> Array:
    """Over the last axis. Without joint resamples, this is the safe combination of positively dependent tests."""
    order = np.argsort(pvalues, axis=-1)
    shares = np.cumsum(weights[order], axis=-1)
    return np.min(np.take_along_axis(pvalues, order, -1) * shares[..., -1:] / shares, axis=-1)
