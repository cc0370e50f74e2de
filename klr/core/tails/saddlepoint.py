"""A far tail that holds for skewed and sparse covariates, without resampling.

Along its leading direction the score is a compound Poisson sum, whose tail a saddle-point formula gives
accurately. The statistic is shrunk to the value that would be as rare if that sum were normal.

If cell j (a row in a bin of time) expects e_j events, each of which adds x_j, the centred sum has the cumulant
generating function k(s) = sum_j e_j (exp(s x_j) - 1 - s x_j).
"""

import math

import numpy as np

from klr.core.runtime.exponential import MAX_EXPONENT, expm1
from klr.core.runtime.jit import Array, compiled
from klr.core.solvers.lowrank import FeatureForm
from klr.core.tails.chisquare import ChiSquareMixture
from klr.core.tails.spectrum import COARSE, Limit, time_bins

CORRECTED_BELOW = 0.1  # larger p-values are left as they are
MOST_OF_STATISTIC = 0.6  # over a half, so that two events do not count as one


def shrunk_statistic(solver: FeatureForm, member: int, limit: Limit, event_times: Array) -> float:
    """v min(z, r*)^2, where v is the limit's largest eigenvalue and z = sqrt(statistic / v)."""
    variances, directions = np.linalg.eigh(limit.leading)
    expected, jumps = _jumps(solver, member, limit.axes * directions[:, -1] @ limit.time_axes.T, event_times)
    return shrunk(limit.statistic, variances[-1], expected, jumps)


@compiled
def shrunk(statistic: float, variance: float, expected: Array, jumps: Array) -> float:
    """`shrunk_statistic`, from the leading direction's variance and its cells."""
    z, squares = math.sqrt(statistic / variance), 0.0
    for cell in range(len(jumps)):
        squares += expected[cell] * jumps[cell] ** 2
    if not squares > 0:
        return statistic
    unit = 1 / math.sqrt(squares)
    heavier_side = min(_normal_equivalent(expected, jumps, unit, z), _normal_equivalent(expected, jumps, -unit, z))
    return variance * min(z, heavier_side) ** 2


def shrunk_excess(
    solver: FeatureForm, member: int, mixture: ChiSquareMixture, statistic: float, event_times: Array
) -> float:
    """b + v min(z, r*)^2 for many covariates, where b is the sum of all eigenvalues but the largest, v.

    Here z = sqrt((statistic - b) / v), and r* is along the observed score. With many like eigenvalues most of the
    statistic is their background b, and the leading direction need not be the one with the heavy tail.
    """
    risk, (k, t) = solver.form.risk, solver.form.members[member]
    variance = mixture.weights.max()
    background = min(mixture.mean - variance, statistic)
    score = risk.centre(solver.evaluate(solver.features[k], risk.row)).T @ solver.times(t, risk.whole)
    expected, jumps = _jumps(solver, member, score, event_times)
    z, spread = np.sqrt((statistic - background) / variance), np.sqrt(expected @ jumps**2)
    if not spread * z > 0:
        return statistic
    return float(background + variance * min(z, _normal_equivalent(expected, jumps, 1 / spread, z)) ** 2)


def chance_of_one_event(solver: FeatureForm, member: int, statistic: float) -> float:
    """How likely an event is in a row so unusual that it would give most of the statistic by itself.

    No smooth tail follows that one step, so it is a floor for the p-value.
    """
    risk, (k, t) = solver.form.risk, solver.form.members[member]
    features, exposed = solver.evaluate(solver.features[k], np.arange(risk.n_rows)), risk.expected > 1e-12
    centres = risk.exposure(risk.mean(features[risk.row]))[exposed] / risk.expected[exposed, None]
    sizes = ((features[exposed] - centres) ** 2).sum(axis=1)
    sizes *= np.average(solver.form.time_kernels[t].diagonal, weights=risk.event_weight)
    return float(-np.expm1(-risk.expected[exposed] @ (sizes >= MOST_OF_STATISTIC * risk.size * statistic)))


def _jumps(solver: FeatureForm, member: int, direction: Array, event_times: Array) -> tuple[Array, Array]:
    """For each row and bin of time: the events expected, and what one would add to the score."""
    risk, model = solver.form.risk, solver.form.model
    k, t = solver.form.members[member]
    bin_of = time_bins(event_times, COARSE.n_bins, risk.event_weight)
    in_bin = (bin_of[:, None] == np.arange(bin_of.max() + 1)).astype(float)
    mass = in_bin.T * risk.event_weight
    times = mass @ solver.times(t, risk.whole) / mass.sum(axis=1, keepdims=True)
    expected = risk.exposure(in_bin)
    at_risk = expected > 1e-12

    def centred(values: Array) -> Array:
        means = risk.exposure(in_bin * risk.mean(values[risk.row]))
        return (values - means / np.maximum(expected, 1e-12))[at_risk]

    jumps = centred(solver.evaluate(solver.features[k], np.arange(risk.n_rows)) @ (direction @ times.T))
    if model is not None:
        z, root = np.array([centred(column[:, None]) for column in model.design.T]).T, np.sqrt(expected[at_risk])
        jumps -= z @ np.linalg.lstsq(z * root[:, None], jumps * root, rcond=None)[0]
    return expected[at_risk], jumps


@compiled
def _normal_equivalent(expected: Array, jumps: Array, unit: float, z: float) -> float:
    """Barndorff-Nielsen's r* for a centred sum of unit variance, with jumps of `unit * jumps`, reaching z.

    With k'(s) = z and r = sqrt(2 (s z - k(s))), it is r + log(s sqrt(k''(s)) / r) / r.
    """
    largest = 0.0
    for jump in jumps:
        largest = max(largest, unit * jump)
    if largest <= 0:
        return np.inf
    low, high = 0.0, MAX_EXPONENT / largest
    tilt = min(z, high / 50)
    for _ in range(60):
        cumulant, mean, variance = 0.0, 0.0, 1.0
        for cell in range(len(jumps)):
            jump = unit * jumps[cell]
            growth = expected[cell] * expm1(tilt * jump)
            cumulant += growth - expected[cell] * tilt * jump
            mean += growth * jump
            variance += growth * jump * jump
        if abs(mean - z) < 1e-4 * z:
            root = math.sqrt(2 * (tilt * z - cumulant))
            return max(root + math.log(tilt * math.sqrt(variance) / root) / root, 0.0)
        low, high = (low, tilt) if mean > z else (tilt, high)
        newton = tilt - math.log(mean / z) * mean / max(variance, 1e-300)
        tilt = newton if low < newton < high else (low + high) / 2
    return np.inf  # this side cannot reach z
