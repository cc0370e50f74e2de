"""The risk-set bootstrap on features."""

import numpy as np

from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.core.solvers.draws import draw_factors, draw_rows, drawn_scores
from klr.core.solvers.form import Resampled
from klr.core.solvers.lowrank import VALUES_A_TASK, VALUES_HELD, FeatureForm


def lowrank_riskset(solver: FeatureForm, key: int, n_resamples: int) -> Resampled:
    form = solver.form
    statistics, draws = np.empty(len(form.members)), np.empty((len(form.members), n_resamples))
    for k in range(len(form.kernels)):
        members = [member for member, _ in form.members_of(k)]
        statistics[members], draws[members] = _riskset_of_kernel(solver, k, key, n_resamples)
    return Resampled(statistics, draws)


def _riskset_of_kernel(solver: FeatureForm, k: int, key: int, n_resamples: int) -> Resampled:
    risk, model, features = solver.form.risk, solver.form.model, solver.features[k]
    factors = draw_factors(risk)[:, None]
    observed, centres = solver.zero_scores(k), solver.zero_scores(k)
    times = {t: solver.times(t, risk.whole) for t in observed}
    # Refitting the null model would move U along its covariance with the model's score.
    z = np.empty((risk.n_rows, 0)) if model is None else model.design @ model.score_whitening
    shifts, running = solver.zero_scores(k, z.shape[1]), np.zeros((z.shape[1], features.rank + 1))
    for span, values, centred in solver.stream(k):
        means, scale = values[risk.emits[span.steps]] - centred, factors[span.events]
        for t, time in times.items():
            observed[t] += centred.T @ time[span.events]
            centres[t] += (scale * means).T @ time[span.events]
        for c, column in enumerate(z[risk.row[span.steps]].T[:, :, None]):
            moments = risk.mean(np.hstack([values * column, column]), span, running[c])
            covariance = scale**2 * (moments[:, :-1] - means * moments[:, -1:])
            for t, time in times.items():
                shifts[t][c] += covariance.T @ time[span.events]
    held = risk.n_rows * features.rank <= VALUES_HELD
    table = solver.evaluate(features, np.arange(risk.n_rows)) if held else None

    def of_rows(rows: Array) -> Array:
        return features.of(rows) if table is None else table.take(rows, axis=0)

    def resample(resamples: slice) -> Array:
        rows = draw_rows(risk, key, resamples)
        scores = solver.zero_scores(k, len(rows))
        for events in slices(risk.n_events, max(VALUES_A_TASK // (len(rows) * features.rank), 64)):
            solver.workers.checkpoint()
            drawn = of_rows(rows[:, events].T.ravel()).reshape(events.stop - events.start, -1)
            for t, score in scores.items():
                score += (drawn.T @ (factors[events] * times[t][events])).reshape(score.shape)
        for t, score in scores.items():
            score -= centres[t]
            if model is not None:
                score -= np.tensordot(drawn_scores(model, rows), shifts[t], axes=1)
        return np.array([solver.squared_norms(score) for score in scores.values()])

    batches = slices(n_resamples, int(np.clip((1 << 22) // risk.n_events, 1, max(2048 // features.rank, 8))))
    draws = np.hstack(list(solver.workers.map(resample, batches, "risk-set bootstrap")))
    return Resampled(np.array([solver.squared_norms(score) for score in observed.values()]), draws)
