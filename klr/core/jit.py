"""The one way in which klr compiles a loop."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Loops are serial and release the GIL; `Workers` runs them side by side. Numba's own threading layers
# are either not fork-safe or not thread-safe, and they compete with BLAS for the cores.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    """Compile on first use, and cache the machine code wherever a folder is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # a read-only install with a read-only home
        return numba.njit(**_OPTIONS)(function)
