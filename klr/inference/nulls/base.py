"""What every null distribution provides."""

from abc import ABC, abstractmethod
from typing import ClassVar

from klr.core.runtime.memory import require_memory
from klr.core.solvers.form import QuadraticForm, Resampled
from klr.core.solvers.lowrank import FeatureForm
from klr.design import Design
from klr.inference.problem import Problem
from klr.inference.pvalues import Significance, from_resamples, most_cautious
from klr.inference.spread import Spread

FLOP = 1 / 45e9  # seconds. All costs are seconds on one core by fixed constants, so that every machine chooses alike


class Null(ABC):
    name: ClassVar[str]  # in `null=` and in the result
    label: ClassVar[str]  # in the report
    resamples: ClassVar[bool] = False
    selectable: ClassVar[bool] = True  # by users

    @abstractmethod
    def significance(self, problem: Problem, exact: bool) -> Significance:
        """The statistic and its p-value, from the exact solver or from features."""

    def objection(self, spread: Spread) -> str | None:
        """Why this null can give p-values that are too small for this design, if it can."""
        return spread.flaw

    def on_features(self, design: Design) -> bool:
        """Whether the exact solver is the feature solver, with features that miss nothing."""
        return not design.ordinary

    def exact_memory(self, form: QuadraticForm) -> float:
        """Bytes, beyond the exact solver's own."""
        return 0.0

    def exact_cost(self, form: QuadraticForm, n_resamples: int) -> float:
        return 2e-8 * n_kernel_values(form)

    def feature_cost(self, solver: FeatureForm, n_resamples: int) -> float:
        """Beyond making the features."""
        return 0.0


class Bootstrap(Null):
    resamples = True

    @abstractmethod
    def draws(self, problem: Problem, exact: bool) -> list[Resampled]:
        """One set of resamples; or several, of which the one with the largest p-value is reported."""

    def significance(self, problem: Problem, exact: bool) -> Significance:
        form, family, n_resamples = problem.form, problem.family, problem.n_resamples
        require_memory(64.0 * n_resamples * len(form.members), f"Keeping {n_resamples:,} resamples", "Use fewer.")
        scaled = (one._replace(draws=one.draws * problem.null_scales[:, None]) for one in self.draws(problem, exact))
        found = [from_resamples(one, form.magnitudes, family) for one in scaled]
        return most_cautious(found, family.adaptive)


def n_kernel_values(form: QuadraticForm) -> int:
    return len(form.kernels) * len(form.risk.row) ** 2


def member_ranks(solver: FeatureForm) -> list[tuple[int, int]]:
    """The numbers of covariate features and of time features, for each member."""
    return [(solver.features[k].rank, solver.time_features[t].rank) for k, t in solver.form.members]
