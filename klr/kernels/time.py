"""Bind a time kernel to a study's events. Encoders take a column of times."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from klr.core.risk.hazard import hazard_steps, sum_before, survival_levels
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array
from klr.core.solvers.distances import median_distance
from klr.data.study import Study
from klr.kernels.covariate import bandwidth_of, describe_radial
from klr.kernels.grams import (
    BoundKernel,
    Encoder,
    FunctionKernel,
    InnerProductKernel,
    RadialKernel,
    check_function_kernel,
)
from klr.kernels.reshaping import whitened
from klr.kernels.specs import Constant, Custom, FlemingHarrington, Radial, TimeKernel

_MEDIAN_OF_SHARES = 1 - 0.5**0.5  # the median distance between two uniform numbers


def bind_time_kernels(kernels: list[TimeKernel], study: Study) -> list[BoundKernel]:
    scale = cache(partial(_time_scale, study))  # which the radial kernels share
    return [_bind(kernel, study, scale) for kernel in kernels]


def _bind(kernel: TimeKernel, study: Study, scale: Callable[[bool], tuple[Array, Encoder, float]]) -> BoundKernel:
    match kernel:
        case Radial():
            plain = _radial(kernel, *scale(bool(kernel.ranks)))
            return plain if kernel.whiten is None else whitened(plain, kernel.whiten, study.event_counts, centred=False)
        case Constant():
            return InnerProductKernel("constant", np.ones((study.risk.n_events, 1)), np.ones_like)
        case FlemingHarrington():
            return _fleming_harrington(kernel, study)
        case Custom():
            bound = FunctionKernel("custom", study.event_times[:, None], np.asarray, kernel.func)
            return check_function_kernel(bound, "The time kernel function")


def median_time(study: Study, by_rank: bool) -> float:
    """The median distance between times. If all are the same, any bandwidth gives the same kernel."""
    counts = None if study.design.counts is None else study.design.counts[::-1]
    return _MEDIAN_OF_SHARES if by_rank else median_distance(study.stop[::-1, None], counts) or 1.0


def _time_scale(study: Study, by_rank: bool) -> tuple[Array, Encoder, float]:
    """The events' times or ranks in units of their median distance, the same for new times, and that unit."""
    ranks, median = study.event_ranks if by_rank else None, median_time(study, by_rank)

    def encode(times: Array) -> Array:
        return (times if ranks is None else np.interp(times, ranks.distinct, ranks.shares)) / median

    return encode(study.event_times[:, None]), encode, median


def _radial(kernel: Radial, points: Array, encode: Encoder, median: float) -> RadialKernel:
    bandwidth = bandwidth_of(kernel, lambda: median)
    description = describe_radial(kernel, bandwidth) + (" on ranks" if kernel.ranks else "")
    return RadialKernel(description, points, encode, kernel, n_numeric=1, bandwidth=bandwidth, unit=median)


def _fleming_harrington(kernel: FlemingHarrington, study: Study) -> InnerProductKernel:
    def weight(survival: Array) -> Array:
        return survival**kernel.rho * (1 - survival) ** kernel.gamma

    strata = np.zeros(study.risk.n_events) if study.stratum is None else study.stratum[study.risk.event_row]
    survival = _survival_before(study.risk, study.event_times, strata)
    return InnerProductKernel(
        f"Fleming-Harrington (rho {kernel.rho:g}, gamma {kernel.gamma:g})",
        weight(survival)[:, None],
        lambda times: weight(_pooled_survival(study, times)),
    )


def _survival_before(risk: RiskSets, times: Array, strata: Array) -> Array:
    """Kaplan-Meier just before each event, within its stratum. Events come latest first."""
    # A risk set that dies out makes the curve zero; 1e-30 stands in, so that logarithms can be summed.
    steps = np.log(np.maximum(1 - risk.tied / risk.at_risk, 1e-30))
    first_of_tie = np.diff(risk.tie_numbers, prepend=-1) > 0
    return np.exp(np.minimum(sum_before(times, strata, steps * first_of_tie), 0.0))


def _pooled_survival(study: Study, times: Array) -> Array:
    """Kaplan-Meier just before any time, over all strata: a witness has one time axis."""
    event_times, hazard = hazard_steps(study.start, study.stop, study.event, study.design.weights)
    return survival_levels(hazard)[event_times.searchsorted(times)]
