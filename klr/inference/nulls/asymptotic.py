"""The statistic's limit, a weighted sum of chi-squares, with variances taken from the risk sets."""

from typing import ClassVar

import numpy as np

from klr.core.solvers.exact import exact_statistics
from klr.core.tails.chisquare import ChiSquareMixture
from klr.core.tails.spectrum import FINE, Limit, Resolution, exact_moments, limits
from klr.inference.nulls.base import Null
from klr.inference.problem import Problem
from klr.inference.pvalues import Significance, from_limits


class AsymptoticNull(Null):
    name, label = "asymptotic", "asymptotic"
    resolution: ClassVar[Resolution] = FINE

    def significance(self, problem: Problem, exact: bool) -> Significance:
        solver, form, family = problem.features, problem.form, problem.family
        exact = exact and not self.on_features(problem.study.design)
        found = self.limits(problem)
        statistics = exact_statistics(form, problem.workers) if exact else np.array([one.statistic for one in found])
        mixtures, pvalues = [], np.empty(len(found))
        for member, (limit, (k, t)) in enumerate(zip(found, form.members, strict=True)):
            missing = exact and (solver.features[k].capped or solver.time_features[t].capped)
            mixture = limit.mixture(exact_moments(form, member, problem.workers) if missing else None)
            mixtures.append(mixture._replace(weights=mixture.weights * problem.null_scales[member]))
            pvalues[member] = self.tail(problem, member, limit, mixtures[-1], statistics[member])
        return from_limits(statistics, pvalues, mixtures, form.magnitudes, family)

    def limits(self, problem: Problem) -> list[Limit]:
        return limits(problem.features, problem.fit.event_times, self.resolution)

    def tail(self, problem: Problem, member: int, limit: Limit, mixture: ChiSquareMixture, statistic: float) -> float:
        return mixture.tail(statistic)
