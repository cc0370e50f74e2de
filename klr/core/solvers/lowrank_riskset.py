"""The risk-set bootstrap on features.

With a row J[b, i] drawn from the risk set of event i, that set's mean features mu_i and the factors f of
`draw_factors`,

    U[b] = sum_i f_i (phi(J[b, i]) - mu_i) psi_i'  -  sum_c score[b, c] H_c        covariate by time features

and resample b is |U[b]|^2 / n. The second sum stands for refitting the null model: score[b] is the model's
standardised score on the drawn rows, and H_c is the covariance of U with its component c.
"""

import numpy as np

from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import in_groups, slices
from klr.core.solvers.draws import draw_factors
from klr.core.solvers.form import Resampled
from klr.core.solvers.gathered import BLOCK, FeatureTable, ItemWeights
from klr.core.solvers.lowrank import VALUES_HELD, FeatureForm
from klr.core.solvers.row_sampler import RowSampler, whole_tie_spans

_EVENTS_A_SPAN = 1000  # not a power of two, at which the rows of a block of draws would share cache sets
_RESAMPLES_A_TASK = 128
_VALUES_A_TASK = 1 << 21


def lowrank_riskset(solver: FeatureForm, key: int, n_resamples: int) -> Resampled:
    """|U|^2 is a sum over covariate features, so those that are too many to hold are taken a few at a time."""
    form, n = solver.form, solver.form.risk.n_rows
    width = max(VALUES_HELD // n // BLOCK, 1) * BLOCK
    pieces = [(k, columns) for k, basis in enumerate(solver.features) for columns in slices(basis.rank, width)]
    squares = np.zeros((len(form.members), 1 + n_resamples))
    for places in in_groups([n * (columns.stop - columns.start) for _, columns in pieces], VALUES_HELD):
        squares += _one_pass(solver, [pieces[place] for place in places], key, n_resamples)
    return Resampled(squares[:, 0] / n, squares[:, 1:] / n)


class _DrawnScore:
    """sum_i f_i (phi(J_i) - mu_i) psi_i' for one table of features, with several psi side by side."""

    def __init__(self, risk: RiskSets, features: Array, times: list[Array], runs: list[slice], z: Array) -> None:
        factors = draw_factors(risk)[:, None]
        self.table, self.weights = FeatureTable(features), ItemWeights([factors * time for time in times], runs)
        weights, rank = self.weights.values, self.table.rank
        # The data go through the same arithmetic as uniform draws, so that ties between them stay ties.
        unscaled = weights if risk.row_weight is None else np.hstack(times)
        self.observed, self.centre = np.zeros((2, rank, weights.shape[1]))
        self.covariances = np.zeros((z.shape[1], rank, weights.shape[1]))  # H
        running, running_moments = np.zeros(rank), np.zeros((z.shape[1], rank + 1))
        for span in risk.spans(max(_VALUES_A_TASK // 8 // rank, 256)):
            values, events = self.table.values[risk.row[span.steps]], span.events
            means = risk.mean(values, span, running)
            self.observed += (values[risk.emits[span.steps]] - means).T @ unscaled[events]
            self.centre += means.T @ weights[events]
            for c, column in enumerate(z[risk.row[span.steps]].T[:, :, None]):
                moments = risk.mean(np.hstack([values * column, column]), span, running_moments[c])
                self.covariances[c] += (moments[:, :-1] - means * moments[:, -1:]).T @ (
                    factors[events] * weights[events]
                )

    def squared_norms(self, scores: Array) -> list[Array]:
        by_time_feature = np.einsum("bat,bat->bt", scores, scores)
        return [by_time_feature[:, columns].sum(axis=1) for columns in self.weights.columns]


def _one_pass(solver: FeatureForm, pieces: list[tuple[int, slice]], key: int, n_resamples: int) -> Array:
    """Members by (the data, then the resamples): what these columns of these kernels' features add to |U|^2."""
    form, risk, model = solver.form, solver.form.risk, solver.form.model
    spans = whole_tie_spans(risk, _EVENTS_A_SPAN)
    runs = [span.events for span in spans]
    z = np.empty((risk.n_rows, 0)) if model is None else model.design @ model.score_whitening
    of_model = [_DrawnScore(risk, z, [np.ones((risk.n_events, 1))], runs, z[:, :0])] if z.shape[1] else []
    z = of_model[0].table.values if of_model else z  # in the table's coordinates
    times = [solver.times(t, risk.whole) for t in range(len(form.time_kernels))]
    members = [[member for member, _ in form.members_of(k)] for k, _ in pieces]

    def prepare(piece: tuple[int, slice]) -> _DrawnScore:
        basis, columns = solver.features[piece[0]], piece[1]
        features = np.empty((risk.n_rows, columns.stop - columns.start))
        for part in slices(risk.n_rows, 4096):
            solver.workers.checkpoint()
            features[part] = basis.of(part)[:, columns]
        return _DrawnScore(risk, features, [times[t] for _, t in form.members_of(piece[0])], runs, z)

    of_kernels = list(solver.workers.map(prepare, pieces))
    drawn = of_kernels + of_model

    def squared_norms(scores: list[Array]) -> Array:
        out = np.zeros((len(form.members), len(scores[0])))
        for own_members, one, own_scores in zip(members, of_kernels, scores, strict=True):
            out[own_members] += one.squared_norms(own_scores)
        return out

    def resample(resamples: slice) -> Array:
        sampler = RowSampler(risk, key, resamples)
        sums = [one.table.zero_sums(resamples.stop - resamples.start, one.weights) for one in drawn]
        for run, span in enumerate(spans):
            solver.workers.checkpoint()
            rows = sampler.draw(span)
            for one, own_sums in zip(drawn, sums, strict=True):
                one.table.add_products(rows, one.weights, run, own_sums)
        scores = [one.table.as_matrices(own_sums) - one.centre for one, own_sums in zip(drawn, sums, strict=True)]
        if of_model:
            model_scores = scores.pop()[:, :, 0]
            for one, own_scores in zip(of_kernels, scores, strict=True):
                own_scores -= np.tensordot(model_scores, one.covariances, axes=1)
        return squared_norms(scores)

    values_a_resample = sum(one.centre.size for one in drawn) + max(span.n_events for span in spans)
    batches = slices(n_resamples, int(np.clip(_VALUES_A_TASK // values_a_resample, 8, _RESAMPLES_A_TASK)))
    observed = squared_norms([one.observed[None] for one in of_kernels])
    return np.hstack([observed, *solver.workers.map(resample, batches, "risk-set bootstrap")])
