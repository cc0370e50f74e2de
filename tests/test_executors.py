import os
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context

import pytest

from klr import _executors


def test_a_killed_worker_gives_advice(monkeypatch):
    monkeypatch.setattr(_executors, "_WORTH_PROCESSES_SECONDS", -1)
    parent = os.getpid()
    with pytest.raises(BrokenProcessPool, match=r"killed while screening.*memory\. Give n_jobs a smaller"):
        _executors.run_tasks(lambda _: os.getpid() == parent or os._exit(9), range(6), 6, "screening", None, 2)


def test_a_killed_worker_of_the_users_executor():
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as executor,
        pytest.raises(BrokenProcessPool, match="Give the executor fewer workers"),
    ):
        _executors.run_tasks(os._exit, [9], 1, "screening", executor, None)


def test_no_more_processes_than_memory_holds(monkeypatch):
    monkeypatch.setattr(_executors, "_WORTH_PROCESSES_SECONDS", -1)
    monkeypatch.setattr(_executors, "memory_budget", lambda: 3e8)
    assert set(_executors.run_tasks(lambda _: os.getpid(), range(6), 6, "screening", None, 2)) == {os.getpid()}
