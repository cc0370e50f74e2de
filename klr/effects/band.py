"""Simultaneous limits for many correlated proportions."""

from functools import lru_cache

import numpy as np
from scipy.special import betaincinv, ndtri

from klr.core.runtime.jit import Array
from klr.effects.counts import quotient

_DRAWS = 2048
_ITERATIONS = 2


def error_per_window(scores: Array, error: float) -> float:
    """The two-sided error rate at which some window errs with probability `error`, for normal estimates.

    With S the number of windows that err, P(S > 0) = windows * rate * E[1 / S], where the mean is over draws
    in which one window, taken in turn, is made to err. That is exact for two groups, and as precise for a tiny
    `error` as for a large one. The draws are fixed, so one result always gives one band.
    """
    count = scores.shape[1]
    if count <= 1:
        return error
    covariance = scores.T @ scores
    sizes = np.sqrt(np.diag(covariance))
    sizes[sizes == 0] = np.inf  # a window without events counts as independent of the others
    correlation = covariance / sizes / sizes[:, None]
    np.fill_diagonal(correlation, 1.0)
    variances, axes = np.linalg.eigh(correlation)
    root = (axes * np.sqrt(variances.clip(min=0))) @ axes.T
    normals, depth = _fixed_draws(count)
    draws, forced = normals @ root, np.arange(len(normals)) % count
    along = correlation[forced]
    draws -= along * draws[np.arange(len(draws)), forced, None]
    rate = error / np.sqrt(count)
    for _ in range(_ITERATIONS):
        erring = np.abs(draws - along * ndtri(depth * rate / 2)) > -ndtri(rate / 2)
        rate = error / (count * np.mean(1 / erring.sum(axis=1).clip(min=1)))
    return float(rate)


@lru_cache(maxsize=2)
def _fixed_draws(count: int) -> tuple[Array, Array]:
    """Independent normals (draws by windows), and how far into its tail each draw's erring window is put."""
    rng, n_draws = np.random.default_rng(0), -(-_DRAWS // count) * count
    return rng.standard_normal((n_draws, count)), (rng.permutation(n_draws)[:, None] + 0.5) / n_draws


def share_limits(share: Array, null_share: Array, trials: Array, null_trials: Array, error: float) -> Array:
    """Lower and upper limits. As in a score test, each takes the variance that would hold if it were the truth.

    That is the null's at `null_share`, and passes to that of `trials` over the limit's distance from `share`.
    """
    near, far = clopper_pearson(share, null_trials, error), clopper_pearson(share, trials, error)
    return near + (far - near) * quotient(np.abs(near - null_share), np.abs(near - share), 1.0).clip(max=1)


def clopper_pearson(share: Array, trials: Array, error: float) -> Array:
    """The number of trials need not be whole."""
    hits = np.clip(share, 0, 1) * trials
    misses = trials - hits
    lower = np.where(hits > 0, betaincinv(hits, misses + 1, error / 2), 0.0)
    upper = np.where(misses > 0, betaincinv(hits + 1, misses, 1 - error / 2), 1.0)
    return np.array([lower, upper])
