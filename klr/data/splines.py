"""The bases of R's ns(), bs() and poly(), fixed on one sample and evaluated anywhere."""

from dataclasses import dataclass

import numpy as np

from klr.core.runtime.jit import Array


@dataclass(frozen=True)
class Spline:
    """B-splines with interior `knots`. A natural spline is cubic, and linear beyond its `boundary`."""

    natural: bool
    degree: int
    knots: tuple[float, ...]
    boundary: tuple[float, ...]
    intercept: bool

    def __call__(self, x: Array) -> Array:
        """Rows by basis functions."""
        from scipy.interpolate import BSpline

        order = self.degree + 1
        knots = np.sort([*self.boundary * order, *self.knots])
        weights = np.eye(len(knots) - order)[:, 0 if self.intercept else 1 :]
        if not self.natural:
            return BSpline(knots, weights, self.degree)(x)
        # The combinations whose second derivative is 0 at both ends, rotated as R's QR decomposition leaves them.
        curvature = BSpline(knots, weights, self.degree)(self.boundary, nu=2) + 0.0
        spline = BSpline(knots, weights @ np.linalg.qr(curvature.T, mode="complete")[0][:, 2:], self.degree)
        inside = x.clip(min(self.boundary), max(self.boundary))
        values, beyond = spline(inside), np.flatnonzero(inside != x)
        values[beyond] += (x - inside)[beyond, None] * spline(inside[beyond], nu=1)
        return values


@dataclass(frozen=True)
class Polynomial:
    """p[k+1](x) = (x - alpha[k]) p[k](x) - norm2[k+1] / norm2[k] p[k-1](x), scaled to norm 1; or plain powers."""

    degree: int
    alpha: tuple[float, ...] = ()
    norm2: tuple[float, ...] = ()

    @classmethod
    def orthogonal_on(cls, x: Array, degree: int) -> "Polynomial":
        alpha, norm2 = [], [1.0, float(len(x))]
        before, last = np.zeros(len(x)), np.ones(len(x))
        for _ in range(degree):
            alpha.append(float((x * last) @ last / norm2[-1]))
            before, last = last, (x - alpha[-1]) * last - norm2[-1] / norm2[-2] * before
            norm2.append(float(last @ last))
        return cls(degree, tuple(alpha), tuple(norm2))

    def __call__(self, x: Array) -> Array:
        """Rows by degrees from 1."""
        if not self.alpha:
            return x[:, None] ** np.arange(1, self.degree + 1)
        columns = [np.zeros(len(x)), np.ones(len(x))]
        for k, alpha in enumerate(self.alpha):
            columns.append((x - alpha) * columns[-1] - self.norm2[k + 1] / self.norm2[k] * columns[-2])
        return np.array(columns[2:]).T / np.sqrt(self.norm2[2:])
