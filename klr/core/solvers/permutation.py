"""Permuting covariates within strata: the guard of the risk-set bootstrap where a few rows decide.

It is exact if censoring ignores the covariates, however few rows matter. Each resample is divided by its
own variance, which keeps it close to right when censoring does not. It works on features, observed
statistic included, so it stays exact when their rank is capped.

With features phi, time features psi and the residuals R = C' psi (rows by time features), a permutation P gives

    U = sum_j phi(P_j) R_j'        V = sum over events of the variance of phi(P) in the risk set

and the resample is |U|^2 / n times V(data) / V. A kernel that is scaled by the information is scaled afresh.
"""

import numpy as np

from klr.core.risk.coxfit import RANK_TOLERANCE
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array, compiled
from klr.core.runtime.workers import in_groups, slices
from klr.core.solvers.draws import draw_permutations
from klr.core.solvers.form import Resampled
from klr.core.solvers.gathered import FeatureTable, ItemWeights
from klr.core.solvers.lowrank import VALUES_A_TASK, VALUES_HELD, FeatureForm

_WORTH_TRIMMING = 8
_NEGLIGIBLE = 1e-9
_ROWS_A_RUN = 1000
_ROWS_A_TASK = 1 << 19
_RESAMPLES_A_TASK = 128


def permutation_null(
    solver: FeatureForm, stratum: Array | None, rescaled: list[bool], key: int, n_resamples: int
) -> Resampled:
    """`rescaled` marks the kernels that are scaled by the information, which each permutation changes."""
    risk = solver.form.risk
    values = np.empty((len(solver.form.members), n_resamples + 1))
    begins = np.zeros(risk.n_rows, np.int64) if stratum is None else stratum.searchsorted(stratum)
    for kernels in in_groups([risk.n_rows * basis.rank for basis in solver.features], VALUES_HELD):
        members = [member for k in kernels for member, _ in solver.form.members_of(k)]
        values[members] = _one_pass(solver, {k: rescaled[k] for k in kernels}, begins, key, n_resamples)
    return Resampled(values[:, 0], values[:, 1:])


def _one_pass(solver: FeatureForm, rescaled: dict[int, bool], begins: Array, key: int, n_resamples: int) -> Array:
    n = solver.form.risk.n_rows
    kernels = [_PermutedKernel(solver, k, rescale) for k, rescale in rescaled.items()]
    observed = [kernel.statistics(np.arange(n, dtype=np.uint32)[None]) for kernel in kernels]

    def studentised(batch: slice) -> Array:
        orders, out = draw_permutations(begins, key, batch), []
        for kernel, (_, observed_variance) in zip(kernels, observed, strict=True):
            values, variances = kernel.statistics(orders)
            out.append(values * (observed_variance / variances))
        return np.vstack(out)

    batches = slices(n_resamples, int(np.clip(_ROWS_A_TASK // n, 4, _RESAMPLES_A_TASK)))
    first = np.vstack([values for values, _ in observed])
    return np.hstack([first, *solver.workers.map(studentised, batches, "permutations")])


class _PermutedKernel:
    def __init__(self, solver: FeatureForm, k: int, rescale: bool) -> None:
        self._solver, self._rescale = solver, rescale
        risk = self._risk = solver.form.risk
        features = solver.evaluate(solver.features[k], np.arange(risk.n_rows))
        features = features if rescale else _leading(features)
        self._floor = RANK_TOLERANCE * np.vdot(features, features) / risk.n_rows or 1.0
        self._table = FeatureTable(features)
        self._squared_lengths = np.einsum("jp,jp->j", self._table.values, self._table.values)
        residuals = [risk.residuals(_leading(solver.times(t, risk.whole))) for _, t in solver.form.members_of(k)]
        self._runs = slices(risk.n_rows, _ROWS_A_RUN)
        self._residuals = ItemWeights(residuals, self._runs)
        # The squared risk-set means are summed step by step, as what each step adds to all later ones.
        moves = np.flatnonzero(risk.weight)
        self._moved_rows = None if np.array_equal(risk.row[moves], np.arange(risk.n_rows)) else risk.row[moves]
        self._moves = risk.weight[moves], risk.reset.cumsum()[moves], risk.still_to_come(risk.total**-2)[moves]

    def statistics(self, orders: Array) -> tuple[Array, Array]:
        """|U|^2 / n as members by permutations, and V for each permutation."""
        sums = self._table.zero_sums(len(orders), self._residuals)
        for run, rows in enumerate(self._runs):
            self._solver.workers.checkpoint()
            self._table.add_products(np.ascontiguousarray(orders[:, rows]), self._residuals, run, sums)
        scores = self._table.as_matrices(sums)
        if self._rescale:
            scores, variances = _inverse_roots(self._risk, self._table.values, orders) @ scores, np.ones(len(orders))
        else:
            moved = orders if self._moved_rows is None else orders.take(self._moved_rows, axis=1)
            variances = -self._table.running_squares(moved, *self._moves)
            _add_permuted_products(self._squared_lengths, orders, self._risk.expected, variances)
        values = [self._solver.squared_norms(scores[:, :, columns]) for columns in self._residuals.columns]
        return np.array(values), np.maximum(variances, self._floor)


def _leading(features: Array) -> Array:
    """Exact features of a smooth kernel have many directions that carry next to nothing."""
    if features.shape[1] < _WORTH_TRIMMING:
        return features
    sizes, axes = np.linalg.eigh(features.T @ features)
    return features @ axes[:, sizes > _NEGLIGIBLE * sizes[-2]]  # the largest can be all mean


def _inverse_roots(risk: RiskSets, table: Array, orders: Array) -> Array:
    """For each permutation, the matrix that makes the information per row the identity."""
    information = np.empty((len(orders), table.shape[1], table.shape[1]))
    for part in slices(len(orders), max(VALUES_A_TASK // table.size, 1)):
        features = table.take(orders[part].T, axis=0)  # rows by permutations by features
        means = risk.mean(features.reshape(risk.n_rows, -1).take(risk.row, axis=0)).reshape(-1, *features.shape[1:])
        second = (features * risk.expected[:, None, None]).transpose(1, 2, 0) @ features.transpose(1, 0, 2)
        information[part] = second - means.transpose(1, 2, 0) @ means.transpose(1, 0, 2)
    variances, axes = np.linalg.eigh(information / risk.n_rows)
    varying = variances > RANK_TOLERANCE * np.maximum(variances[:, -1:], 1.0)
    return axes.transpose(0, 2, 1) / np.sqrt(np.where(varying, variances, np.inf))[:, :, None]


@compiled
def _add_permuted_products(values: Array, orders: Array, weights: Array, out: Array) -> None:
    for b in range(len(orders)):
        total = 0.0
        for j in range(len(weights)):
            total += values[orders[b, j]] * weights[j]
        out[b] += total
