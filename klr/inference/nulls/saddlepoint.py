"""The asymptotic null with its tail corrected for skewed and sparse covariates, which screening uses."""

from dataclasses import replace

import numpy as np

from klr.core.solvers.principal import on_principal_directions
from klr.core.tails.chisquare import ChiSquareMixture
from klr.core.tails.saddlepoint import CORRECTED_BELOW, one_event_floor, shrunk_excess, shrunk_statistic
from klr.core.tails.spectrum import COARSE, Limit, limits
from klr.inference.nulls.asymptotic import AsymptoticNull
from klr.inference.problem import Problem
from klr.inference.pvalues import noise_floor


class SaddlepointNull(AsymptoticNull):
    name, label = "saddlepoint", "saddle-point approximation"
    selectable = False
    resolution = COARSE

    def tail(self, problem: Problem, member: int, limit: Limit, mixture: ChiSquareMixture, statistic: float) -> float:
        solver, pvalue = problem.features, mixture.tail(statistic)
        if pvalue >= CORRECTED_BELOW or mixture.mean <= noise_floor(problem.form.magnitudes)[member]:
            return pvalue
        corrected = mixture.tail(self.shrunk(problem, member, limit, mixture, statistic))
        return max(corrected, one_event_floor(solver, member, limit.statistic))

    def shrunk(self, problem: Problem, member: int, limit: Limit, mixture: ChiSquareMixture, statistic: float) -> float:
        # The exact statistic also holds what a capped basis misses, and the mixture allows for that.
        missed = max(statistic - limit.statistic, 0.0)
        return shrunk_statistic(problem.features, member, limit, problem.fit.event_times) + missed


class SetSaddlepointNull(SaddlepointNull):
    """For a screen's sets. Shrinking the whole statistic would leave a set of rare variants hardly any power."""

    def limits(self, problem: Problem) -> list[Limit]:
        solver, wholes = on_principal_directions(problem.features)
        found = limits(solver, problem.fit.event_times, self.resolution)
        for member, (statistic, moments) in wholes.items():
            cut = found[member]
            trace, squares = np.add((cut.trace, cut.squares), np.subtract(moments, cut.unadjusted))
            found[member] = replace(cut, statistic=statistic, trace=trace, squares=squares, unadjusted=moments)
        return found

    def shrunk(self, problem: Problem, member: int, limit: Limit, mixture: ChiSquareMixture, statistic: float) -> float:
        return shrunk_excess(problem.features, member, mixture, statistic, problem.fit.event_times)
