import io
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import klr
from klr.core.runtime import progress

FORMULA = "Surv(time, status) ~ age + nodes"


def test_from_several_threads_at_once_and_blas_is_restored(colon):
    def run(seed):
        return klr.kernel_logrank(FORMULA, colon, n_resamples=999, rng=seed).null_distribution

    before = threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(run, range(8)))
    np.testing.assert_array_equal(together, [run(seed) for seed in range(8)])
    assert threadpool_info() == before


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_n_jobs_bounds_threads_and_blas(colon, n_jobs):
    workers, blas = set(), set()

    def kernel(a, b):
        workers.add(threading.current_thread().name)
        blas.update(pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"])
        return a @ b.T

    klr.kernel_logrank("Surv(time, status) ~ age", colon, kernel=kernel, n_jobs=n_jobs, n_resamples=9)
    assert len(workers - {"MainThread"}) <= (0 if n_jobs == 1 else n_jobs)
    assert blas <= {1}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
def test_after_fork(python):
    code = f"""
        import klr, multiprocessing
        def run(seed):
            return klr.kernel_logrank({FORMULA!r}, klr.datasets.load_colon(), rng=seed).null_distribution.sum()
        expected = [run(1), run(2)]
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(run, [1, 2]) == expected)
    """
    assert python(code) == "True"


def test_without_any_writable_cache(python, tmp_path):
    # Root ignores permissions, so files stand where the cache folders would have to go.
    shutil.copytree(Path(klr.__file__).parent, tmp_path / "klr", ignore=shutil.ignore_patterns("__pycache__"))
    for package in list(tmp_path.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    (home := tmp_path / "home").touch()
    code = """
        import klr
        print(klr.__file__, klr.kernel_logrank(klr.Surv([1, 2, 3, 4]), [0, 1, 0, 1], null="wild").n)
    """
    output = python(code, tmp_path, HOME=str(home), XDG_CACHE_HOME=str(home), NUMBA_CACHE_DIR="")
    assert output == f"{tmp_path}/klr/__init__.py 4"
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT")
@pytest.mark.parametrize("null", ["wild", "riskset"])
def test_ctrl_c_stops_work_that_would_take_an_hour(null):
    code = f"""if True:
        import klr, numpy as np, signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        x = np.random.default_rng(0).random((4000, 2))
        def run(count):
            klr.kernel_logrank(klr.Surv(x[:, 0]), x[:, 1], null={null!r}, solver="exact", n_resamples=count)
        run(1)
        print(flush=True)
        run(20_000_000)
    """
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            time.sleep(1.5)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=20)[1]
        finally:
            process.kill()


@pytest.mark.parametrize(("terminal", "seconds_old", "shown"), [(True, 5, True), (False, 5, False), (True, -60, False)])
def test_progress_bar_only_for_slow_work_on_a_terminal(monkeypatch, terminal, seconds_old, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    assert list(progress.track(range(5), 5, "working", time.monotonic() - seconds_old)) == list(range(5))
    assert ("working" in stream.getvalue()) == shown
