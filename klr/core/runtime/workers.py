"""Threads for one call. Work is cut up by its size alone, so results never depend on their number."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import TypeVar

from klr.core.runtime.blas import serial_blas, serial_in_this_thread
from klr.core.runtime.machine import available_cores
from klr.core.runtime.progress import track
from klr.support.messages import whole_number

Task = TypeVar("Task")
Output = TypeVar("Output")


def check_n_jobs(n_jobs: int | None) -> int:
    if n_jobs is None or n_jobs == -1:
        return available_cores()
    return min(whole_number("n_jobs", n_jobs), 4 * available_cores())


def slices(total: int, size: int) -> list[slice]:
    return [slice(begin, min(begin + size, total)) for begin in range(0, total, size)]


def in_groups(sizes: list[int], most: int) -> list[list[int]]:
    """Consecutive places whose sizes add up to at most `most`. A larger one stands alone."""
    groups: list[list[int]] = []
    held = most + 1
    for place, size in enumerate(sizes):
        if held + size > most:
            groups.append([])
            held = 0
        groups[-1].append(place)
        held += size
    return groups


def _with_serial_blas(function: Callable[[Task], Output], task: Task) -> Output:
    with serial_in_this_thread():
        return function(task)


class Workers:
    """A context in which at most `n_jobs` threads compute, each with a serial BLAS."""

    def __init__(self, n_jobs: int | None = None, *, show_progress: bool = True) -> None:
        self.count = n_jobs or available_cores()
        self._show_progress = show_progress
        self._began = time.monotonic()
        self._pool: ThreadPoolExecutor | None = None
        self._stopped = False

    def __enter__(self) -> "Workers":
        self._blas = serial_blas()
        self._blas.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        try:
            if self._pool is not None:
                self._pool.shutdown(cancel_futures=True)
        finally:
            self._blas.__exit__(None, None, None)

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
            pending.append(self._pool.submit(_with_serial_blas, function, task))
            if len(pending) > 2 * self.count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
