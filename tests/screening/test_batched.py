"""The compiled pass over blocks of columns, against `analyse` on each column."""

from dataclasses import field, make_dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest

import klr
from klr.core.batch.features import Distinct
from klr.core.runtime.exponential import MAX_EXPONENT, expm1
from klr.data.frame import ModelFrame
from klr.data.table import Table
from klr.formula.model import outcome_frame
from klr.kernels import Constant, FlemingHarrington, Gaussian, Laplacian
from klr.screening import batched, tasks
from klr.screening.columns import Columns

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")
OUTCOME = "Surv(time, status)"
N = 240


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    z, cause = rng.normal(size=N), rng.normal(size=N)
    survival, censoring = rng.exponential(np.exp(0.5 * z + 0.6 * cause)), rng.exponential(3, N)
    time = np.minimum(survival, censoring)
    outcome = {"time": time, "status": survival <= censoring, "z": z, "cause": cause, "coarse": np.ceil(4 * time)}
    design = {"entry": time * rng.random(N) * (rng.random(N) < 0.6), "site": rng.integers(3, size=N)}
    return pd.DataFrame(outcome | design | {"pair": rng.permutation(N) // 2, "count": rng.integers(1, 4, N)})


@pytest.fixture(scope="module")
def features(data):
    """Each shape with and without an effect, so that small p-values are compared too."""
    rng, columns = np.random.default_rng(1), {}
    for label, x in {"null": rng.normal(size=N), "real": data["cause"].to_numpy() + rng.normal(size=N) / 2}.items():
        shapes = {
            "normal": x,
            "negated": -x,
            "skewed": np.exp(1.5 * x),
            "zeros": np.maximum(x - 1.2, 0),
            "carriers": x < -1.9,
            "genotype": np.digitize(x, [0.3, 1.5]),
            "counts": rng.poisson(np.exp(1 + x)),
            "offset": 1e6 + x + data["z"].to_numpy(),
            "huge": x * 1e200,
            "gaps": np.where(rng.random(N) < 0.2, np.nan, x),
            "same gaps": np.where(np.arange(N) % 7 == 0, np.nan, x),
            "same gaps, two values": np.where(np.arange(N) % 7 == 0, np.nan, x > 0),
        }
        columns |= {f"{label} {shape}": values for shape, values in shapes.items()}
    return pd.DataFrame(columns)


@pytest.fixture(autouse=True)
def however_few(monkeypatch):
    monkeypatch.setattr(batched, "FEWEST_COLUMNS", 1)


@pytest.fixture
def analysed(monkeypatch):
    """The names of the features that reach the general solver."""
    names, general = [], tasks.analyse_jointly
    monkeypatch.setattr(tasks, "analyse_jointly", lambda *given: names.append(given[1]) or general(*given))
    return names


@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        (OUTCOME, {}),
        (OUTCOME, {"adaptive": "omnibus"}),
        (OUTCOME, {"adaptive": True}),
        (OUTCOME, {"kernel": "linear", "time_kernel": "constant"}),
        (OUTCOME, {"kernel": Gaussian(0.5, between_levels=0.2), "time_kernel": Gaussian(scale=2, ranks=True)}),
        (f"{OUTCOME} ~ strata(site)", {"time_kernel": FlemingHarrington(1, 1)}),
        (OUTCOME, {"adjust": "z"}),
        ("Surv(coarse, status)", {}),
        (f"{OUTCOME} ~ strata(pair)", {}),
        ("Surv(entry, time, status)", {}),
        ("Surv(entry, time, status) ~ strata(site)", {"adjust": "z", "adaptive": "omnibus"}),
        ("Surv(time, status * count)", {"cause": 2}),
    ],
)
def test_agrees_with_the_general_solver(data, features, analysed, monkeypatch, outcome, options):
    fast = klr.screen(outcome, data, features, n_jobs=1, **options)
    assert analysed == []
    monkeypatch.setattr(batched, "serves", lambda plan: False)
    slow = klr.screen(outcome, data, features, n_jobs=1, **options)
    assert analysed == list(features)
    assert fast["pvalue"].to_numpy() == pytest.approx(slow["pvalue"].to_numpy(), rel=0.04, abs=0)
    if "adaptive" not in options:
        assert fast["statistic"].to_numpy() == pytest.approx(slow["statistic"].to_numpy(), rel=2e-5)
    approximate = ["statistic", "pvalue", "qvalue"]
    pd.testing.assert_frame_equal(fast.drop(columns=approximate), slow.drop(columns=approximate))


@pytest.mark.parametrize(("n_columns", "n_values", "declined"), [(3, 10**6, 2), (2, 10**6, 0), (3, 2 * N, 0)])
def test_a_small_screen_does_not_wait_for_the_pass(data, analysed, monkeypatch, n_columns, n_values, declined):
    monkeypatch.setattr(batched, "FEWEST_COLUMNS", n_columns)
    monkeypatch.setattr(batched, "FEWEST_VALUES", n_values)
    klr.screen(OUTCOME, data, ["cause", "z"])
    assert len(analysed) == declined


@pytest.mark.parametrize("adaptive", [False, "omnibus"])
@pytest.mark.parametrize("adjust", [None, "z + factor(count)"])
def test_gaps_give_the_screen_of_the_complete_rows(data, analysed, adaptive, adjust):
    """The last two columns lose a whole stratum, and a whole level of a known factor."""
    rng = np.random.default_rng(3)
    gaps = np.column_stack([rng.random((N, 3)) < 0.04, data["site"] == 1, data["count"] == 2])
    features = np.where(gaps, np.nan, rng.normal(size=gaps.shape) + data[["cause"]].to_numpy() / 3)
    run = partial(klr.screen, f"{OUTCOME} ~ strata(site)", adjust=adjust, adaptive=adaptive)
    together = run(data, features)
    apart = pd.concat([run(data[~gap], column[~gap, None]) for gap, column in zip(gaps.T, features.T, strict=True)])
    assert analysed == []
    assert together["n_dropped"].tolist() == gaps.sum(axis=0).tolist()
    for name in "n", "n_events", "statistic", "pvalue", "ratio":
        assert together[name].tolist() == pytest.approx(apart[name].tolist(), rel=1e-6)


def test_variants_on_more_rows_than_a_cache_holds(analysed, monkeypatch):
    rng, n = np.random.default_rng(4), 120_000
    z, variants = rng.normal(size=n), rng.binomial(2, [0.3, 0.02, 0.0005], (n, 3)).astype(np.int8)
    data = pd.DataFrame({"time": rng.exponential(np.exp(0.3 * z - variants @ [0.05, 0.15, 1.0])), "z": z})
    data["status"] = data["time"] < 0.1
    fast = klr.screen(OUTCOME, data, variants, adjust="z", n_jobs=1)
    assert analysed == []
    monkeypatch.setattr(batched, "serves", lambda plan: False)
    slow = klr.screen(OUTCOME, data, variants, adjust="z", n_jobs=1)
    assert fast["pvalue"].max() < 0.1
    assert fast["pvalue"].tolist() == pytest.approx(slow["pvalue"].tolist(), rel=0.04, abs=0)


@pytest.mark.parametrize("shift", [3, 10, 30, 300])
def test_columns_that_vary_mostly_between_strata(data, monkeypatch, shift):
    features = np.random.default_rng(shift).normal(size=(N, 12)) + shift * data[["site"]].to_numpy()
    fast = klr.screen(f"{OUTCOME} ~ strata(site)", data, features)
    monkeypatch.setattr(batched, "serves", lambda plan: False)
    slow = klr.screen(f"{OUTCOME} ~ strata(site)", data, features)
    assert fast["pvalue"].tolist() == pytest.approx(slow["pvalue"].tolist(), rel=0.04)


@pytest.mark.parametrize("options", [{"time_kernel": Gaussian(scale=0.1)}, {"kernel": Gaussian(scale=0.2)}])
def test_narrow_kernels_with_many_like_eigenvalues(data, features, monkeypatch, options):
    fast = klr.screen(OUTCOME, data, features, **options)
    monkeypatch.setattr(batched, "serves", lambda plan: False)
    slow = klr.screen(OUTCOME, data, features, **options)
    assert fast["pvalue"].tolist() == pytest.approx(slow["pvalue"].tolist(), rel=0.04, abs=0)


def test_a_fault_in_one_cohort_does_not_reach_the_next(data, analysed, monkeypatch):
    x = np.random.default_rng(5).normal(size=(N, 3))
    x[:, 1:] = x[:, 1:] > 0
    x[0, :2] = x[1, 2] = np.nan
    sound, solve, faults = klr.screen(OUTCOME, data, x), Columns.solve, [MemoryError()]

    def fail_once(*given):
        if faults:
            raise faults.pop()
        solve(*given)

    monkeypatch.setattr(Columns, "solve", fail_once)
    found = klr.screen(OUTCOME, data, x)
    assert analysed == ["x1", "x2"]
    assert found["pvalue"].tolist() == pytest.approx(sound["pvalue"].tolist(), rel=0.04)


def test_distinct_values():
    for n_values in 1, 2, 3, 7, 64, 1000:
        column = np.random.default_rng(n_values).integers(n_values, size=300) - 2.5
        values, place, counts = np.unique(column, return_inverse=True, return_counts=True)
        found = Distinct.of(column, np.sort(column))
        assert [one.tolist() for one in found] == [values.tolist(), [0, *counts.cumsum()], place.tolist()]


def test_a_column_does_not_depend_on_its_neighbours(data, features):
    together = klr.screen(OUTCOME, data, features, adaptive="omnibus")["pvalue"]
    alone = [klr.screen(OUTCOME, data, features[name], adaptive="omnibus")["pvalue"][0] for name in features]
    assert together.tolist() == pytest.approx(alone, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": Laplacian()},
        {"kernel": "fisher"},
        {"time_kernel": Laplacian()},
        {"kernel": Gaussian(whiten=0.01)},
        {"time_kernel": Gaussian(whiten=0.01)},
        {"adaptive": [(Gaussian(), Constant()), (Laplacian(), Constant())]},
        {"null": "asymptotic"},
        {"null": "wild", "n_resamples": 99},
        {"solver": "exact"},
        {"adjust": "z", "adjust_model": "cox"},
        {"cluster": "pair"},
        {"weights": "count", "weight_type": "frequency"},
        {"weights": "count", "weight_type": "sampling"},
    ],
)
def test_what_is_not_listed_goes_to_the_general_solver(data, analysed, options):
    assert klr.screen(OUTCOME, data, ["cause"], **options)["pvalue"][0] < 0.02
    assert analysed == ["cause"]


@pytest.mark.parametrize(("frailty", "declined"), [(None, []), (np.ones(N), ["x1"])])
def test_a_design_of_the_future_is_declined(data, analysed, frailty, declined):
    frame = outcome_frame(OUTCOME, Table(data), None)[0]
    future = make_dataclass("Future", [("frailty", object, field(default=None))], bases=(ModelFrame,), frozen=True)
    klr.screen(future(**vars(frame), frailty=frailty), None, data[["cause"]].to_numpy())
    assert analysed == declined


def test_doubtful_columns_get_the_general_solvers_notes(data):
    noise = np.random.default_rng(2).normal(size=N)
    columns = {"copy": 2 * data["z"], "near": data["z"] + noise / 6, "by site": data["site"] * 1.5, "fine": noise}
    columns["step"] = data["z"] > 1.5
    table = klr.screen(f"{OUTCOME} ~ strata(site)", data, columns, adjust="z", kernel="linear").set_index("feature")
    assert table.loc[["copy", "step", "by site"], "pvalue"].tolist() == [1, 1, 1]
    for name, words in {"copy": "determine", "near": "explain", "by site": "no information"}.items():
        assert words in table.loc[name, "note"]
    assert table.loc["fine", "note"] == ""


def test_a_narrow_kernel_has_too_many_features_for_the_pass(data, analysed):
    assert klr.screen(OUTCOME, data, ["cause"], kernel=Gaussian(0.002))["pvalue"].notna().all()
    assert analysed == ["cause"]


def test_expm1():
    x = np.concatenate([np.linspace(-60, MAX_EXPONENT, 400), np.geomspace(1e-12, 1, 20), -np.geomspace(1e-12, 1, 20)])
    assert [expm1(one) for one in x] == pytest.approx(np.expm1(x), rel=1e-9, abs=0)
    assert [expm1(one) for one in x[x < 1]] == pytest.approx(np.expm1(x[x < 1]), rel=1e-14, abs=0)


@pytest.mark.parametrize("seed", range(16))
def test_tiny_and_degenerate_studies(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([2, 3, 5, 8, 15, 40]))
    time = rng.integers(1, rng.choice([2, 4, 100]), n) * 1.0
    status = (rng.random(n) < rng.choice([0.1, 0.6, 1])) | (np.arange(n) == 0)
    data = {"entry": time - rng.integers(1, 60, n), "time": time, "status": status, "site": rng.integers(3, size=n)}
    outcome = rng.choice([OUTCOME, f"{OUTCOME} ~ strata(site)", "Surv(entry, time, status) ~ strata(site)"])
    x = rng.normal(size=n)
    odd = [x > 1, x.round(), np.exp(6 * x), 1e-300 * x, x.round() + 1e-15 * x, np.where(x > 0, np.nan, x), 0 * x]
    features = np.column_stack([x, *odd, np.where(x > 1, np.inf, x), np.nan * x, data["site"]])
    options = {"adaptive": [False, "omnibus"][seed % 2], "adjust": rng.normal(size=n) if n == 40 and seed % 3 else None}
    data, tables = pd.DataFrame(data), []
    for serves in batched.serves, lambda plan: False:
        monkeypatch.setattr(batched, "serves", serves)
        tables.append(klr.screen(str(outcome), data, features, **options))
    fast, slow = tables
    assert fast["note"].tolist() == slow["note"].tolist()
    assert fast["pvalue"].to_numpy() == pytest.approx(slow["pvalue"].to_numpy(), rel=0.04, nan_ok=True)
