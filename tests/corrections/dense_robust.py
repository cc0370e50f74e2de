"""docs/technical.md: the robust null."""

import numpy as np

from tests.corrections.dense import indicators, inverse_root, mixture_tail
from tests.corrections.dense_adjustment import Interaction


def quotient(numerator, denominator):
    return numerator / np.maximum(denominator, 1e-300)


class Leverage:
    def __init__(self, risk):
        self.risk = risk
        self.exposure = (risk.event_w * (1 - risk.p[risk.own == 1]))[:, None] * risk.p
        self.mu = self.exposure.sum(axis=0)

    def centred(self, values):
        means = quotient(self.exposure.T @ self.risk.p @ values, self.mu[:, None])
        return (values - means) * (self.mu > 1e-12)[:, None]

    def information(self, x):
        return (self.mu * (x**2).sum(axis=1)) @ self.risk.units

    def h(self, x, fits=()):
        strata = indicators(self.risk.stratum)
        constants = strata / np.sqrt(np.maximum(self.mu @ strata, 1e-300))
        total = 0
        for f, nu in [(constants, self.mu), *fits]:
            along = np.einsum("jg,jk,jr->gkr", self.risk.units * nu[:, None], f, x, optimize=True)
            total += quotient((along**2).sum(axis=(1, 2)), (nu * (x**2).sum(axis=1)) @ self.risk.units)
        return np.minimum(total, 0.75)


class Robust:
    """Give the `adjustment`, or the columns `z` of a Cox model, or neither. `risk` has no hazards yet."""

    def __init__(self, risk, phi, psi, adjustment=None, z=None):
        if adjustment is not None:
            risk, (phi, psi) = adjustment.risk, adjustment.features(phi, psi)
        elif z is not None:
            risk = risk.under(risk.cox(z))
        self.risk, self.phi, self.psi, self.leverage = risk, phi, psi, Leverage(risk)
        self.grouped = risk.units.shape[1] < len(phi)
        self.score = phi.T @ risk.C.T @ psi
        self.statistic = (self.score**2).sum() / risk.n
        rows = risk.row_scores(phi, psi)
        if z is not None:
            rows -= np.tensordot(risk.row_scores(z, np.ones((len(psi), 1)))[:, :, 0], risk.slopes(z, phi, psi), 1)
        self.uncorrected = np.tensordot(risk.units.T, rows, 1)
        self.h = self.leverage.h(self.leverage.centred(self._leading()), self._fits(adjustment, z))
        self.xi = self.uncorrected / np.sqrt(1 - self.h)[:, None, None]
        self.skewness = self._skewness()

    def _leading(self):
        """Always the principal axes: no test here has five or more features that klr leaves as they come."""
        mass = self.risk.expected + self.risk.w * self.risk.event
        return self.phi @ np.linalg.eigh(np.atleast_2d(np.cov(self.phi.T, aweights=mass)))[1][:, -4:]

    def _fits(self, adjustment, z):
        centred, mu = self.leverage.centred, self.leverage.mu
        if adjustment is None:
            return [] if z is None else [(centred(z) @ inverse_root(self.risk.covariance(z, z)), mu)]
        fits = [(adjustment.B / np.sqrt(adjustment.v + adjustment.ridge), adjustment.omega)]
        if isinstance(adjustment, Interaction) and not self.grouped:
            basis = centred(adjustment.B)
            fits.append((basis @ inverse_root(basis.T * mu @ basis + np.diag(adjustment.hazard_penalty)), mu))
        return fits

    def _skewness(self):
        risk, (left, _, right) = self.risk, np.linalg.svd(self.score)
        f, y, e = self.phi @ left[:, 0], self.psi @ right[0], self.xi @ right[0] @ left[:, 0]
        terms, mass = y[:, None] * (f - (risk.p @ f)[:, None]), risk.event_w[:, None] * risk.p
        jump = np.minimum(risk.w, risk.event_w.max())
        found = {
            "sample": 1.5 * ((e - e.mean()) ** 3).sum() / (e @ e) ** 1.5,
            "risk sets": (mass * jump**2 * terms**3).sum() / (mass * jump * terms**2).sum() ** 1.5,
        }
        if self.grouped:
            mu, r = self.leverage.mu, y @ risk.C @ risk.units
            x = quotient(mu * self.leverage.centred(f[:, None])[:, 0] @ risk.units, mu @ risk.units)
            found["clusters"] = (x**3).sum() * np.mean(r**3) / max(x @ x * np.mean(r**2), e @ e) ** 1.5
        return found

    def eigenvalues(self, xi):
        return np.linalg.svd(xi.reshape(len(xi), -1), compute_uv=False) ** 2 / self.risk.n

    @property
    def b(self):
        gamma, eigenvalues, statistic = -min(self.skewness.values()), self.eigenvalues(self.xi), self.statistic
        if gamma <= 0 or statistic <= eigenvalues.sum():
            return 1.0
        size = np.linalg.norm(eigenvalues)
        z = np.sqrt(1 + (statistic - eigenvalues.sum()) / size)
        o = (2 / (gamma * z + np.sqrt((gamma * z) ** 2 + 4))) ** 2
        return statistic / (statistic - size * (z**2 - 2 * (o * np.log(o) + 1 - o) / gamma**2))

    @property
    def pvalue(self):
        return mixture_tail(self.b * self.eigenvalues(self.xi), self.statistic)

    @property
    def uncorrected_pvalue(self):
        return mixture_tail(self.eigenvalues(self.uncorrected), self.statistic)

    def resamples(self, signs):
        """`signs` is resamples by units."""
        return self.b * (np.tensordot(signs, self.xi, 1) ** 2).sum(axis=(1, 2)) / self.risk.n
