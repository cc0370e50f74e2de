"""A study, a family of kernels and the options, bound together as every null receives them."""

from functools import cached_property

from klr.core.runtime.workers import Workers
from klr.core.solvers.form import QuadraticForm
from klr.core.solvers.lowrank import FeatureForm
from klr.data.study import Study
from klr.inference.family import Family
from klr.inference.null_fit import NullFit
from klr.kernels.covariate import bind_kernel
from klr.kernels.specs import Fisher


class Problem:
    def __init__(
        self, study: Study, family: Family, fit: NullFit, workers: Workers, *, key: int, n_resamples: int
    ) -> None:
        self.study, self.family, self.fit, self.workers = study, family, fit, workers
        self.key, self.n_resamples = key, n_resamples
        self.kernels = [bind_kernel(kernel, study, fit.model) for kernel in family.kernels]
        self.form = QuadraticForm(fit.risk, [*self.kernels], [*fit.time_kernels], family.members, fit.model)

    @cached_property
    def features(self) -> FeatureForm:
        return FeatureForm(self.form, self.fit.time_features, self.workers)

    @cached_property
    def rescaled(self) -> list[bool]:
        """For each kernel, whether its columns are scaled against each other by the observed events."""
        return [
            isinstance(spec, Fisher) and kernel.points.shape[1] > 1
            for spec, kernel in zip(self.family.kernels, self.kernels, strict=True)
        ]
