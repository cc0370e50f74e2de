"""On a local cluster of separate processes."""

import operator
import os
import pickle
import time
from concurrent.futures import CancelledError

import numpy as np
import pandas as pd
import pytest

import klr
from klr.core.runtime import executors
from klr.screening import tasks
from klr.simulate import scenario

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
OUTCOME = "Surv(time, status)"
N, WIDTH, A_TASK = 1000, 96, 4


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    local["scheduler_kwargs"] = {"dashboard": False}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def study(monkeypatch):
    monkeypatch.setattr(tasks, "_BATCHED_TASK", (10**6, 1, A_TASK))
    patients = scenario("confounded").sample(N, 0)
    matrix = np.random.default_rng(1).normal(size=(N, WIDTH))
    return patients, matrix, klr.screen(OUTCOME, patients, matrix, adjust="z", n_jobs=1)


class Watched:
    """A client that notes what it is given, and lets a test act before the task of some number."""

    def __init__(self, client, before=None):
        self.client, self.scheduler_info, self.before = client, client.scheduler_info, before or {}
        self.scattered, self.sizes, self.workers = [], [], None

    def scatter(self, *given, **options):
        self.scattered += (futures := self.client.scatter(*given, **options))
        return futures

    def submit(self, function, *given, **options):
        if function is executors._call_boxed:
            self.before.get(len(self.sizes), int)()
            self.sizes.append(len(pickle.dumps(given[0])))
        return self.client.submit(function, *given, workers=self.workers, **options)


def test_the_outcome_goes_once_and_workers_read_their_own_blocks(client, study, tmp_path):
    patients, matrix, expected = study
    np.save(tmp_path / "x.npy", matrix)
    pd.DataFrame(matrix, columns=expected["feature"]).to_parquet(tmp_path / "x.parquet")
    files = np.load(tmp_path / "x.npy", mmap_mode="r"), tmp_path / "x.parquet"
    for features, data_sent in (matrix, 8 * N * A_TASK), (files[0], 0), (files[1], 0):
        watched = Watched(client)
        pd.testing.assert_frame_equal(klr.screen(OUTCOME, patients, features, adjust="z", executor=watched), expected)
        assert (len(watched.scattered), len(watched.sizes)) == (1, WIDTH / A_TASK)
        assert max(watched.sizes) < data_sent + 1000


def test_a_worker_keeps_what_it_derived_when_dask_drops_its_copy(client, monkeypatch):
    monkeypatch.setattr(executors, "_MAX_PENDING", 1)

    def drop_the_spare_copy():
        while len(holders := client.who_has(watched.scattered)[watched.scattered[0].key]) > 1:
            client.amm.run_once()
            time.sleep(0.05)
        watched.workers = list(client.nthreads().keys() - set(holders))

    def in_turn():
        """One task on each worker, and then one on the worker that has lost its copy."""
        for worker in client.nthreads():
            watched.workers = [worker]
            yield [worker]
        drop_the_spare_copy()
        yield ["again"]

    watched = Watched(client)
    kept = executors.run_tasks(operator.iadd, in_turn(), 3, "", watched, None, shared=[])
    assert kept[-1] == [*watched.workers, "again"]


def test_cancelled_tasks_stay_cancelled(client):
    runner = executors._OnDask(client, executors._WithShared("token", lambda shared, task: time.sleep(0.3), "shared"))
    submit = runner.submit
    runner.submit = lambda task: (future := submit(task)).cancel() or future
    with pytest.raises(CancelledError):
        list(executors._in_order(runner, [1], cancel=True))


@pytest.mark.parametrize("n_killed", [1, 2])
def test_killed_workers_change_nothing(client, study, monkeypatch, n_killed):
    """With both, every copy of the outcome is lost."""
    patients, matrix, expected = study
    monkeypatch.setattr(executors, "_MAX_PENDING", 4)
    client.wait_for_workers(2)
    victims = dict(list(client.run(os.getpid).items())[:n_killed])

    def kill():
        for process in victims.values():
            os.kill(process, 9)
        while victims.keys() & client.nthreads().keys():
            time.sleep(0.05)

    watched = Watched(client, {8: kill})
    pd.testing.assert_frame_equal(klr.screen(OUTCOME, patients, matrix, adjust="z", executor=watched), expected)
    assert not victims.keys() & client.nthreads().keys()
    assert len(watched.scattered) >= n_killed
