"""Spread independent tasks over processes or a cluster. Outputs come back in the order of the tasks."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from itertools import islice
from typing import Any, TypeVar

from klr.core.runtime.memory import memory_budget
from klr.core.runtime.progress import track
from klr.inference.options import check_n_jobs

Task = TypeVar("Task")
Output = TypeVar("Output")

_WORTH_PROCESSES_SECONDS = 5.0  # each one takes a second or two to start
_MAX_PENDING = 512
_BYTES_A_PROCESS = 2e8  # before it holds any data


def run_tasks(
    function: Callable[[Task], Output], tasks: Iterable[Task], total: int, label: str, executor: Any, n_jobs: int | None
) -> list[Output]:
    """`executor` is a concurrent.futures executor or a dask.distributed client; None means local cores."""
    if executor is None:
        n_processes = min(check_n_jobs(n_jobs), int(memory_budget() / _BYTES_A_PROCESS))
        outputs = _on_local_cores(function, iter(tasks), total, n_processes)
    elif hasattr(executor, "submit"):
        outputs = _on_executor(function, tasks, executor, cancel=True)
    else:
        raise TypeError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}.")
    try:
        return list(track(outputs, total, label))
    except Exception as error:
        if not _is_killed_worker(error):
            raise
        from concurrent.futures.process import BrokenProcessPool

        cure = "Give n_jobs a smaller number" if executor is None else "Give the executor fewer workers"
        raise BrokenProcessPool(
            f"A worker process was killed while {label}, most often for lack of memory. {cure}, or ask for more memory."
        ) from None


def _is_killed_worker(error: Exception) -> bool:
    """Dask has a class for it. A process pool also breaks on a task that it cannot unpickle, and then says so."""
    return type(error).__name__ == "KilledWorker" or (isinstance(error, BrokenExecutor) and "terminated" in str(error))


def _on_local_cores(
    function: Callable[[Task], Output], tasks: Iterator[Task], total: int, n_jobs: int
) -> Iterator[Output]:
    """Work in this process until it is clear that starting others pays."""
    for done, task in enumerate(tasks, start=1):
        began = time.monotonic()
        yield function(task)
        seconds = time.monotonic() - began
        # The first task also pays for imports and compiling, so it says little about the others.
        if n_jobs > 1 and done > 1 and total - done > 1 and seconds * (total - done) > _WORTH_PROCESSES_SECONDS:
            break
    else:
        return
    from loky import ProcessPoolExecutor  # unlike the standard pool, it takes lambdas and needs no __main__ guard

    pool = ProcessPoolExecutor(min(n_jobs, total - done))
    try:
        yield from _on_executor(function, tasks, pool, cancel=False)
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _on_executor(
    function: Callable[[Task], Output], tasks: Iterable[Task], executor: Any, *, cancel: bool
) -> Iterator[Output]:
    # Dask would otherwise hash every task's arguments to name it.
    options = {"pure": False} if hasattr(executor, "scheduler_info") else {}
    submitted = (executor.submit(function, task, **options) for task in tasks)
    pending = deque(islice(submitted, _MAX_PENDING))
    try:
        while pending:
            yield pending.popleft().result()
            pending.extend(islice(submitted, 1))
    except BaseException:
        for future in pending if cancel else ():  # our own pool is killed instead
            future.cancel()
        raise
