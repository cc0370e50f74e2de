"""The one way in which klr compiles a loop."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event
from numpy.typing import NDArray

from klr.core.runtime.cache import keep_on_disk
from klr.core.runtime.progress import CompilingNotice

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Loops are serial and release the GIL; `Workers` runs them side by side. Numba's own threading layers
# are either not fork-safe or not thread-safe, and they compete with BLAS for the cores.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
_OPTIONS["no_cfunc_wrapper"] = True  # which only C would call
event.register("numba:compile", CompilingNotice())


def compiled(function: Function) -> Function:
    """Compile on first use, and cache the machine code wherever a folder is writable."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    if dispatcher is not function:  # which it is under NUMBA_DISABLE_JIT
        keep_on_disk(dispatcher)
    return dispatcher
