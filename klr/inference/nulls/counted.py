"""The nulls of independent rows, for a table whose rows each stand for several identical subjects."""

from dataclasses import dataclass

from klr.core.solvers.form import QuadraticForm, Resampled
from klr.inference.null_fit import NullFit
from klr.inference.nulls.asymptotic import AsymptoticNull
from klr.inference.nulls.on_features import OnFeatures
from klr.inference.nulls.riskset import RiskSetNull
from klr.inference.nulls.saddlepoint import SaddlepointNull
from klr.inference.nulls.wild import WildNull
from klr.inference.problem import Problem
from klr.inference.pvalues import Significance
from klr.inference.units import event_units
from klr.support.warnings import collect_warnings

MOST_WRITTEN_OUT = 100_000  # subjects


class CountedAsymptoticNull(OnFeatures, AsymptoticNull):
    def significance(self, problem: Problem, exact: bool) -> Significance:
        self.prepare(problem, exact)
        return super().significance(problem, exact=False)


class CountedSaddlepointNull(CountedAsymptoticNull, SaddlepointNull):
    pass


class CountedWildNull(OnFeatures, WildNull):
    """A row's multiplier is the sum of its subjects' signs."""

    def draws(self, problem: Problem, exact: bool) -> list[Resampled]:
        self.prepare(problem, exact)
        return [event_units(problem, exact).resampled(problem.key, problem.n_resamples, problem.workers)]


@dataclass(frozen=True)
class CountedRiskSetNull(RiskSetNull):
    """It draws single subjects, and so is the one null that writes them out."""

    def draws(self, problem: Problem, exact: bool) -> list[Resampled]:
        study, family = problem.study.written_out(), problem.family
        with collect_warnings(pass_on=False):  # the table has given them already
            fit = NullFit(study, family.time_kernels)
            whole = Problem(study, family, fit, problem.workers, key=problem.key, n_resamples=problem.n_resamples)
        return super().draws(whole, exact)

    def exact_cost(self, form: QuadraticForm, n_resamples: int) -> float:
        return super().exact_cost(form, n_resamples) * (form.risk.size / form.risk.n_rows) ** 2
