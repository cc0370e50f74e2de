"""All that the compiled pass needs to know about the outcome, computed once for every column.

There are n rows, m events, s steps of the sweep, k bins of time and t time kernels with features psi.
"""

from typing import NamedTuple

import numpy as np

from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array
from klr.core.tails.spectrum import COARSE, add_time_moments, time_bins

# Shares of the strongest axis of time. Fainter axes count in V's moments, but not in its eigenvalues.
_FAINT_AXIS, _ROUGHLY_FAINT_AXIS = 2e-3, 3e-2


class Sweep(NamedTuple):
    """`RiskSets`, cut into pieces: runs of steps without a reset, whose events share a bin of time."""

    row: Array
    weight: Array
    reset: Array
    event_step: Array
    total: Array
    first: Array
    end: Array
    row_weight: Array
    expected: Array
    gains: Array  # s: Welford's g, as in `CovarianceSum`
    within: Array  # s: g times the hazard that its piece still has to come
    hazard_before: Array  # m + 1: the sum of 1 / total over the events before each
    piece_of: Array  # m
    piece_steps: Array  # where each piece begins, and the last one ends
    piece_events: Array
    piece_bin: Array
    piece_hazard: Array


class Times(NamedTuple):
    """The time kernels, on their principal axes. Those with fewer than the most, q, are padded with zeros."""

    row_scores: Array  # all kernels' features by n: R', so that the score of covariate features phi is R' phi
    edges: Array  # t + 1: where each kernel begins in `row_scores`
    moments: Array  # t by q by q by k: B, the mean of psi psi' in each bin
    rough_moments: Array  # the same on fewer axes, for p-values that are not small
    means: Array  # t by k by q: the mean of psi in each bin
    traces: Array  # t by k: tr B_k
    products: Array  # t by k by k: tr(B_k B_l)
    step_weights: Array  # t by s: for a kernel of one feature, g times the psi^2-weighted hazard to come
    sizes: Array  # t: the mean of |psi|^2
    null_scales: Array  # t


class Regression(NamedTuple):
    """The residuals of phi on the known factors are phi - basis dual phi. Without those, the basis has no columns."""

    basis: Array  # n by p
    dual: Array  # p by n
    stratum_sizes: Array


class Outcome(NamedTuple):
    sweep: Sweep
    times: Times
    regression: Regression


def prepare(
    risk: RiskSets, event_times: Array, time_features: list[Array], null_scales: Array, regression: Regression | None
) -> Outcome:
    """`time_features` are events by features, event weights included."""
    bin_of = time_bins(event_times, COARSE.n_bins)
    sweep = _sweep(risk, bin_of)
    none = Regression(np.empty((risk.n_rows, 0)), np.empty((0, risk.n_rows)), np.array([risk.n_rows]))
    return Outcome(sweep, _times(risk, sweep.gains, bin_of, time_features, null_scales), regression or none)


def _sweep(risk: RiskSets, bin_of: Array) -> Sweep:
    hazard = risk.tie_variance / risk.total
    gains = risk.deviations(np.empty((len(risk.row), 0)), risk.whole, np.zeros(1))[1]
    begins = np.append(True, (bin_of[1:] != bin_of[:-1]) | risk.reset[risk.event_step[:-1] + 1])
    piece_events = np.append(np.flatnonzero(begins), risk.n_events)
    piece_steps = np.append(0, risk.event_step[piece_events[1:] - 1] + 1)
    summed = np.append(0.0, hazard.cumsum())
    at_end = summed[piece_events[1:]]
    to_come = np.repeat(at_end, np.diff(piece_steps)) - summed[risk.emits.cumsum() - risk.emits]
    return Sweep(
        *(risk.row, risk.weight, risk.reset, risk.event_step, risk.total, risk.first, risk.end),
        np.ones(risk.n_rows) if risk.row_weight is None else risk.row_weight,
        *(risk.expected, gains, gains * to_come, np.append(0.0, (1 / risk.total).cumsum())),
        *(begins.cumsum() - 1, piece_steps, piece_events, bin_of[begins], at_end - summed[piece_events[:-1]]),
    )


def _times(risk: RiskSets, gains: Array, bin_of: Array, features: list[Array], null_scales: Array) -> Times:
    in_bin = (np.arange(bin_of.max() + 1)[:, None] == bin_of).astype(float)
    masses, counts = np.maximum(in_bin @ risk.tie_variance, 1e-300), np.maximum(in_bin.sum(axis=1), 1)
    by_axis, widths, rough_widths = zip(
        *(_on_principal_axes(table, risk.tie_variance) for table in features), strict=True
    )
    t, k, q = len(features), len(in_bin), max(widths)
    moments, means = np.zeros((t, q, q, k)), np.zeros((t, k, q))
    traces, products, step_weights = np.empty((t, k)), np.empty((t, k, k)), np.zeros((t, len(gains)))
    for place, (table, width) in enumerate(zip(by_axis, widths, strict=True)):
        sums = np.zeros((k, table.shape[1] + 1, table.shape[1]))
        add_time_moments(np.ascontiguousarray(table), risk.tie_variance, bin_of, sums)
        whole = sums[:, :-1] / masses[:, None, None]
        moments[place, :width, :width] = whole[:, :width, :width].T
        means[place, :, :width] = in_bin @ table[:, :width] / counts[:, None]
        traces[place], products[place] = whole.trace(axis1=1, axis2=2), whole.reshape(k, -1) @ whole.reshape(k, -1).T
        if table.shape[1] == 1:
            step_weights[place] = gains * risk.still_to_come(risk.tie_variance * table[:, 0] ** 2 / risk.total)
    row_scores = risk.residuals(np.hstack(by_axis))
    edges = np.cumsum([0, *(table.shape[1] for table in features)])
    sizes = np.array([np.vdot(table, table) / len(table) for table in features])
    rough = moments[:, : max(rough_widths), : max(rough_widths)].copy()
    return Times(row_scores.T.copy(), edges, moments, rough, means, traces, products, step_weights, sizes, null_scales)


def _on_principal_axes(table: Array, mass: Array) -> tuple[Array, int, int]:
    """The same kernel's features with the strongest first, and how many are not faint by either standard."""
    if table.shape[1] == 1:
        return table, 1, 1
    variances, axes = np.linalg.eigh((table.T * mass) @ table)
    fine, rough = (int(np.sum(variances >= share * variances[-1])) for share in (_FAINT_AXIS, _ROUGHLY_FAINT_AXIS))
    return table @ axes[:, ::-1], fine, rough
