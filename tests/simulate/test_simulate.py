import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import klr
from klr.core.runtime import executors
from klr.simulate import Scenario, opthsic, rejection_rate, scenario, scenarios

CATALOGUE = scenarios().set_index("name")
STUDY = {
    "scenarios": ["u_shape", "minority"],
    "n": [60, 80],
    "tests": ["(Gau,1)", "(Lin,1)"],
    "n_datasets": 60,
    "rng": 1,
}


@pytest.mark.parametrize("name", CATALOGUE.index.drop("time_varying_treatment"))
def test_censoring_is_solved_for(name):
    for events in (0.3, 0.75):
        assert scenario(name, events=events).sample(20_000, 1)["status"].mean() == pytest.approx(events, abs=0.015)


@pytest.mark.filterwarnings("ignore::klr.KlrWarning")
@pytest.mark.parametrize("name", CATALOGUE.index[CATALOGUE["is_null"]])
def test_null_scenarios_are_null(name):
    source = scenario(name)
    test = (
        klr.check_cox
        if name == "cox_model"
        else lambda *given, **more: klr.kernel_logrank(*given, adjust=source.adjust, **more)
    )
    assert test(source.formula, source.sample(1500, 1), n_resamples=1999, rng=1).pvalue > 0.001


def test_power_matches_the_paper():
    table = rejection_rate("censored_u_shape", 200, ["(Lin,1)", "(Gau,1)", "(Gau,Gau)"], n_datasets=400, rng=1)
    np.testing.assert_allclose(table["rate"], [0.14, 0.68, 0.54], atol=0.09)


def test_own_generator_test_and_interval():
    def trial(n, rng):
        arm = np.arange(n) % 2
        return {"time": rng.exponential(1 + arm), "status": np.ones(n), "arm": arm}

    tests = {"cox": "cox", "own": lambda formula, data, seed: 0.02, "options": {"time_kernel": "constant"}}
    table = rejection_rate(trial, [20, 120], tests, n_datasets=40, alpha=[0.01, 0.05], rng=1).set_index(
        ["test", "alpha", "n"]
    )
    assert table["rate"].sort_index()["own"].tolist() == [0, 0, 1, 1]
    assert table.loc[("options", 0.05, 120), "rate"] > 0.8 > table.loc[("options", 0.05, 20), "rate"]
    line = table.loc[("cox", 0.05, 20)]
    interval = stats.binomtest(round(line["rate"] * 40), 40).proportion_ci(method="wilson")
    assert (line["ci_low"], line["ci_high"]) == pytest.approx(tuple(interval))


def test_failures_are_counted_and_explained():
    with pytest.warns(klr.KlrWarning, match="failed on .* no events"):
        table = rejection_rate(scenario("u_shape", events=0.1), 8, n_datasets=30, rng=1)
    assert 0 < table["n_failed"][0] < 30
    with pytest.raises(ValueError, match="no column 'dose'"):
        rejection_rate(Scenario("typo", scenario("u_shape").generate, "Surv(time, status) ~ dose"), n_datasets=3)
    with pytest.raises(ValueError, match="has no 'size'"):
        scenario("u_shape", size=3)


def test_executors_give_identical_results(monkeypatch):
    expected = rejection_rate(**STUDY, n_jobs=1)
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))):
        with executor:
            pd.testing.assert_frame_equal(rejection_rate(**STUDY, executor=executor), expected)
    monkeypatch.setattr(executors, "_WORTH_PROCESSES_SECONDS", 0)
    pd.testing.assert_frame_equal(rejection_rate(**STUDY, n_jobs=2), expected)
    assert len(set(executors.run_tasks(lambda _: os.getpid(), range(9), 9, "", None, 2))) > 1


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_dask_cluster_that_loses_a_worker(tmp_path, colon):
    from distributed import Client, LocalCluster

    def generate(n, rng):
        """Says which worker runs it, then holds that worker until one has been killed."""
        (tmp_path / f"{os.getpid()}.pid").touch()
        while not (tmp_path / "killed").exists():
            time.sleep(0.02)
        return scenario("u_shape").generate(n, rng)

    def kill_a_busy_worker(workers):
        deadline = time.monotonic() + 120
        while (
            not (busy := {int(file.stem) for file in tmp_path.glob("*.pid")} & workers) and time.monotonic() < deadline
        ):
            time.sleep(0.02)
        if busy:
            os.kill(victim := busy.pop(), 9)  # Windows has no name for it
            victims.append(victim)
        (tmp_path / "killed").touch()

    study, victims = STUDY | {"scenarios": generate}, []
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**settings, local_directory=str(tmp_path), silence_logs=50) as cluster, Client(cluster) as client:
        killer = threading.Thread(target=kill_a_busy_worker, args=[set(client.run(os.getpid).values())])
        killer.start()
        found = rejection_rate(**study, executor=client)
        killer.join()
        screened = klr.screen("Surv(time, status)", colon, executor=client)
    assert len(victims) == 1
    pd.testing.assert_frame_equal(found, rejection_rate(**study, n_jobs=1))
    pd.testing.assert_frame_equal(screened, klr.screen("Surv(time, status)", colon))


def test_opthsic_without_censoring_is_a_distance_covariance_test():
    data = scenario("proportional_hazards", events=1).sample(40, 3)
    x = np.abs(np.subtract.outer(*[data["x"].to_numpy()] * 2))
    x = x - x.mean(axis=0) - x.mean(axis=1)[:, None] + x.mean()
    expected = stats.permutation_test(
        [data["time"].to_numpy()],
        lambda time: (x * np.abs(np.subtract.outer(time, time))).sum(),
        permutation_type="pairings",
        alternative="greater",
        random_state=0,
    )
    assert opthsic("Surv(time, status) ~ x", data, n_resamples=9999, rng=1) == pytest.approx(expected.pvalue, abs=0.025)


def test_opthsic_holds_its_level_under_dependent_censoring_and_has_power():
    table = rejection_rate(
        ["null_fixed_censoring", "normal_spreads"], 70, "opthsic", n_datasets=80, n_resamples=99, rng=1
    )
    assert table["rate"][0] < 0.13 < 0.3 < table["rate"][1]
