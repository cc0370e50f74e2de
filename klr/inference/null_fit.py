"""What a test needs that does not depend on the tested covariates, so that a screen makes it once."""

from functools import cached_property

import numpy as np

from klr.adjustment.flexible import FlexibleAdjustment, fit_flexible
from klr.adjustment.kernels import WeightedTimeKernel
from klr.adjustment.misfit import visible_misfit
from klr.core.risk.coxfit import DivergenceError, NullModel, fit_null_model
from klr.core.risk.sets import RiskSets
from klr.core.runtime.workers import Workers
from klr.core.solvers.features import Features, build_features
from klr.core.solvers.form import Gram
from klr.data.covariates import Covariates, standardised
from klr.data.study import Study
from klr.kernels.specs import TimeKernel
from klr.kernels.time import bind_time_kernels
from klr.support.messages import listing
from klr.support.warnings import warn

COARSE_TIES = 0.05  # the share of its risk set that an average event is tied with
EVENTS_A_COEFFICIENT = 10
_DIVERGING_SHARE = 0.3  # of the fastest growing coefficient, above which a term is named


class NullFit:
    """The risk sets and time kernels under the null hypothesis, with the known factors fitted."""

    def __init__(self, study: Study, time_kernels: list[TimeKernel]) -> None:
        self.linear_model = _linear_model(study, study.modelled)
        self.flexible: FlexibleAdjustment | None = None
        self.model: NullModel | None = None  # only under adjust_model="cox", where each null allows for its fit
        self.risk: RiskSets = study.risk
        self.time_kernels = bind_time_kernels(time_kernels, study)
        self.time_grams: list[Gram] = [*self.time_kernels]
        self.event_times = study.event_times
        self.null_scales = np.ones(len(time_kernels))
        if self.linear_model is not None and study.adjust_model == "cox":
            self.model, self.risk = self.linear_model, self.linear_model.risk
            _warn_of_cox_model(study, self.model)
        elif self.linear_model is not None:
            self.flexible = fit_flexible(study, self.linear_model)
            self.risk = self.flexible.risk
            weighted = [WeightedTimeKernel(kernel, self.flexible.event_weights) for kernel in self.time_kernels]
            self.time_grams, self.time_features = [*weighted], [kernel.features for kernel in weighted]
            if not study.design.sandwich:  # whose null allows for the fit cluster by cluster
                self.null_scales = np.array([self.flexible.null_scale(kernel.table) for kernel in weighted])
                study.design.warn_of_split_rows("the adjusted p-value depends on where they were split")
            _warn_of_few_events(study, self.linear_model)
            if study.by is not None and _has_coarse_times(study, study.risk):
                warn(
                    "The times are so coarse that a constant hazard ratio looks smaller in patients at high risk, "
                    "which this test can take for an interaction. Use finer times if you can."
                )

    @cached_property
    def time_features(self) -> list[Features]:
        return [build_features(kernel, Workers(1, show_progress=False)) for kernel in self.time_kernels]


def _linear_model(study: Study, known: list[Covariates]) -> NullModel | None:
    if not known:
        return None
    for term, n_levels in (item for block in known for item in block.wide_terms.items()):
        raise ValueError(
            f"{':'.join(term)!r} has {n_levels:,} levels, which are too many for a coefficient each. Put it in the "
            f"formula as strata({', '.join(term)}), which fits nothing and assumes less."
        )
    try:
        model = fit_null_model(study.risk, standardised(np.hstack([block.design(block.values) for block in known])))
    except DivergenceError as error:
        sizes = np.abs(error.direction)
        terms = dict.fromkeys(
            np.concatenate([block.design_labels() for block in known])[sizes > _DIVERGING_SHARE * sizes.max()].tolist()
        )
        to_strata = "" if set(terms) & set(study.covariates.sources) else "move the factor to strata(), "
        raise ValueError(
            f"The Cox model does not converge: the coefficient of {listing(terms)} grows without limit. These "
            "terms predict the order of some events perfectly, as when all events are at one end of a number. Make "
            f"such a number a factor(), merge rare levels, {to_strata}or use fewer terms."
        ) from None
    if model is None and study.by is not None:
        raise ValueError(
            f"The marker does not vary among the rows of one arm of {study.by.name!r} within a stratum. For matched "
            "sets, write cluster() in place of strata(). If only one of its levels has events, merge levels."
        )
    if model is None and study.n_strata == (1 if study.stratum is None else study.stratum.max() + 1):  # not at a limit
        warn("The adjustment covariates do not vary within any risk set, so adjusting for them changes nothing.")
    return model


def _warn_of_few_events(study: Study, model: NullModel) -> None:
    width, n_events = model.design.shape[1], study.n_events
    if n_events < EVENTS_A_COEFFICIENT * width:
        warn(
            f"The Cox model has {width} coefficients for {n_events} events. With fewer than "
            f"{EVENTS_A_COEFFICIENT} events for each, p-values can be too small. Use fewer terms."
        )


def _has_coarse_times(study: Study, risk: RiskSets) -> bool:
    own = study.design.subject_weights[risk.event_row]
    return bool(np.average((risk.tied - own) / risk.at_risk, weights=risk.event_weight) > COARSE_TIES)


def _warn_of_cox_model(study: Study, model: NullModel) -> None:
    _warn_of_few_events(study, model)
    if _has_coarse_times(study, model.risk):
        warn(
            "The times are so coarse that a Cox model with Breslow ties fits only roughly, and that misfit can "
            "make the p-value too small. If you can, use finer times, or strata() for categorical factors."
        )
    # A check of the Cox model is there to find the misfit, and needs no warning of it.
    if not study.checks_cox and (misfit := visible_misfit(study, model)):
        warn(
            f"The Cox model of the known factors does not fit: {misfit}. Any covariate that is related to them can "
            'then look significant. Leave out adjust_model="cox".'
        )
