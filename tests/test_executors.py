import os
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context
from types import SimpleNamespace

import pytest

from klr.core.runtime import executors


def test_a_killed_worker_gives_advice(monkeypatch):
    monkeypatch.setattr(executors, "_WORTH_PROCESSES_SECONDS", -1)
    parent = os.getpid()
    with pytest.raises(BrokenProcessPool, match=r"killed while screening.*memory\. Give n_jobs a smaller"):
        executors.run_tasks(lambda _: os.getpid() == parent or os._exit(9), range(6), 6, "screening", None, 2)


def test_a_killed_worker_of_the_users_executor():
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as executor,
        pytest.raises(BrokenProcessPool, match="Give the executor fewer workers"),
    ):
        executors.run_tasks(os._exit, [9], 1, "screening", executor, None)


def test_no_more_processes_than_memory_holds(monkeypatch):
    monkeypatch.setattr(executors, "_WORTH_PROCESSES_SECONDS", -1)
    monkeypatch.setattr(executors, "memory_budget", lambda: 3e8)
    assert set(executors.run_tasks(lambda _: os.getpid(), range(6), 6, "screening", None, 2)) == {os.getpid()}


def test_pending_tasks_are_bounded_by_their_bytes():
    held = []

    def submit(function, task):
        held.append(held[-1] + 1 if held else 1)
        return SimpleNamespace(result=lambda: held.append(held[-1] - 1) or function(task))

    tasks = [SimpleNamespace(number=number, nbytes=executors._MAX_PENDING_BYTES / 3.5) for number in range(20)]
    outputs = executors.run_tasks(lambda task: task.number, tasks, 20, "", SimpleNamespace(submit=submit), None)
    assert (outputs, max(held)) == (list(range(20)), 4)


def test_a_process_keeps_one_copy_of_what_is_shared(monkeypatch):
    monkeypatch.setattr(executors, "_WORTH_PROCESSES_SECONDS", -1)

    def note(shared, task):
        shared.setdefault(os.getpid(), []).append(task)
        return len(shared[os.getpid()])

    assert max(executors.run_tasks(note, range(12), 12, "screening", None, 2, shared={})) >= 5


def test_a_worker_of_a_pool_starts_no_others(monkeypatch):
    monkeypatch.setattr(executors, "_WORTH_PROCESSES_SECONDS", -1)
    monkeypatch.setattr(executors, "current_process", lambda: SimpleNamespace(daemon=True))
    assert set(executors.run_tasks(lambda _: os.getpid(), range(6), 6, "screening", None, 2)) == {os.getpid()}
