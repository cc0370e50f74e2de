"""What a user can ask for as a kernel. These objects hold settings only."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.support.messages import check_choice

BETWEEN_LEVELS = 4 / 7


def _require(name: str, value: object, holds: Callable[[float], bool], wanted: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not holds(float(value)):
        raise ValueError(f"{name} must be {wanted}, not {value!r}.")


def _require_between_levels(value: float) -> None:
    _require("between_levels", value, lambda x: 0 <= x < 1, "at least 0 and below 1")


def _check_flag(kernel: object, name: str, or_else: str = "") -> None:
    if not isinstance(value := getattr(kernel, name), bool | np.bool_):
        raise ValueError(f"{name} must be true or false{or_else}, not {value!r}.")
    object.__setattr__(kernel, name, bool(value))


def _check_reshaping(kernel: "Radial | Linear") -> None:
    if not (isinstance(kernel.ranks, str) and kernel.ranks == "uniform"):
        _check_flag(kernel, "ranks", ', or "uniform"')
    if kernel.whiten is not None:
        _require("whiten", kernel.whiten, lambda x: 1e-6 <= x < math.inf, "at least 1e-06, or None")
        object.__setattr__(kernel, "whiten", float(kernel.whiten))


@dataclass(frozen=True)
class Radial:
    bandwidth: float | None = None
    _: KW_ONLY
    scale: float = 1.0
    between_levels: float = BETWEEN_LEVELS
    ranks: bool | Literal["uniform"] = False
    whiten: float | None = None
    additive: bool = False

    def __post_init__(self) -> None:
        _check_reshaping(self)
        _check_flag(self, "additive")
        if self.bandwidth is not None:
            _require("bandwidth", self.bandwidth, lambda x: 0 < x < math.inf, "a positive number or None")
        _require("scale", self.scale, lambda x: 0 < x < math.inf, "a positive number")
        _require_between_levels(self.between_levels)


@dataclass(frozen=True)
class Gaussian(Radial):
    """exp(-distance^2 / (2 bandwidth^2)) on numeric columns, times `Categorical` on each of the others.

    `bandwidth` is in standard deviations for covariates, and in the data's own unit for time. It
    defaults to the median non-zero distance over sqrt(2), and is multiplied by `scale`.

    `ranks` replaces numeric covariates by their normal scores ("uniform": by the ranks themselves), and time
    by the share of events before it.
    `whiten` replaces each eigenvalue e of the kernel by e / (e + whiten * largest), so that shapes with little
    variance, such as a thin tail, count nearly as much as the main trend. `additive` sums one kernel for each
    variable, which leaves out interactions and so keeps its power among many variables.
    """


@dataclass(frozen=True)
class Laplacian(Radial):
    """As `Gaussian`, with exp(-distance / bandwidth) and the median distance as the default bandwidth."""


@dataclass(frozen=True)
class Categorical:
    """Each column as a factor: 1 for the same level, `between_levels` otherwise, multiplied over columns."""

    between_levels: float = BETWEEN_LEVELS

    def __post_init__(self) -> None:
        _require_between_levels(self.between_levels)


@dataclass(frozen=True)
class Linear:
    """The inner product of standardised columns, plus 1 for the same level of each many-level factor.

    `ranks` and `whiten` are as in `Gaussian`.
    """

    _: KW_ONLY
    ranks: bool | Literal["uniform"] = False
    whiten: float | None = None

    def __post_init__(self) -> None:
        _check_reshaping(self)


@dataclass(frozen=True)
class Fisher:
    """Linear, scaled by the inverse information. With `Constant` the statistic is Cox's score statistic."""


@dataclass(frozen=True)
class Constant:
    """The time kernel for effects that do not change over time."""


@dataclass(frozen=True)
class FlemingHarrington:
    """The time kernel of the weighted log-rank test with weight S(t-)^rho (1 - S(t-))^gamma."""

    rho: float = 0.0
    gamma: float = 0.0

    def __post_init__(self) -> None:
        for name in ("rho", "gamma"):
            _require(name, getattr(self, name), lambda x: 0 <= x < math.inf, "zero or a positive number")


@dataclass(frozen=True)
class Custom:
    """Your own positive semi-definite kernel: ``func(a, b)`` returns a len(a)-by-len(b) matrix.

    `a` and `b` are two-dimensional, with a line for each row and a column for each variable (one column
    for time), in the data's own units. They are arrays of objects if a variable is text or a factor.
    """

    func: Callable[[Array, Array], Any]

    def __post_init__(self) -> None:
        if not callable(self.func):
            raise TypeError(f"Custom needs a function of two arrays, not {type(self.func).__name__}.")


@dataclass(frozen=True, eq=False)
class Precomputed:
    """A matrix with a line and a column for each row of the data, incomplete rows included.

    With ``distances=True`` it holds distances (Bray-Curtis, UniFrac, graph distances), which become a
    kernel by Gower's centring, with negative eigenvalues set to zero.
    """

    matrix: Any = field(repr=False)
    _: KW_ONLY
    distances: bool = False
    _labels: pd.Index | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.matrix, pd.DataFrame) and not isinstance(self.matrix.index, pd.RangeIndex):
            object.__setattr__(self, "_labels", self.matrix.index)
        matrix = np.asarray(self.matrix, dtype=float)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"A precomputed kernel must be a square matrix, but its shape is {matrix.shape}.")
        object.__setattr__(self, "matrix", matrix)


Single = Gaussian | Laplacian | Categorical | Linear | Fisher | Custom | Precomputed


@dataclass(frozen=True)
class OneVariable:
    """A kernel that sees one of several covariates. Only the omnibus test makes these."""

    name: str
    kernel: Gaussian


Kernel = Single | dict[str, Single] | OneVariable
TimeKernel = Gaussian | Laplacian | Constant | FlemingHarrington | Custom

NAMED_KERNELS: dict[str, Single] = {"gaussian": Gaussian(), "linear": Linear(), "fisher": Fisher()}
NAMED_TIME_KERNELS: dict[str, TimeKernel] = {"gaussian": Gaussian(), "constant": Constant()}


def as_kernel(kernel: Any) -> Kernel:
    if isinstance(kernel, Mapping):
        return {str(name): _as_single(part) for name, part in kernel.items()}
    return _as_single(kernel)


def _as_single(kernel: Any) -> Single:
    if isinstance(kernel, np.ndarray | pd.DataFrame):
        return Precomputed(kernel)
    return _resolve("kernel", kernel, NAMED_KERNELS, Single)


def as_time_kernel(kernel: Any) -> TimeKernel:
    if isinstance(kernel, Radial) and kernel.additive:
        raise ValueError("`additive` sums over variables, and time is only one. Leave it out of time_kernel.")
    return _resolve("time_kernel", kernel, NAMED_TIME_KERNELS, TimeKernel)


def _resolve(argument: str, kernel: Any, named: Mapping[str, Any], kinds: Any) -> Any:
    if isinstance(kernel, str):
        check_choice(argument, kernel, list(named))
        return named[kernel]
    if isinstance(kernel, kinds):
        return kernel
    if callable(kernel) and not isinstance(kernel, type):
        return Custom(kernel)
    objects = ", ".join(f"{kind.__name__}()" for kind in kinds.__args__)
    raise TypeError(f"{argument} must be a name, a function, or one of {objects} from klr.kernels, not {kernel!r}.")


def parts_of(kernel: Kernel) -> list[Single]:
    if isinstance(kernel, OneVariable):
        return [kernel.kernel]
    return list(kernel.values()) if isinstance(kernel, dict) else [kernel]
