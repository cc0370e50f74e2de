import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from klr.core.runtime import blas
from klr.core.runtime.workers import Workers
from tests.conftest import ROOT


def overlap(count):
    """Two calls, of which the first to begin is the first to end. Their threads live on, as a server's do."""
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:

        def on(thread, function):
            return thread.submit(function).result()

        def inside(thread, workers):
            return {on(thread, count), *on(thread, lambda: list(workers.map(lambda _: count(), range(8))))}

        early, late = Workers(2), Workers(2)
        on(first, early.__enter__)
        on(second, late.__enter__)
        together = inside(first, early) | inside(second, late)
        on(first, early.__exit__)
        alone = inside(second, late)
        on(second, late.__exit__)
        return together, alone, {on(first, count), on(second, count), count()}


def use_library(monkeypatch, state):
    """A BLAS of 8 threads that keeps its limit in `state`."""
    library = SimpleNamespace(
        get_num_threads=lambda: getattr(state, "count", 8), set_num_threads=lambda n: setattr(state, "count", n)
    )
    found = blas._libraries()._replace(by_process=[], by_thread=[library])
    monkeypatch.setattr(blas, "_libraries", lambda: found)
    return library.get_num_threads


def test_a_limit_for_each_thread(monkeypatch):
    assert overlap(use_library(monkeypatch, threading.local())) == ({1}, {1}, {8})


def test_a_shared_limit_that_is_taken_for_a_threads_is_still_given_back(monkeypatch):
    together, _, after = overlap(use_library(monkeypatch, SimpleNamespace()))
    assert (together, after) == ({1}, {8})


def test_numpys_own_blas(python):
    code = """
        from threadpoolctl import threadpool_info
        from tests.core.test_blas import overlap

        def count():
            return max((one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"), default=1)

        print(count(), overlap(count))
    """
    printed = python(code, ROOT, OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS="2")
    if printed.startswith("1"):
        pytest.skip("this BLAS cannot be limited, or there is one core")
    assert printed == "2 ({1}, {1}, {2})"
