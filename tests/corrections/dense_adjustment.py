"""docs/technical.md: the adjusted test, and the interaction test."""

from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize
from scipy.stats import rankdata

from tests.corrections.dense import RiskSets, cox_columns, indicators, is_group, mixture_tail, normal_score, rank


class Factor(NamedTuple):
    own: list
    trends: list
    curvatures: list
    levels: tuple = ()


def standardised(values):
    return (values - values.mean()) / values.std()


def number(values):
    place = rankdata(values, "dense")
    s, v = normal_score(values), (rank(values) + (place - 0.5) / place.max()) / 2
    waves = [np.cos(np.pi * order * v) / order for order in range(1, min(6, place.max() - 1) + 1)]
    return Factor([s, s**2 / 4, *waves], [standardised(s.clip(-2.5, 2.5))], [standardised(np.cos(2 * np.pi * v))])


def group(values):
    levels = indicators(values).T
    if len(levels) > 6:
        return Factor([], [], [], tuple(levels))
    centred = levels - levels.mean(axis=1, keepdims=True)
    return Factor([], [2 * centred[0]] if len(levels) == 2 else list(np.sqrt(2) * centred), [])


def factor(column):
    return group(column) if is_group(column) else number(column)


def functions(factors, eta, residuals, expected):
    """Step 1."""
    own, pairs = [function for one in factors for function in one.own], list(combinations(factors, 2))
    if not pairs:
        return own

    def evidence(f):
        return (f @ residuals) ** 2 / max(f**2 @ expected, 1)

    def best(candidates):
        return sorted(candidates, key=evidence, reverse=True)[:160]

    size = np.sqrt(min(2 / len(pairs), 0.5))
    first = [f * g for one, other in pairs for f, g in product(one.trends, other.trends)]
    first = first if len(first) <= 160 else best(f for f in first if evidence(f) > 4)
    products = [f * np.sqrt(size**2 + np.clip((evidence(f) - 4) / 10, 0, 1)) for f in first]
    second = [f * g for one, other in permutations(factors, 2) for f, g in product(one.trends, other.curvatures)]
    third = [f * g for one, other in pairs for f, g in product(one.curvatures, other.curvatures)]
    third += [f * g * h for three in combinations(factors, 3) for f, g, h in product(*(one.trends for one in three))]
    if len(products + second) <= 160:
        products += [0.4 * size * f for f in second]
        if len(factors) <= 4 and len(products + third) <= 160:
            products += [0.4**2 * size * f for f in third]

    trends = [trend for one in factors for trend in one.trends]
    for one in factors:
        slopes = best(trend * level for trend in trends for level in one.levels if level.sum() >= 8)
        products += [slope / np.sqrt(len(trends)) for slope in slopes]

    x = np.column_stack([eta, *(f for one in factors if one.curvatures for f in one.trends + one.curvatures)])
    x -= np.average(x, axis=0, weights=expected)
    refined = eta + x @ np.linalg.solve(x.T * expected @ x + 10 * np.eye(x.shape[1]), x.T @ residuals)
    return own + products + number(refined.round(9)).own


def penalty(variances, effects, least, budget):
    """Step 3. `variances` has a row for each column."""
    grid, effects = least * 1.1 ** np.arange(120), effects[:, None]
    costs = np.array([(effects * (variances / (variances + effects * one)) ** 2).sum() for one in grid])
    return effects[:, 0] * np.interp(-budget, -costs, grid)


class Adjustment:
    """`risk` has no hazards yet. `robust` says that the robust null will be used."""

    def __init__(self, risk, known, robust=False, ridge=1.0, more=()):
        data = risk.data
        self.subjects = indicators(data["id"]) if "id" in data and data["id"].duplicated().any() else None
        factors = [factor(data[name]) for name in known] + ([group(data["centre"])] if "centre" in data else [])
        factors += [] if self.subjects is None else [number(data["start"])._replace(own=[])]
        z = cox_columns(data, known)
        eta = risk.cox(z)
        expected = risk.under(eta).expected
        smooth = functions(factors, eta, risk.w * risk.event - expected, expected)
        self._make_basis(risk, z, np.column_stack([*smooth, *more]))

        axes, information = np.arange(len(self.v)) >= z.shape[1], self.v[:, None] * risk.m / risk.n
        effects = self._design_effects(risk.units if robust else None)
        self.hazard_penalty, self.ridge = np.zeros((2, len(self.v)))
        self.hazard_penalty[axes] = penalty(information[axes], effects[axes], 4 * ridge, 0.04 * risk.m)
        self.risk = risk.under(risk.cox(self.B, self.hazard_penalty))
        self.a = self._balance(information, effects, 10 * ridge)

        if robust:
            self.subjects = None
        self.effects = effects if robust else self._design_effects(self.subjects)
        budget = 0.08 * (risk.n - len(self.rates))
        self.ridge[axes] = penalty(self.v[axes, None], self.effects[axes], 0.5, budget)
        self.residual = np.eye(len(data)) - self.B / (self.v + self.ridge) @ self.B.T * self.omega

    def _make_basis(self, risk, z, smooth):
        """Step 2."""
        strata = indicators(risk.stratum)
        self.rates = (risk.w * risk.event) @ strata / (risk.w @ strata) / (risk.m / risk.n)
        self.omega = risk.w * (strata @ self.rates)
        z, smooth = (one - strata / (risk.w @ strata) @ (strata.T * risk.w @ one) for one in (z, smooth))
        z = z @ eigh(risk.covariance(z, z), z.T * self.omega @ z / risk.n)[1]
        left = smooth - z @ (z.T * self.omega @ smooth) / risk.n
        variances, axes = np.linalg.eigh(left.T * self.omega @ left)
        self.B = np.hstack([z, left @ axes[:, variances > max(0.01, risk.n / 100_000)]])
        self.v = self.omega @ self.B**2

    def _design_effects(self, groups):
        weighted = self.omega[:, None] * self.B
        sums = weighted if groups is None else groups.T @ weighted
        return np.maximum((sums**2).sum(axis=0) / (weighted**2).sum(axis=0), 1)

    def _balance(self, information, effects, least):
        risk, u = self.risk, rank(self.risk.times)
        times = np.column_stack([0.5 + 0 * u, *(np.sqrt(2) * np.cos(np.pi * k * u) / k for k in range(1, 5))])
        penalties = penalty(information * (risk.event_w @ times**2 / risk.m), effects, least, 0.04 * risk.m).repeat(5)
        z = np.einsum("ik,il->ikl", (risk.own - risk.p) @ self.B, times).reshape(len(u), -1)

        def objective(gamma):
            weighted = risk.event_w * np.exp(-z @ gamma)
            return weighted.sum() + penalties @ gamma**2 / 2, penalties * gamma - weighted @ z

        gamma = minimize(objective, np.zeros(z.shape[1]), jac=True, method="CG", options={"gtol": 1e-7}).x
        return np.exp(-z @ gamma) / np.average(np.exp(-z @ gamma), weights=risk.event_w)

    def scale(self, psi):
        """Step 5. `psi` includes the weights a."""
        risk, inverse = self.risk, 1 / (self.v + self.ridge)
        rows = self.residual.T @ risk.C.T @ psi
        lost = self.omega**2 @ self.B**2 * (2 * inverse - self.v * inverse**2) / (self.omega.sum() - self.rates.sum())
        variance = (rows**2).sum() / max(0.05, 1 - lost.sum())
        if self.subjects is not None:
            variance = max(variance, ((self.subjects.T @ rows) ** 2).sum() / max(0.05, 1 - lost @ self.effects))
        return variance / ((risk.event_w**2 * risk.tau * (1 - (risk.p**2).sum(axis=1))) @ (psi**2).sum(axis=1))

    def features(self, phi, psi):
        return self.residual @ phi, self.a[:, None] * psi

    def asymptotic(self, phi, psi):
        """The statistic, and its p-value for independent rows."""
        risk, (phi, psi) = self.risk, self.features(phi, psi)
        statistic = ((phi.T @ risk.C.T @ psi) ** 2).sum() / risk.n
        covariance = np.block([[risk.covariance(phi, phi, risk.tau * y * z) for y in psi.T] for z in psi.T])
        return statistic, mixture_tail(np.linalg.eigvalsh(covariance) * self.scale(psi) / risk.n, statistic)


class Interaction(Adjustment):
    def __init__(self, data, markers, known=(), robust=False):
        self.arms = indicators(data["arm"])
        self.centres = indicators(data.get("centre", np.zeros(len(data))))
        risk = RiskSets(data, self.centres.argmax(axis=1) * self.arms.shape[1] + self.arms.argmax(axis=1))
        modifiers = [f for name in known for f in factor(data[name]).own or factor(data[name]).trends]
        more = [np.sqrt(2) * (arm - arm.mean()) * (f - f.mean()) for arm in self.arms.T for f in modifiers]
        super().__init__(risk, [*markers, *known], robust, 0.5, more)
        self.a = self.a * self._steadying()

    def _steadying(self):
        times, arms, counts = self.risk.times, self.arms[self.risk.event], self.risk.event_w * self.a
        place = ((times < times[:, None]) + (times == times[:, None]) / 2) @ counts
        near = np.abs(place - place[:, None]) <= arms.shape[1] * np.sqrt(counts.sum()) / 2
        overall = counts @ arms / counts.sum()
        f = overall / ((near * counts) @ arms + 4 * overall)
        return (f * arms).sum(axis=1) / (f @ overall)

    def features(self, phi, psi):
        events = self.centres.T * (self.risk.w * self.risk.event) @ self.arms
        contrasts = self.arms - self.centres @ (events / events.sum(axis=1, keepdims=True))
        return super().features(np.einsum("jr,jg->jrg", phi, contrasts).reshape(len(phi), -1), psi)
