"""Rubin's rules, for estimates and for p-values. The first axis of every argument is that of the imputations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtr

from klr.core.runtime.jit import Array
from klr.core.tails.chisquare import SMALLEST_PVALUE

NORMAL = 1e9  # degrees of freedom


class Pooled(NamedTuple):
    estimate: Array
    variance: Array
    degrees: Array
    between_share: Array  # of the variance, that is due to the imputations' differences


def deviations(estimates: Array) -> Array:
    """Their squares add up to (1 + 1/m) B, where B is the variance between the m imputations."""
    m = len(estimates)
    return (estimates - estimates.mean(axis=0)) * np.sqrt((1 + 1 / m) / max(m - 1, 1))


def pool_estimates(estimates: ArrayLike, variances: ArrayLike, degrees: ArrayLike = NORMAL) -> Pooled:
    """`degrees` are those of the mean variance. Satterthwaite's rule joins them with the m - 1 of B."""
    estimates = np.asarray(estimates, float)
    between = np.square(deviations(estimates)).sum(axis=0)
    total = np.asarray(variances).mean(axis=0) + between
    share = between / np.maximum(total, 1e-300)
    degrees = 1 / (share**2 / max(len(estimates) - 1, 1) + (1 - share) ** 2 / np.asarray(degrees))
    return Pooled(estimates.mean(axis=0), total, degrees, share)


def pool_pvalues(pvalues: ArrayLike) -> tuple[float, float]:
    """The pooled p-value, and the share of its variance that lies between the imputations.

    It is the rule D2 of Li, Meng, Raghunathan and Rubin, on the chi-squares of one degree that have these p-values.
    """
    pvalues, m = np.sort(pvalues), np.size(pvalues)
    if pvalues[0] == pvalues[-1]:
        return float(pvalues[0]), 0.0
    roots = -ndtri(pvalues.clip(min=SMALLEST_PVALUE) / 2)
    pooled = pool_estimates(roots, np.ones(m))
    excess = (pooled.variance - 1) * (m + 1) / (m - 1)  # what the imputations' noise adds to the mean chi-square
    statistic = max(np.mean(roots**2) - excess, 0) / pooled.variance
    return max(float(2 * stdtr(pooled.degrees, -np.sqrt(statistic))), SMALLEST_PVALUE), float(pooled.between_share)
