"""One column's score covariance V = sum over bins of A_k (x) B_k, as in `tails.spectrum`, for r features.

V is never formed. A few Lanczos steps give its leading eigenvalues, and its first two moments give the rest.
"""

import math

import numpy as np

from klr.core.batch.features import inner
from klr.core.batch.outcome import Sweep
from klr.core.runtime.jit import Array, compiled
from klr.core.tails.chisquare import mixture_tail
from klr.core.tails.spectrum import rest_of_spectrum

_GOLDEN_RATIO = (5**0.5 - 1) / 2


@compiled
def sweep_features(sweep: Sweep, features: Array) -> tuple[Array, Array]:
    """Each step's features less the mean before it (s by r), and each event's risk-set mean (m by r)."""
    rank, event, total = features.shape[1], 0, 0.0
    deviations, means = np.empty((len(sweep.row), rank)), np.empty((len(sweep.total), rank))
    mean = np.zeros(rank)
    for step, row in enumerate(sweep.row):
        total = sweep.weight[step] + (0.0 if sweep.reset[step] else total)
        share = sweep.weight[step] / total
        for a in range(rank):
            deviations[step, a] = deviation = features[row, a] - mean[a]
            means[event, a] = mean[a] = mean[a] + share * deviation
        event += step == sweep.event_step[event]
    return deviations, means


@compiled
def _scaled_rows(values: Array, weights: Array) -> Array:
    out = np.empty(values.shape)
    for j in range(len(values)):
        for a in range(values.shape[1]):
            out[j, a] = weights[j] * values[j, a]
    return out


@compiled
def weighted_covariance(deviations: Array, step_weights: Array) -> Array:
    """n V for a time kernel of one feature, as a single A: 1 by r by r."""
    rank = deviations.shape[1]
    return np.dot(_scaled_rows(deviations, step_weights).T, deviations).reshape(1, rank, rank)


@compiled
def binned_covariances(sweep: Sweep, deviations: Array, n_bins: int) -> Array:
    """n A: k by r by r."""
    rank = deviations.shape[1]
    within, gained = _scaled_rows(deviations, sweep.within), _scaled_rows(deviations, sweep.gains)
    out, squares = np.zeros((n_bins, rank * rank)), np.zeros(rank * rank)
    own, added = np.empty(rank * rank), np.empty(rank * rank)
    for piece, target in enumerate(sweep.piece_bin):
        begin, end = sweep.piece_steps[piece], sweep.piece_steps[piece + 1]
        np.dot(within[begin:end].T, deviations[begin:end], own.reshape(rank, rank))
        np.dot(gained[begin:end].T, deviations[begin:end], added.reshape(rank, rank))
        keep, hazard, summed = 0.0 if sweep.reset[begin] else 1.0, sweep.piece_hazard[piece], out[target]
        for cell in range(rank * rank):
            summed[cell] += own[cell] + hazard * keep * squares[cell]
            squares[cell] = keep * squares[cell] + added[cell]
    return out.reshape(n_bins, rank, rank)


@compiled
def two_moments(covariances: Array, traces: Array, products: Array) -> tuple[float, float]:
    """tr V = sum_k tr A_k tr B_k, and tr V^2 = sum_kl tr(A_k A_l) tr(B_k B_l)."""
    n_bins, rank = covariances.shape[:2]
    flat = covariances.reshape(n_bins, rank * rank)
    own, trace, squares = np.dot(flat, flat.T), 0.0, 0.0
    for k in range(n_bins):
        for a in range(rank):
            trace += covariances[k, a, a] * traces[k]
        for other in range(n_bins):
            squares += own[k, other] * products[k, other]
    return trace, squares


@compiled
def leading_spectrum(covariances: Array, moments: Array, n_steps: int) -> tuple[Array, Array]:
    """Rising eigenvalues of V on a Krylov space, and the eigenvector of the largest, as q by r.

    `covariances` is k by r by r, `moments` q by q by k, and V takes X to sum_k B_k X A_k.
    """
    (n_bins, rank), width = covariances.shape[:2], len(moments)
    size = width * rank
    stacked, joined = covariances.reshape(n_bins * rank, rank), moments.reshape(width, width * n_bins)
    n_steps = min(n_steps, size)
    vectors, small = np.empty((n_steps, size)), np.zeros((n_steps, n_steps))
    current, halfway = np.zeros(size), np.empty((width, n_bins * rank))
    for place in range(size):  # V's own scales, with uneven factors that no eigenvector is likely to be orthogonal to
        b, a = divmod(place, rank)
        for k in range(n_bins):
            current[place] += covariances[k, a, a] * moments[b, b, k]
        current[place] = math.sqrt(abs(current[place])) * (0.1 + (place + 1) * _GOLDEN_RATIO % 1)
    done = 0
    while done < n_steps:
        length = math.sqrt(inner(current, current))
        if done and length <= 1e-6 * small[0, 0]:
            break
        for place in range(size):
            vectors[done, place] = current[place] / length
        np.dot(vectors[done].reshape(width, rank), stacked.T, halfway)
        np.dot(joined, halfway.reshape(width * n_bins, rank), current.reshape(width, rank))
        for earlier in range(done, -1, -1):
            vector = vectors[earlier]
            small[done, earlier] = small[earlier, done] = overlap = inner(vector, current)
            for place in range(size):
                current[place] -= overlap * vector[place]
        done += 1
    if done == 1:
        return small[0, :1].copy(), vectors[0].reshape(width, rank)
    variances, axes = np.linalg.eigh(small[:done, :done].copy())
    return variances, np.dot(axes[:, done - 1].copy(), vectors[:done]).reshape(width, rank)


@compiled
def limit_tail(variances: Array, trace: float, squares: float, threshold: float) -> float:
    """The tail of `Limit.mixture`."""
    count = len(variances)
    weights, degrees = np.empty(count + 1), np.ones(count + 1)
    for k in range(count):
        weights[k] = max(variances[k], 0.0)
    weights[count], degrees[count] = rest_of_spectrum(weights[:count], trace, squares)
    count += degrees[count] > 0
    return mixture_tail(weights[:count], degrees[:count], threshold)
