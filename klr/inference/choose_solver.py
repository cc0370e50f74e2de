"""The rule behind solver="auto". Costs are seconds on one core, by constants, so every machine chooses alike."""

from collections.abc import Callable

from klr.core.runtime.memory import memory_budget, require_memory
from klr.core.solvers.exact import tiled_memory
from klr.core.solvers.exact_riskset import riskset_memory
from klr.core.solvers.form import QuadraticForm
from klr.core.solvers.lowrank import FeatureForm

_QUICK = 3.0  # no need to look for anything faster
_WORTH_WAITING = 60.0  # to avoid a capped rank
_MODEST_MEMORY = 2e9
_FLOP = 1 / 45e9


def choose_solver(
    requested: str, form: QuadraticForm, null: str, n_resamples: int, features: Callable[[], FeatureForm]
) -> str:
    memory = tiled_memory(form) + (riskset_memory(form) if null == "riskset" else 0)
    if requested == "exact":
        require_memory(memory, f"The exact solver on {form.risk.n_rows:,} rows", 'Use solver="lowrank".')
    if requested != "auto":
        return requested
    if memory > min(_MODEST_MEMORY, memory_budget()):
        return "lowrank"
    exact = _exact_cost(form, null, n_resamples)
    if exact <= _QUICK:
        return "exact"
    solver = features()
    if exact <= _WORTH_WAITING and any(basis.capped for basis in solver.features + solver.time_features):
        return "exact"
    return "exact" if exact <= _feature_cost(solver, null, n_resamples) else "lowrank"


def _exact_cost(form: QuadraticForm, null: str, n_resamples: int) -> float:
    kernel_values, pairs = len(form.kernels) * len(form.risk.row) ** 2, form.risk.n_events**2
    if null == "wild":
        return 6e-9 * kernel_values + pairs * n_resamples * _FLOP * (len(form.members) - 0.5)
    if null == "riskset":
        return 2e-8 * kernel_values + 4e-10 * len(form.kernels) * pairs * n_resamples
    return 2e-8 * kernel_values


def _feature_cost(solver: FeatureForm, null: str, n_resamples: int) -> float:
    risk, cost = solver.form.risk, 0.0
    for k, t in solver.form.members:
        rank, time_rank = solver.features[k].rank, solver.time_features[t].rank
        cost += len(risk.row) * rank * (5e-9 + 8 * rank * _FLOP)
        if null == "wild":
            cost += risk.n_events * n_resamples * (1e-9 + 2 * rank * min(time_rank, 8) * _FLOP)
        elif null == "riskset":
            cost += risk.n_events * n_resamples * (1e-8 + rank * (1e-9 + 2 * time_rank * _FLOP))
    return cost
