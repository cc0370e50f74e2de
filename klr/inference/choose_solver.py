"""The rule behind solver="auto". Costs are seconds on one core, by constants, so every machine chooses alike."""

from klr.core.runtime.memory import memory_budget, require_memory
from klr.core.solvers.exact import tiled_memory
from klr.inference.nulls.base import FLOP, Null, member_ranks, n_kernel_values
from klr.inference.problem import Problem

_QUICK = 3.0  # no need to look for anything faster
_WORTH_WAITING = 60.0  # to avoid a capped rank
_MODEST_MEMORY = 2e9
_TIME_FEATURES = 20


def _exact_needs(problem: Problem, null: Null) -> tuple[float, float]:
    """Bytes and seconds. Complete features are costed at full rank, as with many covariates."""
    form, n_rows = problem.form, problem.form.risk.n_rows
    if not null.on_features(problem.study.design):
        return tiled_memory(form) + null.exact_memory(form), null.exact_cost(form, problem.n_resamples)
    seconds = 2e-8 * n_kernel_values(form) + 2 * _TIME_FEATURES * len(form.members) * n_rows**3 * FLOP
    return tiled_memory(form) + 8.0 * n_rows**2 * (len(form.kernels) + 4), seconds


def choose_solver(requested: str, problem: Problem, null: Null) -> str:
    form = problem.form
    memory, exact = _exact_needs(problem, null)
    if requested == "exact":
        require_memory(memory, f"The exact solver on {form.risk.n_rows:,} rows", 'Use solver="lowrank".')
    if requested != "auto":
        return requested
    if problem.family.omnibus:  # its features are exact, and few
        return "lowrank"
    if memory > min(_MODEST_MEMORY, memory_budget()):
        return "lowrank"
    if exact <= _QUICK:
        return "exact"
    solver = problem.features
    if exact <= _WORTH_WAITING and any(basis.capped for basis in solver.features + solver.time_features):
        return "exact"
    making = sum(len(form.risk.row) * rank * (5e-9 + 8 * rank * FLOP) for rank, _ in member_ranks(solver))
    return "exact" if exact <= making + null.feature_cost(solver, problem.n_resamples) else "lowrank"
