"""What the test of any column needs of the outcome, for n rows, m events, s steps of the sweep and k bins of time."""

from typing import NamedTuple

import numpy as np

from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array, compiled
from klr.core.tails.saddlepoint import AtRisk
from klr.core.tails.spectrum import add_time_moments

# Shares of the strongest axis of time. Fainter axes count in V's moments, but not in its eigenvalues.
_FAINT_AXIS, _ROUGHLY_FAINT_AXIS = 2e-3, 3e-2


class Sweep(NamedTuple):
    """`RiskSets` for compiled code, cut into pieces: runs of steps without a reset, whose events share a bin."""

    row: Array
    weight: Array
    reset: Array
    emits: Array
    share: Array  # s: one over the weight that is at risk before the step
    gains: Array  # s: Welford's g, as in `CovarianceSum`
    total: Array
    mass: Array  # m: the tie variances
    bin_of: Array  # m
    piece_steps: Array  # where each piece begins, and the last one ends
    piece_bin: Array
    at_risk: AtRisk

    @classmethod
    def of(cls, risk: RiskSets, bin_of: Array) -> "Sweep":
        is_last = np.ones(risk.n_events, bool)
        is_last[:-1] = (bin_of[1:] != bin_of[:-1]) | risk.reset[risk.event_step[:-1] + 1]
        pieces = np.concatenate([[0], risk.event_step[is_last] + 1]), bin_of[is_last]
        steps = risk.row, risk.weight, risk.reset, risk.emits, *risk.welford
        return cls(*steps, risk.total, risk.tie_variance, bin_of, *pieces, AtRisk.of(risk))


class Course(NamedTuple):
    """A time kernel with features psi. V is the sum over bins of A (x) B, where A sums the risk sets' covariances.

    A weight, which is a single feature, needs no bins: its square weights the covariances, and B is 1.
    """

    is_weight: bool
    to_come: Array  # s: the hazard from each step to the end of its piece, or for a weight to the next reset
    moments: Array  # q by q by k: B, the mean of psi psi' in each bin, on the q principal axes that are not faint
    rough_moments: Array  # the same on fewer axes, for p-values that are not small
    traces: Array  # k: tr B_k, on all axes
    products: Array  # k by k: tr(B_k B_l)
    means: Array  # k by q: the mean of psi in each bin
    size: float  # the mean of |psi|^2
    null_scale: float


@compiled
def course_of(features: Array, sweep: Sweep, null_scale: float) -> Course:
    """`features` are events by features, event weights included."""
    (n_events, width), n_bins = features.shape, sweep.bin_of.max() + 1
    sums, means = np.zeros((n_bins, width + 1, width)), np.zeros((n_bins, width))
    add_time_moments(features, sweep.mass, sweep.bin_of, sums)
    masses, counts, size = np.zeros(n_bins), np.zeros(n_bins), 0.0
    for event, target in enumerate(sweep.bin_of):
        masses[target], counts[target] = masses[target] + sweep.mass[event], counts[target] + 1
        for b in range(width):
            means[target, b] += features[event, b]
            size += features[event, b] ** 2 / n_events
    by_bin, whole, traces = np.empty((n_bins, width, width)), np.zeros((width, width)), np.zeros(n_bins)
    for k in range(n_bins):
        for b in range(width):
            means[k, b] /= max(counts[k], 1.0)
            for other in range(width):
                whole[b, other] += sums[k, b, other]
                by_bin[k, b, other] = sums[k, b, other] / max(masses[k], 1e-300)
            traces[k] += by_bin[k, b, b]
    to_come = _hazard_to_come(features, sweep)
    if width == 1:
        moments, traces, products = np.ones((1, 1, 1)), np.ones(1), np.ones((1, 1))
        return Course(True, to_come, moments, moments, traces, products, means, size, null_scale)
    variances, axes = np.linalg.eigh(whole)
    fine, moments = _on_strong_axes(by_bin, variances, axes, _FAINT_AXIS)
    rough_moments = _on_strong_axes(by_bin, variances, axes, _ROUGHLY_FAINT_AXIS)[1]
    flat = by_bin.reshape(n_bins, width * width)
    return Course(
        False, to_come, moments, rough_moments, traces, np.dot(flat, flat.T), np.dot(means, fine.T), size, null_scale
    )


@compiled
def _hazard_to_come(features: Array, sweep: Sweep) -> Array:
    out, event, hazard, is_weight = np.empty(len(sweep.row)), len(features), 0.0, features.shape[1] == 1
    for piece in range(len(sweep.piece_bin) - 1, -1, -1):
        for step in range(sweep.piece_steps[piece + 1] - 1, sweep.piece_steps[piece] - 1, -1):
            if sweep.emits[step]:
                event -= 1
                hazard += sweep.mass[event] / sweep.total[event] * (features[event, 0] ** 2 if is_weight else 1.0)
            out[step] = hazard
        if not is_weight or sweep.reset[sweep.piece_steps[piece]]:
            hazard = 0.0
    return out


@compiled
def _on_strong_axes(by_bin: Array, variances: Array, axes: Array, share: float) -> tuple[Array, Array]:
    """The axes whose rising `variances` reach this share of the largest, as lines, and B on them."""
    strong = axes.T[np.searchsorted(variances, share * variances[-1]) :].copy()
    moments = np.empty((len(strong), len(strong), len(by_bin)))
    for k in range(len(by_bin)):
        turned = np.dot(np.dot(strong, by_bin[k]), strong.T)
        for b in range(len(strong)):
            for other in range(len(strong)):
                moments[b, other, k] = turned[b, other]
    return strong, moments
