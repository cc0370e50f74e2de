"""The risk-set bootstrap: each event's row is drawn afresh from its risk set."""

from dataclasses import dataclass

from klr.core.solvers.exact_riskset import exact_riskset, riskset_memory
from klr.core.solvers.form import QuadraticForm, Resampled
from klr.core.solvers.lowrank import FeatureForm
from klr.core.solvers.lowrank_riskset import lowrank_riskset
from klr.core.solvers.permutation import permutation_null
from klr.design import Design
from klr.inference.nulls.base import FLOP, Bootstrap, member_ranks, n_kernel_values
from klr.inference.nulls.wild import WildNull
from klr.inference.problem import Problem
from klr.inference.spread import Spread


@dataclass(frozen=True)
class RiskSetNull(Bootstrap):
    name, label = "riskset", "risk-set bootstrap"

    guarded: bool = False  # by a permutation test, whose p-value is reported if it is larger
    with_signs: bool = False  # likewise, by the wild bootstrap

    def draws(self, problem: Problem, exact: bool) -> list[Resampled]:
        problem = problem.written_out()
        key, n_resamples = problem.key, problem.n_resamples
        if exact:
            draws = [exact_riskset(problem.form, key, n_resamples, problem.workers)]
        else:
            draws = [lowrank_riskset(problem.features, key, n_resamples)]
        if self.guarded:
            draws.append(permutation_null(problem.features, problem.study.stratum, problem.rescaled, key, n_resamples))
        return draws + (WildNull().draws(problem, exact) if self.with_signs else [])

    def objection(self, spread: Spread) -> str | None:
        if spread.tiny:
            return spread.flaw
        return "the Fisher kernel's scale is fitted to the events that were observed" if spread.rescaled else None

    def on_features(self, design: Design) -> bool:
        return False

    def exact_memory(self, form: QuadraticForm) -> float:
        return riskset_memory(form)

    def exact_cost(self, form: QuadraticForm, n_resamples: int) -> float:
        cost = 2e-8 * n_kernel_values(form) + 4e-10 * len(form.kernels) * form.risk.n_events**2 * n_resamples
        return cost * (form.risk.size / form.risk.n_rows) ** 2  # frequency weights are written out

    def feature_cost(self, solver: FeatureForm, n_resamples: int) -> float:
        each = sum(1e-8 + rank * (1e-9 + 2 * time_rank * FLOP) for rank, time_rank in member_ranks(solver))
        return solver.form.risk.n_events * n_resamples * each
