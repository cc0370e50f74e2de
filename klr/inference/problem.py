"""A study, a family of kernels and the options, bound together as every null receives them."""

from dataclasses import replace
from functools import cached_property

from klr.adjustment.flexible import FlexibleAdjustment
from klr.adjustment.kernels import OnFeatures, ResidualKernel
from klr.adjustment.known import KnownValues
from klr.core.runtime.workers import Workers
from klr.core.solvers.features import complete_features
from klr.core.solvers.form import QuadraticForm
from klr.core.solvers.lowrank import FeatureForm
from klr.data.study import Study
from klr.inference.family import Family
from klr.inference.null_fit import NullFit
from klr.kernels.covariate import bind_kernel
from klr.kernels.grams import BoundKernel
from klr.kernels.interaction import times_contrasts
from klr.kernels.specs import Fisher, Kernel, Precomputed
from klr.support.warnings import collect_warnings, warn

NEARLY_DETERMINED = 0.05  # the share of a kernel's variance that the known factors leave


class Problem:
    def __init__(
        self, study: Study, family: Family, fit: NullFit, workers: Workers, *, key: int, n_resamples: int
    ) -> None:
        self.study, self.family, self.fit, self.workers = study, family, fit, workers
        self.key, self.n_resamples = key, n_resamples
        self.kernels = [self._bound(kernel) for kernel in family.kernels]
        self.residual_kernels = [] if fit.flexible is None else self._residual_kernels(fit.flexible)
        grams = self.residual_kernels or self.kernels
        self.form = QuadraticForm(fit.risk, [*grams], fit.time_grams, family.members, fit.model)
        # What each member's null distribution is multiplied by.
        self.null_scales = fit.null_scales[[t for _, t in family.members]]

    def _bound(self, kernel: Kernel) -> BoundKernel:
        study = self.study
        if study.by is None:
            return bind_kernel(kernel, study, self.fit.linear_model)
        events = study.event * study.risk.case_weight
        return times_contrasts(bind_kernel(kernel, study, None), study.by, events, study.own_stratum)

    def _is_determined(self) -> bool:
        """Whether each tested variable is a plain function of one known factor."""
        if self.study.by is not None or any(isinstance(part, Precomputed) for part in self.family.parts):
            return False
        known = KnownValues(self.study)
        return all(known.determine(one.variable.values) for one in self.study.covariates.sources.values())

    def _residual_kernels(self, adjustment: FlexibleAdjustment) -> list[ResidualKernel]:
        determined = self._is_determined()
        kernels = [ResidualKernel(one, adjustment, self.workers, determined=determined) for one in self.kernels]
        shares = [kernel.share_left for kernel in kernels if not kernel.determined]
        if not shares and self.study.by is None:
            warn(
                "The known factors determine what is tested, so it can add nothing to them. To ask whether a Cox "
                "model has their effects right, use check_cox; for an interaction, interaction_logrank."
            )
        elif shares and min(shares) < NEARLY_DETERMINED:
            warn(
                f"The known factors explain {1 - min(shares):.0%} of what is tested. Small errors in the adjustment "
                "can then make the p-value too small."
            )
        return kernels

    @cached_property
    def cheap_form(self) -> QuadraticForm:
        """`form`, with kernels whose blocks need no pass over all pairs of rows first."""
        if not self.residual_kernels:
            return self.form
        return replace(self.form, kernels=[OnFeatures(kernel) for kernel in self.residual_kernels])

    @cached_property
    def features(self) -> FeatureForm:
        solver = FeatureForm(self.cheap_form, self.fit.time_features, self.workers)
        solver.features = [kernel.features for kernel in self.residual_kernels] or solver.features
        return solver

    def complete_features(self) -> None:
        """From now on, `features` miss nothing of the kernels."""
        rows, times = ([*map(complete_features, one)] for one in (self.form.kernels, self.form.time_kernels))
        self.features = FeatureForm(self.cheap_form, times, self.workers, rows)

    def written_out(self) -> "Problem":
        """With a row for each subject, for a null that draws single ones."""
        if self.study.design.ordinary:
            return self
        study = self.study.written_out()
        with collect_warnings(pass_on=False):  # the table has given them already
            fit = NullFit(study, self.family.time_kernels)
            return Problem(study, self.family, fit, self.workers, key=self.key, n_resamples=self.n_resamples)

    @cached_property
    def rescaled(self) -> list[bool]:
        """For each kernel, whether its columns are scaled against each other by the observed events."""
        return [
            isinstance(spec, Fisher) and kernel.points.shape[1] > 1
            for spec, kernel in zip(self.family.kernels, self.kernels, strict=True)
        ]
