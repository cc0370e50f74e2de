"""The risk-set bootstrap on the exact kernel.

With rows J drawn for the events and M (events by rows) the risk-set means of K, n times a resample is

    sum_ik L[i, k] K[J_i, J_k]  -  2 sum_i (L M)[i, J_i]  +  a constant.

The first sum looks K up at random, so K is held, on the distinct rows alone.
"""

from functools import partial

import numpy as np

from klr.core.runtime.jit import Array, compiled
from klr.core.runtime.workers import Workers, slices
from klr.core.solvers.draws import draw_factors, draw_rows, drawn_scores
from klr.core.solvers.exact import exact_statistics
from klr.core.solvers.finite_members import finite_members_apart
from klr.core.solvers.form import Distinct, Gram, QuadraticForm, Resampled
from klr.core.solvers.lowrank_riskset import lowrank_riskset

_RESAMPLES_A_TASK = 512
_EVENTS_AT_ONCE = 64


def riskset_memory(form: QuadraticForm) -> float:
    n, m = len(form.risk.row), form.risk.n_events
    n_adjusted = 0 if form.model is None else form.model.design.shape[1]
    n_times = len(form.time_kernels)
    return 8.0 * (2 * n * n + n_times * m * m + (2 + n_times * (1 + n_adjusted)) * m * n)


def exact_riskset(form: QuadraticForm, key: int, n_resamples: int, workers: Workers) -> Resampled:
    on_pairs = partial(_riskset_on_pairs, key=key, n_resamples=n_resamples, workers=workers)
    return finite_members_apart(form, workers, on_pairs, partial(lowrank_riskset, key=key, n_resamples=n_resamples))


def _riskset_on_pairs(form: QuadraticForm, key: int, n_resamples: int, workers: Workers) -> Resampled:
    draws = np.empty((len(form.members), n_resamples))
    factors = draw_factors(form.risk)
    times = [_whole(kernel, np.arange(kernel.size), workers) for kernel in form.time_kernels]
    for matrix in times:
        matrix *= factors
        matrix *= factors[:, None]
    for k, kernel in enumerate(form.kernels):
        members = form.members_of(k)
        held = _HeldKernel(form, kernel, [times[t] for _, t in members], workers)
        draws[[member for member, _ in members]] = held.resample(key, n_resamples)
    return Resampled(exact_statistics(form, workers), draws / form.risk.n_rows)


def _whole(kernel: Gram, items: Array, workers: Workers) -> Array:
    out = np.empty((len(items), len(items)))

    def fill(rows: slice) -> None:
        out[rows] = kernel.block(items[rows], items)

    workers.run(fill, slices(len(items), 256))
    return out


class _HeldKernel:
    """One covariate kernel, with the parts of each member's resamples that are linear in the draws."""

    def __init__(self, form: QuadraticForm, kernel: Gram, times: list[Array], workers: Workers) -> None:
        self._form, self._workers, self._times = form, workers, np.array(times)
        risk, everything = form.risk, np.arange(kernel.size)
        representatives, self._kind = kernel.distinct(kernel.size // 2) or Distinct(everything, everything)
        self._matrix = _whole(kernel, representatives, workers)
        self._step_kind = self._kind[risk.row]
        at_steps = self._matrix[self._step_kind]
        means = risk.mean(at_steps)
        self._linear = [self._smooth(time, means) for time in times]
        self._constants = [self._own_means(linear).sum() for linear in self._linear]
        # Where ties leave the model's score no variance, refitting moves nothing.
        self._refits = form.model is not None and form.model.score_whitening.shape[1] > 0
        if self._refits:
            self._prepare_adjustment(at_steps, means)

    def _smooth(self, time: Array, values: Array) -> Array:
        parts = self._workers.map(lambda rows: time[rows] @ values, slices(len(time), 256))
        return np.concatenate(list(parts))

    def _own_means(self, values: Array, weight: Array | float = 1.0) -> Array:
        """For each event i, the mean of weight * values[i, row] over the rows of its risk set."""
        return self._form.risk.mean((values[:, self._step_kind] * weight).T).diagonal().copy()

    def _prepare_adjustment(self, at_steps: Array, means: Array) -> None:
        """Refitting the null model would move the drawn score U to U - sum_c score_c h_c, which adds

            sum_cd score_c score_d <h_c, h_d>  -  2 sum_c score_c <U, h_c>

        to |U|^2. Here h_c is U's covariance with component c of the model's score. For each time kernel, `_h_norms`
        is p by p, and `_along_h` (p by events by kinds of row) is what each draw adds to <U, h_c>.
        """
        risk, model = self._form.risk, self._form.model
        assert model is not None
        factors = draw_factors(risk)
        z, z_means = (model.design @ model.score_whitening)[risk.row].T, (model.means @ model.score_whitening).T
        covariances = [
            factors[:, None] * (risk.mean(at_steps * column[:, None]) - means * centre[:, None])
            for column, centre in zip(z, z_means, strict=True)
        ]
        self._along_h, self._h_norms = [], []
        for time in self._times:
            along = np.array([self._smooth(time, covariance) for covariance in covariances])
            along -= np.array([self._own_means(values) for values in along])[:, :, None]
            self._along_h.append(along)
            self._h_norms.append([[factors @ self._own_means(h, column) for column in z] for h in along])

    def resample(self, key: int, n_resamples: int) -> Array:
        risk, model = self._form.risk, self._form.model
        events = np.arange(risk.n_events)

        def resample_batch(resamples: slice) -> Array:
            rows = draw_rows(risk, key, resamples)
            kinds: Array = self._kind.astype(np.uint16 if len(self._matrix) < 1 << 16 else np.uint32)[rows]
            out = np.zeros((len(self._times), len(rows)))
            for part in slices(len(events), _EVENTS_AT_ONCE):
                self._workers.checkpoint()
                # Taking the draws in the order of their rows of K brings each of those into the cache once.
                b, i = np.divmod(kinds[:, part].argsort(axis=None, kind="stable"), part.stop - part.start)
                _add_drawn_pairs(self._matrix, self._times, kinds, b, i + part.start, np.empty(len(events)), out)
            for t, linear in enumerate(self._linear):
                out[t] += self._constants[t] - 2 * linear[events, kinds].sum(axis=1)
            if model is not None and self._refits:
                scores = drawn_scores(model, rows)
                for t, along in enumerate(self._along_h):
                    products = along[:, events, kinds].sum(axis=2).T
                    out[t] += ((scores @ np.array(self._h_norms[t]) - 2 * products) * scores).sum(axis=1)
            return out

        batches = slices(n_resamples, _RESAMPLES_A_TASK)
        return np.hstack(list(self._workers.map(resample_batch, batches, "risk-set bootstrap")))


@compiled
def _add_drawn_pairs(
    matrix: Array, times: Array, kinds: Array, resamples: Array, events: Array, looked_up: Array, out: Array
) -> None:
    """For each listed resample b and event i: the terms L[i, k] K[J_i, J_k] with k <= i, and their mirror images."""
    for place in range(len(events)):
        b, i = resamples[place], events[place]
        drawn = kinds[b]
        row = matrix[drawn[i]]
        for k in range(i):
            looked_up[k] = row[drawn[k]]
        for t in range(len(times)):
            total, time_row = 0.0, times[t, i]
            for k in range(i):
                total += time_row[k] * looked_up[k]
            out[t, b] += 2 * total + time_row[i] * row[drawn[i]]
