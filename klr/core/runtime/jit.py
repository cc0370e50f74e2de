"""The one way in which klr compiles a loop."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Loops are serial and release the GIL; `Workers` runs them side by side. Numba's own threading layers
# are either not fork-safe or not thread-safe, and they compete with BLAS for the cores.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
# The Numba releases whose cache `_load_without_compiler` was tested on. Others start a little more slowly.
_KNOWN_CACHES = (0, 59) <= tuple(numba.version_info[:2]) <= (0, 68)


def compiled(function: Function) -> Function:
    """Compile on first use, and cache the machine code wherever a folder is writable."""
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # a read-only install with a read-only home
        return numba.njit(**_OPTIONS)(function)
    if _KNOWN_CACHES and dispatcher is not function:
        dispatcher._cache.load_overload = partial(_load_without_compiler, dispatcher._cache)
    return dispatcher


def _load_without_compiler(cache: Any, signature: Any, context: Any) -> Any:
    """Numba sets up its whole compiler, SciPy included, before it reads the cache. Our loops need only its runtime."""
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
    with cache._guard_against_spurious_io_errors():
        return cache._load_overload(signature, context)
