"""What the nulls of weighted and clustered designs share: they work on features under either solver."""

from klr.core.solvers.features import complete_features
from klr.core.solvers.form import QuadraticForm
from klr.core.solvers.lowrank import FeatureForm
from klr.inference.nulls.base import FLOP, Null, n_kernel_values
from klr.inference.problem import Problem

_TIME_FEATURES = 20


class OnFeatures(Null):
    """Comes first among a null's bases. Its exact solver is the feature solver, with features that miss nothing."""

    def prepare(self, problem: Problem, exact: bool) -> None:
        if exact:
            rows, times = ([*map(complete_features, one)] for one in (problem.form.kernels, problem.form.time_kernels))
            problem.features = FeatureForm(problem.cheap_form, times, problem.workers, rows)

    def exact_memory(self, form: QuadraticForm) -> float:
        return 8.0 * form.risk.n_rows**2 * (len(form.kernels) + 4)

    def exact_cost(self, form: QuadraticForm, n_resamples: int) -> float:
        """If the kernels have full rank, as with many covariates."""
        n_rows = form.risk.n_rows
        return 2e-8 * n_kernel_values(form) + 2 * _TIME_FEATURES * len(form.members) * n_rows**3 * FLOP
