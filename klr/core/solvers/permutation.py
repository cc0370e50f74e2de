"""Permuting covariates within strata: the guard of the risk-set bootstrap where a few rows decide.

It is exact if censoring ignores the covariates, however few rows matter. Each resample is divided by its
own variance, which keeps it close to right when censoring does not. It works on features, observed
statistic included, so it stays exact when their rank is capped.
"""

import numpy as np

from klr.core.risk.coxfit import RANK_TOLERANCE
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.core.solvers.draws import draw_permutations
from klr.core.solvers.form import Resampled
from klr.core.solvers.lowrank import VALUES_A_TASK, FeatureForm

_WORTH_TRIMMING = 8
_NEGLIGIBLE = 1e-9


def permutation_null(
    solver: FeatureForm, stratum: Array | None, rescaled: list[bool], key: int, n_resamples: int
) -> Resampled:
    """`rescaled` marks the kernels that are scaled by the information, which each permutation changes."""
    values = np.empty((len(solver.form.members), n_resamples + 1))
    begins = np.zeros(solver.form.risk.n_rows, np.int64) if stratum is None else stratum.searchsorted(stratum)
    for k, rescale in enumerate(rescaled):
        members = [member for member, _ in solver.form.members_of(k)]
        values[members] = _of_kernel(solver, k, begins, rescale, key, n_resamples)
    return Resampled(values[:, 0], values[:, 1:])


def _leading(features: Array) -> Array:
    """Exact features of a smooth kernel have many directions that carry next to nothing."""
    if features.shape[1] < _WORTH_TRIMMING:
        return features
    sizes, axes = np.linalg.eigh(features.T @ features)
    return features @ axes[:, sizes > _NEGLIGIBLE * sizes[-2]]  # the largest can be all mean


def _of_kernel(solver: FeatureForm, k: int, begins: Array, rescale: bool, key: int, n_resamples: int) -> Array:
    risk, rows = solver.form.risk, np.arange(solver.form.risk.n_rows)
    table = solver.evaluate(solver.features[k], rows)
    table = table if rescale else _leading(table)
    residuals = []  # C' psi: each row's own event, less what was expected of it
    for _, t in solver.form.members_of(k):
        times = _leading(solver.times(t, risk.whole))
        residuals.append(-risk.exposure(times))
        residuals[-1][risk.event_row] += times

    def statistics(orders: Array) -> tuple[Array, Array]:
        features = table.take(orders.T, axis=0)  # rows by resamples by features
        flat = features.reshape(len(rows), -1)
        scores = [(flat.T @ residual).reshape(*features.shape[1:], -1) for residual in residuals]
        means = risk.mean(flat.take(risk.row, axis=0)).reshape(-1, *features.shape[1:])
        if rescale:
            scaling, variances = _inverse_roots(risk, features, means), np.ones(len(orders))
            scores = [scaling @ score for score in scores]
        else:
            variances = lengths[orders] @ risk.expected - np.einsum("ibp,ibp->b", means, means)
        return np.array([solver.squared_norms(score) for score in scores]), np.maximum(variances, floor)

    def studentised(batch: slice) -> Array:
        values, variances = statistics(draw_permutations(begins, key, batch))
        return values * (observed_variance / variances)

    lengths = np.einsum("jp,jp->j", table, table)
    floor = RANK_TOLERANCE * lengths.mean() or 1.0
    observed, observed_variance = statistics(rows[None])
    batches = slices(n_resamples, max(VALUES_A_TASK // table.size, 1))
    return np.hstack([observed, *solver.workers.map(studentised, batches, "permutations")])


def _inverse_roots(risk: RiskSets, features: Array, means: Array) -> Array:
    """For each resample, the matrix that makes the information per row the identity."""
    second = (features * risk.expected[:, None, None]).transpose(1, 2, 0) @ features.transpose(1, 0, 2)
    variances, axes = np.linalg.eigh((second - means.transpose(1, 2, 0) @ means.transpose(1, 0, 2)) / risk.n_rows)
    varying = variances > RANK_TOLERANCE * np.maximum(variances[:, -1:], 1.0)
    return axes.transpose(0, 2, 1) / np.sqrt(np.where(varying, variances, np.inf))[:, :, None]
