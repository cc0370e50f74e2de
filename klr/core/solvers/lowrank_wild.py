"""The wild bootstrap on features.

With centred features c_i = phi(event i's row) - its risk-set mean, time features psi_i and multipliers w,

    U[b] = sum_i w[i, b] c_i psi_i'        covariate features by time features

and resample b is |U[b]|^2 / n. The products c_i psi_i' of all members stand side by side, so that one
matrix product with one block of multipliers serves the whole family.
"""

from functools import partial

import numpy as np

from klr.core.runtime.jit import Array
from klr.core.runtime.workers import in_groups, slices
from klr.core.solvers.draws import Multipliers, padded
from klr.core.solvers.form import Resampled
from klr.core.solvers.lowrank import VALUES_HELD, FeatureForm

_STEPS_A_SPAN = 1024
_RESAMPLES_A_TASK = 256
_NEGLIGIBLE_TIME_DIRECTION = 1e-7


def lowrank_wild(solver: FeatureForm, key: int, n_resamples: int) -> Resampled:
    form = solver.form
    multipliers = Multipliers(form.risk, form.model, key, n_resamples)
    statistics, draws = np.empty(len(form.members)), np.empty((len(form.members), padded(n_resamples)))
    sizes = [sum(score.size for score in solver.zero_scores(k).values()) for k in range(len(form.kernels))]
    for kernels in in_groups([size * n_resamples for size in sizes], VALUES_HELD):
        for batch in slices(padded(n_resamples), padded(VALUES_HELD // sum(sizes[k] for k in kernels) + 1)):
            for member, (observed, resampled) in _wild_scores(solver, kernels, multipliers, batch).items():
                statistics[member], draws[member, batch] = map(solver.squared_norms, (observed, resampled))
    return Resampled(statistics, draws[:, :n_resamples])


def _wild_scores(
    solver: FeatureForm, kernels: list[int], multipliers: Multipliers, batch: slice
) -> dict[int, tuple[Array, Array]]:
    """For each member of these kernels: the observed U, and U for each resample of the batch."""
    members = {member: (k, t) for member, (k, t) in enumerate(solver.form.members) if k in kernels}
    shapes = {member: (solver.features[k].rank, solver.time_features[t].rank) for member, (k, t) in members.items()}
    observed = {member: np.zeros(shape) for member, shape in shapes.items()}
    resampled = {member: np.zeros((batch.stop - batch.start, *shape)) for member, shape in shapes.items()}

    def add(events: slice, products: Array, axes: list[Array], part: slice) -> None:
        resamples = slice(batch.start + part.start, batch.start + part.stop)
        sums, column = multipliers.block(events, resamples, np.float64).T @ products, 0
        for scores, own_axes in zip(resampled.values(), axes, strict=True):
            target, width = scores[part], scores.shape[1] * len(own_axes)
            target += np.dot(sums[:, column : column + width].reshape(-1, len(own_axes)), own_axes).reshape(
                target.shape
            )
            column += width

    for chunks in solver.streams(kernels, _STEPS_A_SPAN):
        span = chunks[0].span
        if span.n_events == 0:
            continue
        times = {t: solver.times(t, span) for t in {t for _, t in members.values()}}
        axes, products = {t: _spanned_axes(values) for t, values in times.items()}, []
        for member, (k, t) in members.items():
            centred, values = chunks[kernels.index(k)].centred, times[t]
            observed[member] += centred.T @ values
            products.append((centred[:, :, None] * (values @ axes[t].T)[:, None, :]).reshape(span.n_events, -1))
        add_part = partial(add, span.events, np.hstack(products), [axes[t] for _, t in members.values()])
        solver.workers.run(add_part, slices(batch.stop - batch.start, _RESAMPLES_A_TASK))
    return {member: (observed[member], resampled[member]) for member in members}


def _spanned_axes(times: Array) -> Array:
    """An orthonormal basis of these events' time features. Events close in time span few, which saves work."""
    _, sizes, axes = np.linalg.svd(times, full_matrices=False)
    return axes[sizes >= _NEGLIGIBLE_TIME_DIRECTION * sizes[0]]
