"""How much a fit of the known factors shrinks the robust variance, by leaving smaller residuals than errors.

For a covariate e that is pure noise, with the fit's hat matrix H and the rows' martingale residuals M, the score is
M'(I - H) e. The robust null estimates its variance by the sum over clusters of (M_g' ((I - H) e)_g)^2.
"""

from typing import NamedTuple

import numpy as np

from klr.core.risk.weighted import summing
from klr.core.runtime.jit import Array


class Optimism(NamedTuple):
    """Each is for noise that belongs to the row, and then to the cluster."""

    variance: Array
    estimate: Array  # its expectation

    def ratio(self, shared: float) -> float:
        """For a covariate with this correlation within clusters."""
        mix = np.array([1 - shared, shared])
        return float(mix @ self.variance / (mix @ self.estimate)) if mix @ self.estimate > 0 else 1.0


def optimism(residuals: Array, basis: Array, dual: Array, unit: Array, noise: Array) -> Optimism:
    """`residuals` is M, rows by time features, and H = basis dual'. `noise` is 1 over each row's subjects."""
    add, left = summing(unit), residuals - dual @ (basis.T @ residuals)
    variance = np.array([noise @ (left**2).sum(axis=1), np.sum((add @ left) ** 2)])
    estimate, unit_dual, noisy_dual = np.zeros(2), add @ dual, dual * noise[:, None]
    spreads = dual.T @ noisy_dual, unit_dual.T @ unit_dual
    for column in residuals.T * np.sqrt(noise):
        fitted, sums = add @ (basis * column[:, None]), add @ column
        own = column @ column - 2 * np.vdot(add @ (noisy_dual * column[:, None]), fitted)
        estimate += [own, sums @ sums - 2 * np.vdot(unit_dual * sums[:, None], fitted)]
        estimate += [np.vdot(fitted.T @ fitted, spread) for spread in spreads]
    return Optimism(variance, estimate)


def correlation_within(values: Array, unit: Array) -> float:
    """Of the columns of `values` together, between two rows of one unit."""
    centred, sizes = values - values.mean(axis=0), np.bincount(unit)
    squares, n_pairs = np.vdot(centred, centred), sizes @ (sizes - 1)
    if n_pairs == 0 or squares == 0:
        return 0.0
    return float(np.clip((np.sum((summing(unit) @ centred) ** 2) / squares - 1) * len(unit) / n_pairs, 0, 1))
