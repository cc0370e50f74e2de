"""Spread independent tasks over processes or a cluster. Outputs come back in the order of the tasks."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from multiprocessing import current_process
from typing import Any, TypeVar
from uuid import uuid4

from klr.core.runtime.memory import memory_budget
from klr.core.runtime.progress import track
from klr.core.runtime.workers import check_n_jobs

Task = TypeVar("Task")
Output = TypeVar("Output")

_WORTH_PROCESSES_SECONDS = 5.0  # each one takes a second or two to start
_MAX_PENDING, _MAX_PENDING_BYTES = 512, 128_000_000
_MOST_SCATTERS = 10
_BYTES_A_PROCESS = 2e8  # before it holds any data


def run_tasks(
    function: Callable[..., Output],
    tasks: Iterable[Task],
    total: int,
    label: str,
    executor: Any,
    n_jobs: int | None,
    *,
    shared: object = None,
) -> list[Output]:
    """`executor` is a concurrent.futures executor or a dask.distributed client; None means local cores.

    Each call is `function(task)`, or `function(shared, task)`. A process keeps one `shared` for all its tasks.
    A task that holds data says how much in `nbytes`.
    """
    if shared is not None:
        function = _WithShared(uuid4().hex, function, shared)
    if hasattr(executor, "scheduler_info"):
        outputs = _in_order(_OnDask(executor, function), tasks, cancel=True)
    elif executor is None:
        n_processes = min(check_n_jobs(n_jobs), int(memory_budget() / _BYTES_A_PROCESS))
        may_start_others = not current_process().daemon  # as the worker of a multiprocessing.Pool may not
        outputs = _on_local_cores(function, iter(tasks), total, n_processes if may_start_others else 1)
    elif hasattr(executor, "submit"):
        outputs = _in_order(_OnExecutor(executor, function), tasks, cancel=True)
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
        yield from _in_order(_OnExecutor(pool, function), tasks, cancel=False)
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


class _WithShared:
    """A function with its first argument. A worker keeps the first copy that it gets, and so what that derives."""

    _latest: "_WithShared | None" = None

    def __init__(self, token: str, function: Callable[..., Any], shared: object) -> None:
        self._token, self._function, self._shared = token, function, shared

    def __call__(self, task: object) -> Any:
        return self._function(self._shared, task)

    def __reduce__(self) -> tuple[Any, ...]:
        return _WithShared._received, (self._token, self._function, self._shared)

    @classmethod
    def _received(cls, token: str, function: Callable[..., Any], shared: object) -> "_WithShared":
        latest = cls._latest
        if latest is None or latest._token != token:
            latest = cls._latest = cls(token, function, shared)
        return latest


class _OnExecutor:
    def __init__(self, executor: Any, function: Callable[..., Any]) -> None:
        self._executor, self._function = executor, function

    def submit(self, task: object) -> Any:
        return self._executor.submit(self._function, task)

    def recover(self) -> bool:
        """After a task was cancelled: whether it is worth submitting again."""
        return False


class _OnDask(_OnExecutor):
    """What the tasks share is scattered once, and again only if it is lost with the workers that held it.

    Dask's memory manager drops the copies of idle workers, which then fetch a new one. `_WithShared` outlasts that.
    """

    def __init__(self, client: Any, function: Callable[..., Any]) -> None:
        super().__init__(client, function)
        self._n_scatters = 0
        self._scattered = self._scatter() if isinstance(function, _WithShared) else []

    def _scatter(self) -> list[Any]:
        self._n_scatters += 1
        self._executor.submit(int, pure=False).result()  # a cluster that scales from zero starts a worker for this
        return self._executor.scatter([_Box(self._function)], broadcast=True, hash=False)

    def submit(self, task: object) -> Any:
        # Dask would hash the arguments of a pure task to name it, and look for futures inside a tuple.
        function = self._scattered[0] if self._scattered else _Box(self._function)
        return self._executor.submit(_call_boxed, _Box(task), function, pure=False)

    def recover(self) -> bool:
        if not self._scattered or self._n_scatters >= _MOST_SCATTERS:
            return False
        try:
            self._executor.submit(id, *self._scattered, pure=False).result()
        except CancelledError:
            self._scattered = self._scatter()
            return True
        return False  # nothing was lost, so the user cancelled it


class _Box:
    def __init__(self, content: Any) -> None:
        self.content = content


def _call_boxed(task: _Box, function: _Box) -> Any:
    return function.content(task.content)


def _in_order(runner: _OnExecutor, tasks: Iterable[Task], *, cancel: bool) -> Iterator[Any]:
    """Few enough tasks are pending at a time that their data do not fill the memory."""
    pending: deque[tuple[Task, Any]] = deque()
    n_bytes = 0

    def oldest() -> Any:
        nonlocal pending, n_bytes
        while True:
            try:
                output = pending[0][1].result()
            except CancelledError:
                if not runner.recover():
                    raise
                pending = deque((task, runner.submit(task)) for task, _ in pending)
            else:
                n_bytes -= getattr(pending.popleft()[0], "nbytes", 0)
                return output

    try:
        for task in tasks:
            pending.append((task, runner.submit(task)))
            n_bytes += getattr(task, "nbytes", 0)
            while len(pending) >= _MAX_PENDING or (n_bytes > _MAX_PENDING_BYTES and len(pending) > 1):
                yield oldest()
        while pending:
            yield oldest()
    except BaseException:
        for _, future in pending if cancel else ():  # our own pool is killed instead
            future.cancel()
        raise
