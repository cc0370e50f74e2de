"""The wild bootstrap on features."""

import numpy as np

from klr.core.risk.sets import Span
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.core.solvers.draws import Multipliers, padded
from klr.core.solvers.form import Resampled
from klr.core.solvers.lowrank import VALUES_HELD, FeatureForm


def lowrank_wild(solver: FeatureForm, key: int, n_resamples: int) -> Resampled:
    form = solver.form
    multipliers = Multipliers(form.risk, form.model, key, n_resamples)
    statistics, draws = np.empty(len(form.members)), np.empty((len(form.members), padded(n_resamples)))
    for k in range(len(form.kernels)):
        size = sum(score.size for score in solver.zero_scores(k).values())
        for batch in slices(padded(n_resamples), padded(VALUES_HELD // size + 1)):
            observed, resampled = _wild_scores(solver, k, multipliers, batch)
            for member, t in form.members_of(k):
                statistics[member] = solver.squared_norms(observed[t])
                draws[member, batch] = solver.squared_norms(resampled[t])
    return Resampled(statistics, draws[:, :n_resamples])


def _wild_scores(
    solver: FeatureForm, k: int, multipliers: Multipliers, batch: slice
) -> tuple[dict[int, Array], dict[int, Array]]:
    observed, resampled = solver.zero_scores(k), solver.zero_scores(k, batch.stop - batch.start)
    for span, _, centred in solver.stream(k, max_steps=1024):
        if span.n_events == 0:
            continue
        products = {}
        for t in observed:
            times = solver.times(t, span)
            observed[t] += centred.T @ times
            # Events close in time span few time features, which shortens the costly product.
            _, sizes, axes = np.linalg.svd(times, full_matrices=False)
            axes = axes[sizes >= 1e-7 * sizes[0]]
            local = centred[:, :, None] * (times @ axes.T)[:, None, :]
            products[t] = local.reshape(span.n_events, -1), axes

        def add(part: slice, span: Span = span, products: dict[int, tuple[Array, Array]] = products) -> None:
            resamples = slice(batch.start + part.start, batch.start + part.stop)
            weights = multipliers.block(span.events, resamples, np.float64)
            for t, (local, axes) in products.items():
                target = resampled[t][part]
                target += ((weights.T @ local).reshape(-1, len(axes)) @ axes).reshape(target.shape)

        solver.workers.run(add, slices(batch.stop - batch.start, 256))
    return observed, resampled
