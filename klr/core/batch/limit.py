"""The p-values of many columns for one time kernel, from the pieces of `SaddlepointNull`.

A column's score covariance V = sum over bins of A_k (x) B_k, as in `tails.spectrum`, is never formed. A few Lanczos
steps give its leading eigenvalues, and its first two moments give the rest. Nothing here is divided by n.
"""

import math

import numpy as np

from klr.core.batch.course import Course, Sweep
from klr.core.batch.features import inner
from klr.core.runtime.jit import Array, compiled
from klr.core.tails.chisquare import mixture_tail
from klr.core.tails.saddlepoint import CORRECTED_BELOW, chance_of_one_event, jumps_along, shrunk
from klr.core.tails.spectrum import rest_of_spectrum

# For every p-value, and again for those that are small. Numba would compile once for each plain integer.
_ROUGH_STEPS, _FINE_STEPS = np.int64(8), np.int64(14)
_MOST_DEGREES = 20  # (tr V)^2 / tr V^2
_ROUGHLY_SMALL = 1.1 * CORRECTED_BELOW
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@compiled
def fill_pvalues(
    features: Array, spans: Array, squared: Array, least: Array, sweep: Sweep, course: Course, out: Array
) -> None:
    """Each column has a span of the lines of `features`, which are residuals, and its `squared` score.

    A column gets NaN if its variance within risk sets is not above its `least`, or if its p-value is small and
    V has more like eigenvalues than the Lanczos steps can tell apart.
    """
    for column in range(len(spans)):
        own = features[spans[column, 0] : spans[column, 1]]
        covariances = _covariances(own, sweep, course)
        trace, squares = _two_moments(covariances, course)
        if not trace > least[column] * course.size * len(sweep.total):
            out[column] = np.nan
            continue
        statistic, scale = squared[column], course.null_scale
        variances, direction = _leading_spectrum(covariances, course.rough_moments, _ROUGH_STEPS)
        pvalue = _tail(variances, trace, squares, statistic / scale)
        if pvalue < _ROUGHLY_SMALL and trace**2 > _MOST_DEGREES * squares:
            out[column] = np.nan
            continue
        if pvalue < _ROUGHLY_SMALL and len(course.moments) * len(own) > len(variances):
            variances, direction = _leading_spectrum(covariances, course.moments, _FINE_STEPS)
            pvalue = _tail(variances, trace, squares, statistic / scale)
        if pvalue < CORRECTED_BELOW:
            means, by_bin = _means(own, sweep), np.dot(course.means[:, -len(direction) :].copy(), direction)
            expected, jumps = jumps_along(sweep.at_risk, own, means, sweep.bin_of, by_bin)
            pvalue = _tail(variances, trace, squares, shrunk(statistic, variances[-1], expected, jumps) / scale)
            pvalue = max(pvalue, chance_of_one_event(sweep.at_risk, own, means, course.size, statistic))
        out[column] = pvalue


@compiled
def _covariances(features: Array, sweep: Sweep, course: Course) -> Array:
    """A, as k by r by r. These are the sums of `CovarianceSum`, with the steps innermost because r is small.

    Each step adds g d_a d_b to the risk set's `squares`. A piece gives its bin the squares from before it times its
    whole hazard, and `own`: what each of its steps has `added`, times the hazard still to come.
    """
    rank, n_steps = len(features), len(sweep.row)
    deviations, gained, within = np.empty((rank, n_steps)), np.empty(n_steps), np.empty(n_steps)
    out = np.zeros((len(course.traces), rank, rank))
    for a in range(rank):
        running = 0.0
        for step in range(n_steps):
            value = features[a, np.uint64(sweep.row[step])]
            deviations[a, step] = value - sweep.share[step] * running
            running = (0.0 if sweep.reset[step] else running) + sweep.weight[step] * value
        for step in range(n_steps):
            gained[step] = sweep.gains[step] * deviations[a, step]
            within[step] = course.to_come[step] * gained[step]
        for b in range(a + 1):
            if course.is_weight:
                out[0, a, b] = out[0, b, a] = inner(within, deviations[b])
                continue
            squares = 0.0
            for piece, target in enumerate(sweep.piece_bin):
                begin, own, added = sweep.piece_steps[piece], 0.0, 0.0
                for step in range(np.uint64(begin), np.uint64(sweep.piece_steps[piece + 1])):
                    own, added = own + within[step] * deviations[b, step], added + gained[step] * deviations[b, step]
                squares = 0.0 if sweep.reset[begin] else squares
                out[target, a, b] = out[target, b, a] = out[target, a, b] + own + course.to_come[begin] * squares
                squares += added
    return out


@compiled
def _means(features: Array, sweep: Sweep) -> Array:
    """Features by events: the mean in each risk set."""
    out = np.empty((len(features), len(sweep.total)))
    for a in range(len(features)):
        running, event = 0.0, 0
        for step, row in enumerate(sweep.row):
            running = (0.0 if sweep.reset[step] else running) + sweep.weight[step] * features[a, row]
            out[a, event] = running / sweep.total[event]
            event += sweep.emits[step]
    return out


@compiled
def _two_moments(covariances: Array, course: Course) -> tuple[float, float]:
    """tr V = sum_k tr A_k tr B_k, and tr V^2 = sum_kl tr(A_k A_l) tr(B_k B_l)."""
    n_bins, rank = covariances.shape[:2]
    flat = covariances.reshape(n_bins, rank * rank)
    own, trace, squares = np.dot(flat, flat.T), 0.0, 0.0
    for k in range(n_bins):
        for a in range(rank):
            trace += covariances[k, a, a] * course.traces[k]
        squares += inner(own[k], course.products[k])
    return trace, squares


@compiled
def _leading_spectrum(covariances: Array, moments: Array, most_steps: np.int64) -> tuple[Array, Array]:
    """Rising eigenvalues of V on a Krylov space, and the eigenvector of the largest, as q by r.

    `covariances` is k by r by r, `moments` q by q by k, and V takes X to sum_k B_k X A_k.
    """
    (n_bins, rank), width = covariances.shape[:2], len(moments)
    size = width * rank
    stacked, joined = covariances.reshape(n_bins * rank, rank), moments.reshape(width, width * n_bins)
    n_steps = min(int(most_steps), size)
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
def _tail(variances: Array, trace: float, squares: float, threshold: float) -> float:
    """The tail of `Limit.mixture`."""
    count = len(variances)
    weights, degrees = np.empty(count + 1), np.ones(count + 1)
    for k in range(count):
        weights[k] = max(variances[k], 0.0)
    weights[count], degrees[count] = rest_of_spectrum(weights[:count], trace, squares)
    count += degrees[count] > 0
    return mixture_tail(weights[:count], degrees[:count], threshold, True)
