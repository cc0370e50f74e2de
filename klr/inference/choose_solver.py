"""The rule behind solver="auto". Costs are seconds on one core, by constants, so every machine chooses alike."""

from klr.core.runtime.memory import memory_budget, require_memory
from klr.core.solvers.exact import tiled_memory
from klr.inference.nulls.base import FLOP, Null, member_ranks
from klr.inference.problem import Problem

_QUICK = 3.0  # no need to look for anything faster
_WORTH_WAITING = 60.0  # to avoid a capped rank
_MODEST_MEMORY = 2e9


def choose_solver(requested: str, problem: Problem, null: Null) -> str:
    form = problem.form
    memory = tiled_memory(form) + null.exact_memory(form)
    if requested == "exact":
        require_memory(memory, f"The exact solver on {form.risk.n_rows:,} rows", 'Use solver="lowrank".')
    if requested != "auto":
        return requested
    if problem.family.omnibus:  # its features are exact, and few
        return "lowrank"
    if memory > min(_MODEST_MEMORY, memory_budget()):
        return "lowrank"
    exact = null.exact_cost(form, problem.n_resamples)
    if exact <= _QUICK:
        return "exact"
    solver = problem.features
    if exact <= _WORTH_WAITING and any(basis.capped for basis in solver.features + solver.time_features):
        return "exact"
    making = sum(len(form.risk.row) * rank * (5e-9 + 8 * rank * FLOP) for rank, _ in member_ranks(solver))
    return "exact" if exact <= making + null.feature_cost(solver, problem.n_resamples) else "lowrank"
