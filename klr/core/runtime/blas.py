"""Hold BLAS at one thread while klr's own threads compute, and set it back afterwards.

OpenBLAS with its own threads has one limit for the process. OpenMP builds and MKL have one for each thread.
Apple's Accelerate has none, and is left alone.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

_Originals = list[tuple[Any, int]]  # a library, and the number of threads to give back to it


class _Libraries(NamedTuple):
    by_process: list[Any]
    by_thread: list[Any]
    none: Any  # a controller of no library


@cache
def _find_libraries(scipy_is_loaded: bool) -> _Libraries:
    """The search is slow, so it is repeated only when SciPy has brought a BLAS of its own."""
    controller = ThreadpoolController()
    found = controller.select(user_api="blas").lib_controllers
    shared = [one for one in found if one.internal_api == "openblas" and one.threading_layer != "openmp"]
    return _Libraries(shared, [one for one in found if one not in shared], controller.select(user_api=[]))


def _libraries() -> _Libraries:
    return _find_libraries("scipy.linalg" in sys.modules)


def _set_threads(counts: _Originals) -> None:
    if counts:
        # Recent threadpoolctl obeys only the first thread that set a limit, until that thread leaves a `with`.
        with _libraries().none.limit():
            for library, count in counts:
                library.set_num_threads(count)


def _make_serial(libraries: list[Any]) -> _Originals:
    """A count of one is never given back: it may be the doing of another call, which will undo it itself."""
    originals = [(library, count) for library in libraries if (count := library.get_num_threads() or 1) > 1]
    _set_threads([(library, 1) for library, _ in originals])
    return originals


@contextmanager
def serial_in_this_thread() -> Iterator[None]:
    """For the threads that a call starts, while that call holds `serial_blas`."""
    originals = _make_serial(_libraries().by_thread)
    try:
        yield
    finally:
        _set_threads(originals)


class _ProcessLimit:
    """Calls are counted, so that the last to end lifts the limit."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls = 0
        self._originals: _Originals = []

    def __enter__(self) -> None:
        with self._lock:
            self._originals += _make_serial(_libraries().by_process)
            self._calls += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._calls = max(self._calls - 1, 0)
            if self._calls == 0:
                _set_threads(self._originals)
                self._originals = []

    def forget_other_threads(self) -> None:
        """After a fork, the threads that held the lock and the limit no longer exist."""
        self._lock = threading.Lock()
        self._calls = 0
        self.__exit__()


_PROCESS_LIMIT = _ProcessLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_PROCESS_LIMIT.forget_other_threads)


@contextmanager
def serial_blas() -> Iterator[None]:
    with _PROCESS_LIMIT, serial_in_this_thread():
        yield
