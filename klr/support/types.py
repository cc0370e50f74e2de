"""The types of the public functions' arguments."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, Union

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from klr.data.frame import ModelFrame
    from klr.data.outcome import Surv
    from klr.data.table import Table
    from klr.formula.imputed import Frames
    from klr.kernels import specs


class Frame(Protocol):
    """A pandas or polars data frame."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, key: Any, /) -> Any: ...


class SupportsArray(Protocol):
    """A NumPy array, or a pandas or polars series."""

    def __array__(self) -> NDArray[Any]: ...


NullName: TypeAlias = Literal["auto", "wild", "riskset", "asymptotic"]
AdjustModel: TypeAlias = Literal["flexible", "cox"]
WeightType: TypeAlias = Literal["frequency", "sampling"]
Competing: TypeAlias = Literal["hazard", "incidence"]
RowValues: TypeAlias = str | SupportsArray | Sequence[Any] | None  # a column's name, or a value for each row
StatusCodes: TypeAlias = str | float | Sequence[str | float] | None
SolverName: TypeAlias = Literal["auto", "exact", "lowrank"]
Seed: TypeAlias = Union[
    int,
    "np.integer[Any]",
    "np.random.Generator",
    "np.random.BitGenerator",
    "np.random.SeedSequence",
    "np.random.RandomState",
    None,
]
# A ModelFrame or Frames is a formula that R has evaluated, and a Table a file that the shell has opened.
Formula: TypeAlias = Union[str, "Surv", NDArray[np.void], "ModelFrame", "Frames"]
Data: TypeAlias = Union[Frame, Mapping[str, Any], SupportsArray, Sequence[Any], "Table", None]
Adjust: TypeAlias = str | Sequence[str] | Data

KernelFunction: TypeAlias = Callable[[NDArray[Any], NDArray[Any]], Any]
_OneKernel: TypeAlias = Union[Literal["gaussian", "linear", "fisher"], "specs.Single", KernelFunction, SupportsArray]
KernelLike: TypeAlias = _OneKernel | Mapping[str, _OneKernel]
TimeKernelLike: TypeAlias = Union[Literal["gaussian", "constant"], "specs.TimeKernel", KernelFunction]
KernelPairs: TypeAlias = Sequence[tuple[KernelLike, TimeKernelLike]]
Adaptive: TypeAlias = bool | Literal["omnibus"] | KernelPairs
