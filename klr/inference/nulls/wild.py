"""The paper's wild bootstrap: w'Gw for random signs w on the events."""

from klr.core.solvers.exact import exact_wild
from klr.core.solvers.form import QuadraticForm, Resampled
from klr.core.solvers.lowrank import FeatureForm
from klr.core.solvers.lowrank_wild import lowrank_wild
from klr.inference.nulls.base import FLOP, Bootstrap, member_ranks, n_kernel_values
from klr.inference.problem import Problem
from klr.inference.spread import Spread
from klr.inference.units import event_units


class WildNull(Bootstrap):
    name, label = "wild", "wild bootstrap"

    def draws(self, problem: Problem, exact: bool) -> list[Resampled]:
        if self.on_features(problem.study.design):  # a row's multiplier is the sum of its subjects' signs
            return [event_units(problem, exact).resampled(problem.key, problem.n_resamples, problem.workers)]
        if exact:
            return [exact_wild(problem.form, problem.key, problem.n_resamples, problem.workers)]
        return [lowrank_wild(problem.features, problem.key, problem.n_resamples)]

    def objection(self, spread: Spread) -> str | None:
        return spread.flaw or spread.overfit

    def exact_cost(self, form: QuadraticForm, n_resamples: int) -> float:
        return 6e-9 * n_kernel_values(form) + form.risk.n_events**2 * n_resamples * FLOP * (len(form.members) - 0.5)

    def feature_cost(self, solver: FeatureForm, n_resamples: int) -> float:
        each = sum(1e-9 + 2 * rank * min(time_rank, 8) * FLOP for rank, time_rank in member_ranks(solver))
        return solver.form.risk.n_events * n_resamples * each
