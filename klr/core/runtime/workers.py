"""Threads for one call. Work is cut up by its size alone, so results never depend on their number."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from klr.core.runtime.progress import track

Task = TypeVar("Task")
Output = TypeVar("Output")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def slices(total: int, size: int) -> list[slice]:
    return [slice(begin, min(begin + size, total)) for begin in range(0, total, size)]


@cache
def _blas_libraries(scipy_is_loaded: bool) -> Any:
    """The search is slow, so it is repeated only when SciPy has brought a BLAS of its own."""
    return ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    """Holds BLAS at one thread while any call runs. The setting is process-wide, so calls are counted."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls = 0
        self._limit: Any = None

    def acquire(self) -> None:
        with self._lock:
            if self._calls == 0:
                self._limit = _blas_libraries("scipy.linalg" in sys.modules).limit(limits=1)
            self._calls += 1

    def release(self) -> None:
        with self._lock:
            self._calls = max(self._calls - 1, 0)
            if self._calls == 0:
                self._limit.restore_original_limits()

    def forget_other_threads(self) -> None:
        """After a fork, the threads that held the lock and the limit no longer exist."""
        self._lock = threading.Lock()
        if self._calls:
            self._calls = 1
            self.release()


_BLAS = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_BLAS.forget_other_threads)


class Workers:
    """A context in which at most `n_jobs` threads compute, each with a serial BLAS."""

    def __init__(self, n_jobs: int | None = None, *, show_progress: bool = True) -> None:
        self.count = n_jobs or available_cores()
        self._show_progress = show_progress
        self._began = time.monotonic()
        self._pool: ThreadPoolExecutor | None = None
        self._stopped = False

    def __enter__(self) -> "Workers":
        _BLAS.acquire()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        try:
            if self._pool is not None:
                self._pool.shutdown(cancel_futures=True)
        finally:
            _BLAS.release()

    def checkpoint(self) -> None:
        """Long tasks call this between steps, so that Ctrl-C does not wait for them."""
        if self._stopped:
            raise CancelledError

    def map(self, function: Callable[[Task], Output], tasks: Sequence[Task], label: str = "") -> Iterator[Output]:
        """Outputs in the order of the tasks, with few of them held at a time."""
        serial = self.count == 1 or len(tasks) == 1
        outputs = map(function, tasks) if serial else self._threaded(function, tasks)
        return self.track(outputs, len(tasks), label) if label else outputs

    def run(self, function: Callable[[Task], object], tasks: Sequence[Task], label: str = "") -> None:
        """`map`, for tasks that write their own part of an array."""
        deque(self.map(function, tasks, label), maxlen=0)

    def track(self, items: Iterator[Output], total: int, label: str) -> Iterator[Output]:
        return track(items, total, label, self._began) if self._show_progress else items

    def _threaded(self, function: Callable[[Task], Output], tasks: Sequence[Task]) -> Iterator[Output]:
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self.count, thread_name_prefix="klr")
        pending: deque[Future[Output]] = deque()
        for task in tasks:
            pending.append(self._pool.submit(function, task))
            if len(pending) > 2 * self.count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
