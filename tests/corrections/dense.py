"""The notation of docs/technical.md as dense matrices. Like the other oracles here, it imports nothing of klr.

A table has `time` and `status`, and may have `start`, `centre` (the stratum), `weight`, `id` and `cluster`.
"""

import numpy as np
import pandas as pd
from scipy.stats import norm, rankdata


def rank(values):
    return (rankdata(values) - 0.5) / len(values)


def normal_score(values):
    return norm.ppf(rank(values))


def indicators(values):
    values = np.asarray(values)
    return (values[:, None] == np.unique(values)).astype(float)


def is_group(column):
    return not pd.api.types.is_numeric_dtype(column) or column.nunique() <= 2


def cox_columns(data, names):
    return np.column_stack([indicators(data[name])[:, 1:] if is_group(data[name]) else data[name] for name in names])


def inverse_root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors / np.sqrt(values)


class RiskSets:
    def __init__(self, data, stratum=None, at_risk=None, hazard=None):
        self.data, self.event = data, (data["status"] == 1).to_numpy()
        self.stratum = np.asarray(data.get("centre", np.zeros(len(data))) if stratum is None else stratum)
        weights = np.asarray(data.get("weight", np.ones(len(data))))
        self.w = weights * weights.sum() / (weights @ weights)
        self.event_w, self.times = self.w[self.event], data["time"].to_numpy()[self.event]
        self.n, self.m = self.w.sum(), self.event_w.sum()
        self.same_stratum = self.stratum[self.event, None] == self.stratum
        if at_risk is None:
            start = np.asarray(data.get("start", np.full(len(data), -np.inf)))
            at_risk = self.same_stratum & (start < self.times[:, None]) & (self.times[:, None] <= data["time"].values)
        self.Y, self.own = at_risk, np.eye(len(data))[self.event]
        shares = at_risk * self.w * (1 if hazard is None else hazard)
        self.p = shares / shares.sum(axis=1, keepdims=True)
        self.C = self.event_w[:, None] * (self.own - self.p)
        self.expected = self.event_w @ self.p
        size = at_risk @ self.w
        tied = (self.same_stratum[:, self.event] & (self.times[:, None] == self.times)) @ self.event_w
        self.tau = np.maximum(size - tied, 0) / np.maximum(size - 1, 1)

    def under(self, predictor):
        return RiskSets(self.data, self.stratum, self.Y, np.exp(predictor))

    def covariance(self, left, right, per_event=1.0):
        """The sum over events of w_i per_event_i Cov_i(left, right)."""
        mass = self.event_w * per_event
        return left.T * (mass @ self.p) @ right - (self.p @ left).T * mass @ (self.p @ right)

    def cox(self, columns, penalty=0.0):
        """The linear predictor that maximises the penalised partial likelihood, by damped Newton steps."""
        coefficients, ridge = np.zeros(columns.shape[1]), np.diag(np.broadcast_to(penalty, columns.shape[1]))
        for _ in range(60):
            fitted = self.under(columns @ coefficients)
            score = fitted.C.sum(axis=0) @ columns - ridge @ coefficients
            step = np.linalg.solve(fitted.covariance(columns, columns) + ridge, score)
            coefficients += step / max(1, np.abs(columns @ step).max())
            if np.abs(step).max() < 1e-11:
                return columns @ coefficients
        raise AssertionError("the oracle's Cox model did not converge")

    def row_scores(self, phi, psi):
        """Rows by features of phi by features of psi: each row's whole share of the score."""
        return np.einsum("ij,ijr,iq->jrq", self.C, phi - (self.p @ phi)[:, None], psi, optimize=True)

    def slopes(self, z, phi, psi, per_event=1.0):
        """A: columns of z by features of phi by features of psi."""
        cross = np.stack([self.covariance(z, phi, per_event * one) for one in psi.T], axis=2)
        return np.tensordot(np.linalg.inv(self.covariance(z, z, per_event)), cross, 1)

    @property
    def units(self):
        """Rows by units."""
        return indicators(self.data.get("cluster", self.data.get("id", np.arange(len(self.data)))))


def mixture_tail(eigenvalues, statistic, nodes=22):
    """P(sum of eigenvalue * chi-square > statistic), by Talbot's inversion of its Laplace transform."""
    angle, radius = np.pi * np.arange(1, nodes) / nodes, 2 * nodes / (5 * statistic)
    cotangent = 1 / np.tan(angle)
    s = radius * np.append(1, angle * (cotangent + 1j))
    slope = np.append(0.5, 1 + 1j * (angle + (angle * cotangent - 1) * cotangent))
    transform = np.exp(statistic * s - np.log(1 + 2 * np.outer(s, eigenvalues.clip(min=0))).sum(axis=1) / 2) / s
    return 1 - radius / nodes * (transform * slope).real.sum()
