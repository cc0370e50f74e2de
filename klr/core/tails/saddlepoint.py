"""A far tail that holds for skewed and sparse covariates, without resampling.

Along its leading direction the score is a compound Poisson sum, whose tail a saddle-point formula gives
accurately. The statistic is shrunk to the value that would be as rare if that sum were normal.

If cell j (a row in a bin of time) expects e_j events, each of which adds x_j, the centred sum has the cumulant
generating function k(s) = sum_j e_j (exp(s x_j) - 1 - s x_j).
"""

import math
from typing import NamedTuple

import numpy as np

from klr.core.risk.sets import RiskSets
from klr.core.runtime.exponential import MAX_EXPONENT, expm1
from klr.core.runtime.jit import Array, compiled
from klr.core.solvers.lowrank import FeatureForm
from klr.core.tails.chisquare import ChiSquareMixture
from klr.core.tails.spectrum import COARSE, Limit, time_bins

CORRECTED_BELOW = 0.1  # larger p-values are left as they are
MOST_OF_STATISTIC = 0.6  # over a half, so that two events do not count as one
_UNEXPOSED = 1e-12  # expected events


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


def one_event_floor(solver: FeatureForm, member: int, statistic: float) -> float:
    risk, (k, t) = solver.form.risk, solver.form.members[member]
    features = solver.evaluate(solver.features[k], np.arange(risk.n_rows))
    time_size = float(np.average(solver.form.time_kernels[t].diagonal, weights=risk.event_weight))
    return chance_of_one_event(AtRisk.of(risk), *_with_means(risk, features), time_size, risk.size * statistic)


def _with_means(risk: RiskSets, features: Array) -> tuple[Array, Array]:
    """From rows by r: the features, r by rows, and their means, r by events."""
    return features.T.copy(), risk.mean(features[risk.row]).T.copy()


def _jumps(solver: FeatureForm, member: int, direction: Array, event_times: Array) -> tuple[Array, Array]:
    """`jumps_along` a direction of r by q, less what a fitted Cox model takes out."""
    risk, model = solver.form.risk, solver.form.model
    k, t = solver.form.members[member]
    bin_of = time_bins(event_times, COARSE.n_bins, risk.event_weight)
    mass = (np.arange(bin_of.max() + 1)[:, None] == bin_of) * risk.event_weight
    times = mass @ solver.times(t, risk.whole) / mass.sum(axis=1, keepdims=True)
    at_risk = AtRisk.of(risk)

    def along(features: Array, by_bin: Array) -> tuple[Array, Array]:
        return jumps_along(at_risk, *_with_means(risk, features), bin_of, by_bin)

    values = solver.evaluate(solver.features[k], np.arange(risk.n_rows)) @ (direction @ times.T)
    expected, jumps = along(values, np.eye(len(times)))
    if model is not None:
        z = np.array([along(column[:, None], np.ones((len(times), 1)))[1] for column in model.design.T]).T
        root = np.sqrt(expected)
        jumps -= z @ np.linalg.lstsq(z * root[:, None], jumps * root, rcond=None)[0]
    return expected, jumps


class AtRisk(NamedTuple):
    """Row j expects weight[j] * hazard[i] events at each of the events first[j] <= i < end[j]."""

    first: Array
    end: Array
    weight: Array
    hazard: Array
    hazard_before: Array  # its sum before each event, and over all
    expected: Array  # by row

    @classmethod
    def of(cls, risk: RiskSets) -> "AtRisk":
        hazard, before = risk.event_weight / risk.total, np.zeros(risk.n_events + 1)
        hazard.cumsum(out=before[1:])
        weight = risk.case_weight if risk.row_weight is None else risk.case_weight * risk.row_weight
        return cls(risk.first, risk.end, weight, hazard, before, weight * (before[risk.end] - before[risk.first]))


@compiled
def chance_of_one_event(rows: AtRisk, features: Array, means: Array, time_size: float, squared_score: float) -> float:
    """How likely an event is in a row so unusual that it would give most of the squared score by itself.

    No smooth tail follows that one step, so it is a floor for the p-value. `features` are r by rows, `means` theirs
    in each event's risk set, and `time_size` is the mean of |psi|^2.
    """
    summed, distances, chance = np.zeros(means.shape[1] + 1), np.zeros(len(rows.first)), 0.0
    for a in range(len(features)):
        for event in range(means.shape[1]):
            summed[event + 1] = summed[event] + means[a, event] * rows.hazard[event]
        for row in range(len(distances)):
            peers = (summed[rows.end[row]] - summed[rows.first[row]]) * rows.weight[row] / rows.expected[row]
            distances[row] += (features[a, row] - peers) ** 2
    for row in range(len(distances)):
        if rows.expected[row] > _UNEXPOSED and distances[row] * time_size >= MOST_OF_STATISTIC * squared_score:
            chance += rows.expected[row]
    return -math.expm1(-chance)


@compiled
def jumps_along(rows: AtRisk, features: Array, means: Array, bin_of: Array, by_bin: Array) -> tuple[Array, Array]:
    """For each row and bin of time: the events expected, and what one would add to the score along a direction.

    `by_bin` (bins by r) is that direction at each bin's mean time features.
    """
    (rank, n_events), count = means.shape, 0
    summed, run_end = np.zeros(n_events + 1), np.empty(n_events, np.int64)
    for event in range(n_events):
        summed[event + 1] = summed[event]
        for a in range(rank):
            summed[event + 1] += rows.hazard[event] * means[a, event] * by_bin[bin_of[event], a]
    run_end[-1] = n_events
    for event in range(n_events - 1, 0, -1):
        run_end[event - 1] = run_end[event] if bin_of[event - 1] == bin_of[event] else event
    expected, jumps = np.empty(len(rows.first) * len(by_bin) + 1), np.empty(len(rows.first) * len(by_bin) + 1)
    for row in range(len(rows.first)):
        low = rows.first[row]
        while low < rows.end[row]:
            high, target, own = min(run_end[low], rows.end[row]), bin_of[low], 0.0
            for a in range(rank):
                own += features[a, row] * by_bin[target, a]
            hazard = rows.hazard_before[high] - rows.hazard_before[low]
            expected[count], jumps[count] = hazard * rows.weight[row], own - (summed[high] - summed[low]) / hazard
            count, low = count + (expected[count] > _UNEXPOSED), high
    return expected[:count], jumps[:count]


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
