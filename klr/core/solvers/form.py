"""The quadratic form G = (C K C') * L / n, as every solver receives it.

For n rows and m events, K (n by n) is the covariate kernel, L (m by m) the time kernel, C (m by n) subtracts
risk-set means, and * is elementwise. The statistic is sum(G). A *member* is one pair of kernels in a family.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from klr.core.risk.coxfit import NullModel
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array

Index = Array | slice


class Distinct(NamedTuple):
    representatives: Array  # one item of each kind
    kind: Array  # for each item, its place among the representatives


class Gram(Protocol):
    """A kernel bound to numbered items: rows for a covariate kernel, events for a time kernel."""

    @property
    def size(self) -> int: ...

    @property
    def diagonal(self) -> Array: ...

    @property
    def finite_features(self) -> Array | None:
        """F with K = F F', where the kernel is defined that way."""

    def block(self, left: Index, right: Index) -> Array:
        """A new array of kernel values."""

    def distinct(self, at_most: int) -> Distinct | None:
        """The items that the kernel can tell apart, unless there are more."""


class Split(NamedTuple):
    """K = base + left right'."""

    base: Gram | None
    left: Array
    right: Array


@runtime_checkable
class Splittable(Protocol):
    """A kernel with a product in it, which the exact solver forms for pairs of events rather than of rows."""

    @property
    def split(self) -> Split: ...


@dataclass(frozen=True)
class QuadraticForm:
    """One form for each member: a pair of places in `kernels` and `time_kernels`."""

    risk: RiskSets
    kernels: list[Gram]
    time_kernels: list[Gram]
    members: list[tuple[int, int]]
    model: NullModel | None = None

    @cached_property
    def magnitudes(self) -> Array:
        """The size of each statistic before centring: rounding errors are relative to this."""
        rows = [kernel.diagonal.mean() for kernel in self.kernels]
        events = [kernel.diagonal @ self.risk.event_weight for kernel in self.time_kernels]
        return np.array([rows[k] * events[t] / self.risk.size for k, t in self.members])

    def members_of(self, kernel: int) -> list[tuple[int, int]]:
        """(member, time kernel) for the members that use this covariate kernel."""
        return [(member, t) for member, (k, t) in enumerate(self.members) if k == kernel]

    def only(self, members: list[int]) -> "QuadraticForm":
        """These members, without the kernels that they do not use."""
        pairs = [self.members[member] for member in members]
        kernels, times = (sorted(set(places)) for places in zip(*pairs, strict=True))
        return replace(
            self,
            kernels=[self.kernels[k] for k in kernels],
            time_kernels=[self.time_kernels[t] for t in times],
            members=[(kernels.index(k), times.index(t)) for k, t in pairs],
        )


class Resampled(NamedTuple):
    statistics: Array  # one a member
    draws: Array  # members by resamples
