"""What a test needs that does not depend on the tested covariates, so that a screen makes it once."""

from functools import cached_property

import numpy as np

from klr._messages import listing
from klr._warnings import warn
from klr.core.risk.coxfit import DivergenceError, NullModel, fit_null_model
from klr.core.risk.sets import RiskSets
from klr.core.runtime.workers import Workers
from klr.core.solvers.features import Features, build_features
from klr.data.covariates import standardised
from klr.data.study import Study
from klr.kernels.specs import TimeKernel
from klr.kernels.time import bind_time_kernels

COARSE_TIES = 0.05  # the share of its risk set that an average event is tied with
EVENTS_A_COEFFICIENT = 10


class NullFit:
    def __init__(self, study: Study, time_kernels: list[TimeKernel]) -> None:
        self.model = _null_model(study)
        self.risk: RiskSets = study.risk if self.model is None else self.model.risk
        self.time_kernels = bind_time_kernels(time_kernels, study)
        self.event_times = study.event_times

    @cached_property
    def time_features(self) -> list[Features]:
        return [build_features(kernel, Workers(1, show_progress=False)) for kernel in self.time_kernels]


def _null_model(study: Study) -> NullModel | None:
    adjust, risk = study.adjust, study.risk
    if not adjust.variables:
        return None
    try:
        model = fit_null_model(risk, standardised(adjust.design(adjust.values)))
    except DivergenceError as error:
        sizes = np.abs(error.direction)
        terms = dict.fromkeys(np.array(adjust.design_labels())[sizes > 0.3 * sizes.max()].tolist())
        raise ValueError(
            f"The Cox model does not converge: the coefficient of {listing(terms)} grows without limit. Either a "
            "level has no events, or these terms predict the order of the events perfectly. Merge rare levels, "
            "move the factor to strata(), or use fewer terms."
        ) from None
    if model is None:
        warn("The adjustment covariates do not vary within any risk set, so adjusting for them changes nothing.")
        return None
    width = model.design.shape[1]
    if risk.n_events < EVENTS_A_COEFFICIENT * width:
        warn(
            f"The Cox model has {width} coefficients for {risk.n_events} events. With fewer than "
            f"{EVENTS_A_COEFFICIENT} events for each, p-values can be too small. Use fewer terms."
        )
    if np.mean((risk.tied - 1) / risk.at_risk) > COARSE_TIES:
        warn(
            "The times are so coarse that a Cox model with Breslow ties fits only roughly, and that misfit can "
            "make the p-value too small. If you can, use finer times, or strata() for categorical factors."
        )
    return model
