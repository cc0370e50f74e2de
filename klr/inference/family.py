"""The kernel pairs that one test evaluates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from klr.data.study import Study
from klr.inference.omnibus import omnibus_members
from klr.kernels.specs import (
    Constant,
    Fisher,
    Gaussian,
    Kernel,
    Linear,
    Single,
    TimeKernel,
    as_kernel,
    as_time_kernel,
    parts_of,
)

MAX_MEMBERS = 64
_EVENTS_A_COLUMN = 5
_MOST_COLUMNS = 50


@dataclass(frozen=True)
class Family:
    pairs: list[tuple[Kernel, TimeKernel]]
    weights: list[float]
    adaptive: bool
    is_default: bool = False
    omnibus: bool = False  # which also has a tail beyond its resamples

    @cached_property
    def kernels(self) -> list[Kernel]:
        return _distinct([kernel for kernel, _ in self.pairs])

    @cached_property
    def time_kernels(self) -> list[TimeKernel]:
        return _distinct([time_kernel for _, time_kernel in self.pairs])

    @cached_property
    def members(self) -> list[tuple[int, int]]:
        return [(self.kernels.index(kernel), self.time_kernels.index(time)) for kernel, time in self.pairs]

    @property
    def exponent(self) -> int:
        """Of the members' soft minimum. 1, the harmonic mean, gains more from members that agree."""
        return 1 if self.omnibus else 2

    @property
    def parts(self) -> list[Single]:
        return [part for kernel in self.kernels for part in parts_of(kernel)]


def _distinct(items: list[Any]) -> list[Any]:
    return [item for place, item in enumerate(items) if items.index(item) == place]


def single_pair(kernel: Any, time_kernel: Any) -> Family:
    return Family([(as_kernel(kernel), as_time_kernel(time_kernel))], [1.0], adaptive=False)


def _default_family(*, with_fisher: bool, with_bandwidths: bool = True) -> Family:
    """The weights were tuned on the paper's power scenarios; docs/validation.md checks them on fresh data."""
    linear: list[Kernel] = [Linear(), Fisher()] if with_fisher else [Linear()]
    scales = {1.0: 0.1, 0.7: 0.3} if with_bandwidths else {1.0: 0.4}
    members: list[tuple[Kernel, TimeKernel, float]] = [
        *((kernel, Constant(), 0.2 / len(linear)) for kernel in linear),
        *((Gaussian(scale=scale), Constant(), weight) for scale, weight in scales.items()),
        (Linear(), Gaussian(), 0.2),
        (Gaussian(), Gaussian(), 0.2),
    ]
    return Family([one[:2] for one in members], [one[2] for one in members], adaptive=True, is_default=True)


def omnibus_family(study: Study | None = None) -> Family:
    members = omnibus_members(None if study is None else study.covariates)
    return Family([one[:2] for one in members], [one[2] for one in members], adaptive=True, omnibus=True)


def suited_to(family: Family, study: Study) -> Family:
    """The default family gains the Fisher kernel where that differs from the linear one and is well determined."""
    if family.omnibus:
        return omnibus_family(study)
    if not family.is_default:
        return family
    covariates, most_columns = study.covariates, min(study.n_events / _EVENTS_A_COLUMN, _MOST_COLUMNS)
    with_fisher = 1 < covariates.n_columns <= most_columns and not study.adjust.variables
    return _default_family(with_fisher=with_fisher, with_bandwidths=not covariates.only_groups)


def adaptive_family(family: Sequence[Any] | None) -> Family:
    if isinstance(family, str) and family == "omnibus":
        return omnibus_family()
    if family is None:
        return _default_family(with_fisher=False)
    if (
        not isinstance(family, list | tuple)
        or not 1 <= len(family) <= MAX_MEMBERS
        or not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in family)
    ):
        raise ValueError(
            f"family must be a list of 1 to {MAX_MEMBERS} (kernel, time_kernel) pairs, such as "
            '[("linear", "constant"), ("gaussian", "gaussian")].'
        )
    pairs = _distinct([(as_kernel(kernel), as_time_kernel(time_kernel)) for kernel, time_kernel in family])
    return Family(pairs, [1 / len(pairs)] * len(pairs), adaptive=True)


def chosen_family(kernel: Any, time_kernel: Any, adaptive: bool | Sequence[Any]) -> Family:
    """For functions that run either test: `adaptive` is False, True, "omnibus" or a family."""
    if adaptive is False:
        return single_pair(kernel, time_kernel)
    if not all(isinstance(given, str) and given == "gaussian" for given in (kernel, time_kernel)):
        raise ValueError("The adaptive test chooses among kernels itself. Leave out kernel and time_kernel.")
    if isinstance(adaptive, str) and adaptive != "omnibus":
        raise ValueError(f'adaptive must be true or false, "omnibus", or a list of kernel pairs, not {adaptive!r}.')
    return adaptive_family(None if adaptive is True else adaptive)


def seeing_misfit(family: Family) -> Family:
    """Without the members that see only what a Cox model has fitted already."""
    seeing = [
        member
        for member, (own, time) in enumerate(family.pairs)
        if not (isinstance(own, Linear | Fisher) and isinstance(time, Constant))
    ]
    if not seeing:
        raise ValueError(
            "A linear or Fisher kernel with the constant time kernel sees only what the Cox model has fitted "
            'already, so it cannot check that model. Use kernel="gaussian" or time_kernel="gaussian".'
        )
    total = sum(family.weights[member] for member in seeing)
    pairs, weights = [family.pairs[i] for i in seeing], [family.weights[i] / total for i in seeing]
    return replace(family, pairs=pairs, weights=weights, is_default=False)
