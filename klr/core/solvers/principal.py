"""A kernel of hundreds of features, as its principal directions and two moments of the score's covariance V.

With the deviations d and gains g of `risk.covariance`, and z = d sqrt(g / w) for a step of weight w, a risk set's
covariance is its mean E of z z'. So, for the tie variances v and the time kernel L,

    n tr V     = sum_i v_i L[i, i] E_i |z|^2
    n^2 tr V^2 = sum_ik v_i v_k L[i, k]^2 E_i E_k <z, z'>^2

On few rows, the inner products of all steps are far less work than a covariance for each bin of time.
"""

from typing import NamedTuple

import numpy as np

from klr.core.runtime.jit import Array
from klr.core.solvers.features import Features
from klr.core.solvers.lowrank import FeatureForm

FEWEST_DIRECTIONS = 32
NEAR_THE_MEAN = 3.0  # standard deviations
_MOST_STEPS = 2048
_SQUARED_RANK_A_STEP = 24  # from here on, pairs of steps are cheaper than a covariance for each bin


class Whole(NamedTuple):
    """What a member has of all its features."""

    statistic: float
    moments: tuple[float, float]  # tr V and tr V^2

    @property
    def deviations(self) -> float:
        return (self.statistic - self.moments[0]) / max(2 * self.moments[1], 1e-300) ** 0.5


def on_principal_directions(solver: FeatureForm) -> tuple[FeatureForm, dict[int, Whole]]:
    """The solver with its wide kernels cut, and the whole of each of their members."""
    form, risk, wholes = solver.form, solver.form.risk, dict[int, Whole]()
    for k, features in enumerate(solver.features):
        if len(risk.row) > min(features.rank**2 / _SQUARED_RANK_A_STEP, _MOST_STEPS):
            continue
        table = features.of(slice(None))
        z, gains = risk.deviations(table[risk.row], risk.whole, np.zeros(features.rank)), risk.welford[1]
        z *= np.sqrt(gains / np.where(gains == 0, 1.0, risk.weight))[:, None]
        inner = z @ z.T
        squares, lengths = risk.mean(risk.mean(inner**2).T), risk.mean(inner.diagonal()[:, None])[:, 0]
        mass = risk.tie_variance / risk.size
        own = {}
        for member, t in form.members_of(k):
            times = solver.times(t, risk.whole)
            time_kernel, score = times @ times.T, table.T @ risk.residuals(times)
            moments = float(mass * lengths @ time_kernel.diagonal()), float(mass @ (time_kernel**2 * squares) @ mass)
            own[member] = Whole(float(np.vdot(score, score)) / risk.size, moments)
        # The summed covariance's effective dimensions, and more for a statistic far out, whose tail needs them.
        dimensions = max(float(mass @ lengths) ** 2 / max(float(mass @ squares @ mass), 1e-300), FEWEST_DIRECTIONS)
        count = int(dimensions * max(1, *(whole.deviations / NEAR_THE_MEAN for whole in own.values())))
        if count < features.rank:
            axes = _principal_axes(z, risk.weight * risk.still_to_come(mass / risk.total), count)
            solver = solver.with_features(k, Features((table @ axes).__getitem__, count, features.error))
            wholes |= own
    return solver, wholes


def _principal_axes(z: Array, weights: Array, count: int) -> Array:
    """Of z' diag(weights) z, by subspace iteration. The constant seed makes them a function of the data."""
    axes = np.random.default_rng(0).uniform(-1, 1, (z.shape[1], count))
    for _ in range(2):
        axes = z.T @ (weights[:, None] * (z @ axes))
    return np.linalg.qr(axes)[0]
