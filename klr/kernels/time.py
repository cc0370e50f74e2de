"""Bind a time kernel to a study's events. Encoders take a column of times."""

import numpy as np

from klr.core.risk.hazard import hazard_steps, survival_levels
from klr.core.risk.ranks import Ranks
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array
from klr.core.solvers.distances import median_distance
from klr.data.study import Study
from klr.kernels.covariate import bandwidth_of, describe_radial
from klr.kernels.grams import BoundKernel, FunctionKernel, InnerProductKernel, RadialKernel, check_function_kernel
from klr.kernels.reshaping import whitened
from klr.kernels.specs import Constant, Custom, FlemingHarrington, Gaussian, Radial, TimeKernel

_MEDIAN_OF_SHARES = 1 - 0.5**0.5  # the median distance between two uniform numbers


def bind_time_kernels(kernels: list[TimeKernel], study: Study) -> list[BoundKernel]:
    scales: dict[bool, _RadialTimes] = {}
    bound: list[BoundKernel] = []
    for kernel in kernels:
        if isinstance(kernel, Radial):
            if (by_rank := bool(kernel.ranks)) not in scales:
                scales[by_rank] = _RadialTimes(study, by_rank)
            plain = scales[by_rank].bind(kernel)
            bound.append(
                plain if kernel.whiten is None else whitened(plain, kernel.whiten, study.event_counts, centred=False)
            )
        else:
            bound.append(_bind(kernel, study))
    return bound


def _bind(kernel: Constant | FlemingHarrington | Custom, study: Study) -> BoundKernel:
    match kernel:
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


class _RadialTimes:
    """What the radial time kernels of one study share."""

    def __init__(self, study: Study, by_rank: bool) -> None:
        self._ranks = Ranks.of(study.event_times, study.event_counts) if by_rank else None
        self._median = median_time(study, by_rank)
        self._points = self._encode(study.event_times[:, None])

    def _encode(self, times: Array) -> Array:
        ranks = self._ranks
        return (times if ranks is None else np.interp(times, ranks.distinct, ranks.shares)) / self._median

    def bind(self, kernel: Radial) -> RadialKernel:
        bandwidth = bandwidth_of(kernel, lambda: self._median)
        return RadialKernel(
            describe_radial(kernel, bandwidth) + (" on ranks" if kernel.ranks else ""),
            self._points,
            self._encode,
            n_numeric=1,
            bandwidth=bandwidth,
            squared=isinstance(kernel, Gaussian),
            between_levels=kernel.between_levels,
            unit=self._median,
        )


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
    closes_time = np.append((times[1:] != times[:-1]) | (strata[1:] != strata[:-1]), True)
    # A risk set that dies out makes the curve zero; 1e-30 stands in, so that logarithms can be summed.
    steps = np.log(np.maximum(1 - risk.tied / risk.at_risk, 1e-30))[closes_time]
    time_strata = strata[closes_time]
    cumulative = np.cumsum(steps)
    earliest = time_strata.searchsorted(time_strata, side="right") - 1
    survival = np.exp(np.minimum(cumulative[earliest] - cumulative, 0.0))
    return survival[np.cumsum(closes_time) - closes_time]


def _pooled_survival(study: Study, times: Array) -> Array:
    """Kaplan-Meier just before any time, over all strata: a witness has one time axis."""
    event_times, hazard = hazard_steps(study.start, study.stop, study.event, study.design.weights)
    return survival_levels(hazard)[event_times.searchsorted(times)]
