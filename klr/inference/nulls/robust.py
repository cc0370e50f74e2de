"""The nulls for clusters, sampling weights and Fine and Gray's risk sets. docs/technical.md has the method."""

from typing import ClassVar

import numpy as np

from klr.core.solvers.form import Resampled
from klr.core.tails.chisquare import ChiSquareMixture
from klr.inference.nulls.base import Bootstrap, Null
from klr.inference.problem import Problem
from klr.inference.pvalues import Significance, from_limits
from klr.inference.robust_units import RobustScores, RobustUnits
from klr.support.warnings import warn

DOMINANT_SHARE = 0.4
MUCH_ABSORBED = 0.1


def _scores(problem: Problem, exact: bool, *, corrected: bool) -> RobustScores:
    found = RobustUnits(problem).scores(exact, corrected=corrected)
    if problem.study.design.n_clusters and found.largest_share > DOMINANT_SHARE:
        warn(
            f"One cluster holds {found.largest_share:.0%} of the information, so the test has little power and its "
            "p-value is rough. Check whether the finding stands without that cluster."
        )
    if not corrected and found.absorbed > MUCH_ABSORBED:
        warn(
            'null="asymptotic" can give p-values that are too small here: with so few clusters or such small strata, '
            f'the robust variance is about {found.absorbed:.0%} too small. Use null="auto".'
        )
    return found


class RobustNull(Bootstrap):
    name, label = "robust", "robust wild bootstrap"
    selectable = False

    def draws(self, problem: Problem, exact: bool) -> list[Resampled]:
        found = _scores(problem, exact, corrected=True)
        resampled = found.units.resampled(problem.key, problem.n_resamples, problem.workers)
        return [resampled._replace(draws=resampled.draws * found.widenings[:, None])]


class RobustAsymptoticNull(Null):
    """With the linear and constant kernels and one covariate, this is coxph's robust score test."""

    name, label = "asymptotic", "asymptotic"
    corrected: ClassVar[bool] = False

    def significance(self, problem: Problem, exact: bool) -> Significance:
        # A flexible fit absorbs too much of the scores to be left out, however many clusters there are.
        found = _scores(problem, exact, corrected=self.corrected or problem.fit.flexible is not None)
        family, mixtures, pvalues = problem.family, [], []
        for member, widening in zip(found.units.members, found.widenings, strict=True):
            variances = member.variances(found.units.counts) * widening
            mixtures.append(ChiSquareMixture(variances, np.ones(len(variances))))
            pvalues.append(mixtures[-1].tail(member.statistic - member.left_out))
        statistics = np.array([member.statistic for member in found.units.members])
        return from_limits(statistics, np.array(pvalues), mixtures, problem.form.magnitudes, family)


class RobustTailNull(RobustAsymptoticNull):
    """The limit of the robust wild bootstrap, whose own tail is lighter."""

    name, label = "robust-tail", "robust asymptotic, corrected for leverage and skewness"
    selectable, corrected = False, True
