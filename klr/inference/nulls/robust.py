"""The nulls for clusters, sampling weights and Fine and Gray's risk sets. docs/designs.md has the method."""

import numpy as np

from klr.core.solvers.form import Resampled
from klr.core.tails.chisquare import ChiSquareMixture
from klr.inference.nulls.base import Bootstrap
from klr.inference.nulls.on_features import OnFeatures
from klr.inference.problem import Problem
from klr.inference.pvalues import Significance, from_limits
from klr.inference.units import RobustUnits


class RobustNull(OnFeatures, Bootstrap):
    name, label = "robust", "robust wild bootstrap"
    selectable = False

    def draws(self, problem: Problem, exact: bool) -> list[Resampled]:
        self.prepare(problem, exact)
        return [RobustUnits(problem, exact).units.resampled(problem.key, problem.n_resamples, problem.workers)]


class RobustAsymptoticNull(OnFeatures):
    """With the linear and constant kernels and one covariate, this is coxph's robust score test."""

    name, label = "asymptotic", "asymptotic"

    def significance(self, problem: Problem, exact: bool) -> Significance:
        self.prepare(problem, exact)
        units, family = RobustUnits(problem, exact).units, problem.family
        mixtures, pvalues = [], []
        for place, member in enumerate(units.members):
            variances = units.variances(place) * problem.null_scales[place]
            mixtures.append(ChiSquareMixture(variances, np.ones(len(variances))))
            pvalues.append(mixtures[-1].tail(member.statistic - member.left_out))
        statistics = np.array([member.statistic for member in units.members])
        return from_limits(
            statistics, np.array(pvalues), mixtures, problem.form.magnitudes, family.weights, family.adaptive
        )


class RobustTailNull(RobustAsymptoticNull):
    name, label = "robust-tail", "robust asymptotic tail"
    selectable = False
