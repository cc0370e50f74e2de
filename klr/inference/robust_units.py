"""The clusters' whole scores, and the two corrections that few or uneven clusters need. A lone row is a cluster."""

from typing import NamedTuple

import numpy as np

from klr.core.risk.coxfit import whitening
from klr.core.risk.influence import Products, unit_influence
from klr.core.runtime.jit import Array
from klr.core.solvers.draws import WORD, sign_block
from klr.core.solvers.leverage import Fit
from klr.core.solvers.products import model_products, slopes_on_model
from klr.core.solvers.unit_signs import MemberScores, Units
from klr.core.tails.skewness import skewness_of_clusters, skewness_of_events, skewness_of_sample, widening
from klr.inference.problem import Problem
from klr.inference.units import LEADING, member_products, member_scores

_POOLS = 1 << 15
_MOST_VALUES = 1 << 25


class RobustScores(NamedTuple):
    units: Units
    widenings: Array  # one a member: what its null distribution is multiplied by, for skewness
    absorbed: float  # the largest share of a member's variance that the null model has absorbed
    largest_share: float  # of a member's information, in one cluster


class RobustUnits:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._risk, design = problem, problem.form.risk, problem.study.design
        self._cluster, self._clustered = design.unit, design.groups is not None
        self._exposure = design.exposure(self._risk, problem.study.stratum)
        self._own = None if problem.form.model is None else model_products(problem.form.model)
        copies = design.copies[design.unit]
        self._unit, self._factor = design.unit, 1 / copies
        self._counts = None if design.n_units == len(design.copies) else design.copies
        # In a case-cohort study heavy rows have no events, so no event can weigh more than the heaviest seen.
        self._jump = design.subject_weights.clip(max=design.subject_weights[design.event].max())

        solver, n_units = problem.features, int(self._cluster.max()) + 1
        width = sum(solver.features[k].rank * solver.time_features[t].rank for k, t in problem.form.members)
        if n_units > _POOLS and n_units * width > _MOST_VALUES:
            # Sums of clusters with random signs keep the variance, in memory that does not grow with n.
            signs = sign_block(0, slice(0, -(-n_units // WORD)), slice(0, WORD)).ravel()
            self._unit, self._counts = self._cluster % _POOLS, None
            self._factor = signs[self._cluster] / np.sqrt(copies)

    def scores(self, exact: bool, *, corrected: bool) -> RobustScores:
        risk, own, members, widenings = self._risk, self._own, [], []
        absorbed = largest = 0.0
        fits = self._fits()
        for pairs, score in member_products(self._problem, int(self._unit.max()) + 1, exact):
            centred = self._exposure.centred(pairs.values[:, :LEADING], pairs.means[:, :LEADING])
            information = self._exposure.information(centred)
            shares = information / max(information.sum(), 1e-300)
            leverage = self._exposure.leverages(centred, fits)
            absorbed, largest = max(absorbed, float(shares @ leverage)), max(largest, float(shares.max()))

            factor = self._factor / np.sqrt(1 - leverage[self._cluster]) if corrected else self._factor
            scores = unit_influence(risk, pairs, self._unit, factor)
            if own is not None:
                scores -= unit_influence(risk, own, self._unit, factor) @ slopes_on_model(risk, pairs, own)
            members.append(member_scores(pairs, score, scores, risk.size))
            widenings.append(self._widening(pairs, score, members[-1]) if corrected else 1.0)
        return RobustScores(Units(members, self._counts), np.array(widenings), absorbed, largest)

    def _fits(self) -> list[Fit]:
        flexible, centred, mass = self._problem.fit.flexible, self._exposure.centred, self._exposure.mass
        if flexible is None:
            return [] if self._own is None else [Fit(centred(self._own.values, self._own.means), mass)]
        fits = [Fit(flexible.basis * np.sqrt(flexible.inverse), flexible.row_weights)]
        if self._problem.study.by is not None and not self._clustered:
            # The regression takes little from a contrast between arms, so the Cox model's share counts on top of it.
            # Clusters need no more: their leverage is already overstated.
            basis = centred(flexible.basis, self._risk.mean(flexible.basis[self._risk.row]))
            fits.append(Fit(basis @ whitening(basis.T * mass @ basis + np.diag(flexible.hazard_penalty)), mass))
        return fits

    def _widening(self, pairs: Products, score: Array, member: MemberScores) -> float:
        """By the largest of three estimates of the skewness, along the observed score's leading direction."""
        counts = np.ones(len(member.scores)) if self._counts is None else self._counts
        mean, spread = member.moments(self._counts)
        if (statistic := member.statistic - member.left_out) <= mean:
            return 1.0
        covariate, _, time = np.linalg.svd(score, full_matrices=False)
        risk, values, times = self._risk, pairs.values @ covariate[:, 0], pairs.times @ time[0]
        along = member.scores @ np.outer(time[0], covariate[:, 0])[pairs.kept.T] * np.sqrt(risk.size)
        found = [0.0, skewness_of_sample(along, counts), skewness_of_events(risk, values, times, self._jump)]
        if self._clustered:
            centred = self._exposure.centred(values[:, None], pairs.means @ covariate[:, :1])[:, 0]
            by_row = (centred * self._exposure.mass, self._exposure.mass, risk.residuals(times))
            sums, masses, residuals = (np.bincount(self._cluster, one) for one in by_row)
            found.append(skewness_of_clusters(sums / np.maximum(masses, 1e-300), residuals, along @ along))
        return widening(statistic, mean, spread, -min(found))
