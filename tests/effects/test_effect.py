import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import klr
from benchmarks.effects import measure
from klr.effects import shares, uncertainty
from klr.effects.band import error_per_window
from klr.effects.counts import Counts, WindowBlock
from klr.effects.windows import TIME_WIDTH, VALUE_WIDTH, value_windows
from klr.storage.plain import stored_study
from tests.conftest import ROOT


def fit(formula, data, **options):
    return klr.kernel_logrank(formula, data, **{"n_resamples": 199, "rng": 1} | options)


@pytest.fixture
def cohort():
    """Ties, strata and delayed entry."""
    rng = np.random.default_rng(0)
    x, entry = rng.lognormal(size=150).round(1), rng.integers(4, size=150)
    time = entry + np.ceil(rng.exponential(8, 150) / np.sqrt(x + 0.1))
    return pd.DataFrame(
        {"entry": entry, "time": time, "status": rng.random(150) < 0.7, "x": x, "s": np.arange(150) % 2}
    )


@pytest.mark.parametrize("strata", ["", " + strata(trt)"])
def test_groups_have_survdiffs_counts(rscript, strata):
    veteran, formula = klr.datasets.load_veteran(), f"Surv(time, status) ~ celltype{strata}"
    code = f"with(survdiff({formula}, d), list(o = rowSums(cbind(obs)), e = rowSums(cbind(exp))))"
    theirs = rscript(code, d=veteran)
    table = fit(formula, veteran).effect().sort_values("value")
    assert table["observed"].tolist() == theirs["o"]
    assert table["expected"].tolist() == pytest.approx(theirs["e"], rel=1e-10)
    assert table["ratio"].tolist() == pytest.approx((table["observed"] / table["expected"]).tolist())


def test_windows_against_their_definition(cohort):
    table = fit("Surv(entry, time, status) ~ x + strata(s)", cohort).effect("x", by_time=True)
    scores = stats.norm.ppf((stats.rankdata(cohort.x) - 0.5) / len(cohort))
    events = cohort[cohort.status]
    shares = (stats.rankdata(events.time) - 0.5) / len(events)
    for row in table.iloc[::17].itertuples():
        near = np.exp(-0.5 * ((scores - scores[cohort.x == row.value][0]) / VALUE_WIDTH) ** 2)
        then = np.exp(-0.5 * ((shares - shares[events.time == row.time][0]) / TIME_WIDTH) ** 2)
        at_risk = [(cohort.entry < e.time) & (cohort.time >= e.time) & (cohort.s == e.s) for e in events.itertuples()]
        assert row.observed == pytest.approx(then @ near[events.index])
        assert row.expected == pytest.approx(then @ [near[rows].mean() for rows in at_risk])


def test_a_rows_score_is_the_change_that_its_weight_makes(cohort):
    study = stored_study(fit("Surv(entry, time, status) ~ x + strata(s)", cohort)._model)
    x, risk = study.covariates["x"].values, study.risk
    windows = value_windows(x)
    counts = Counts(WindowBlock(risk, windows, windows.weights(), study.design), np.ones(risk.n_events))
    scores = counts.row_scores(counts.ratio) + counts.rank_scores(counts.ratio)

    def balance(weight):
        def score(at):
            return stats.norm.ppf(weight @ (np.sign(at - x[:, None]) + 1) / 2 / weight.sum())

        near = np.exp(-0.5 * ((score(x)[:, None] - score(windows.points)) / VALUE_WIDTH) ** 2)
        means = risk.weighted(weight).mean(near[risk.row])
        return weight[risk.event_row] @ (near[risk.event_row] - counts.ratio * means)

    for row in range(0, study.n, 13):
        step = 1e-6 * (np.arange(study.n) == row)
        assert scores[row] == pytest.approx((balance(1 + step) - balance(1 - step)) / 2e-6, abs=1e-6)


def test_the_error_per_window_against_known_cases_and_brute_force():
    assert error_per_window(np.array([[1.0, -1.0], [2.0, -2.0]]), 0.05) == pytest.approx(0.05)
    assert error_per_window(np.eye(20), 0.05) == pytest.approx(1 - 0.95 ** (1 / 20), rel=0.02)
    scores = np.exp(-0.5 * (np.linspace(-3, 3, 40)[:, None] - np.linspace(-2, 2, 25)) ** 2 / 0.2)
    draws = np.random.default_rng(1).normal(size=(100_000, 40)) @ scores / np.linalg.norm(scores, axis=0)
    limit = stats.norm.isf(error_per_window(scores, 0.05) / 2)
    assert (np.abs(draws).max(axis=1) > limit).mean() == pytest.approx(0.05, abs=0.004)


@pytest.mark.parametrize(
    "case",
    ["skewed", "a group of 5 %", "linear, steep", "adjusted: z's effect ends early", "interaction: arm depends on x"],
)
def test_bands_hold(case):
    for row in measure(case, 120, seed=0, population=50_000):
        missed = round((row["flagged"] if row["null"] else 1 - row["covered"]) * row["n_datasets"])
        assert stats.binomtest(missed, row["n_datasets"], 0.05, alternative="greater").pvalue > 0.005


def test_one_table_whatever_the_seed_the_order_or_the_blocks(cohort, monkeypatch):
    formula = "Surv(entry, time, status) ~ x"
    table = fit(formula, cohort).effect(by_time=True)
    again = pickle.loads(pickle.dumps(fit(formula, cohort[::-1], rng=None)))
    pd.testing.assert_frame_equal(again.effect(by_time=True), table, check_exact=True)
    monkeypatch.setattr(shares, "_VALUES_A_BLOCK", 500)
    pd.testing.assert_frame_equal(again.effect(by_time=True), table)
    monkeypatch.setattr(uncertainty, "_MOST_POOLS", 100)
    pd.testing.assert_frame_equal(again.effect(by_time=True).iloc[:, :-1], table.iloc[:, :-1], rtol=0.1)


def test_a_monotone_transform_or_a_spline_changes_only_the_labels(colon):
    plain = fit("Surv(time, status) ~ age", colon).effect()
    pd.testing.assert_frame_equal(fit("Surv(time, status) ~ ns(age, 3)", colon).effect("age"), plain)
    pd.testing.assert_frame_equal(fit("Surv(time, status) ~ log(age)", colon).effect().iloc[:, 2:], plain.iloc[:, 2:])


def test_bands_widen_with_the_level_and_with_the_variables_fit(colon):
    alone, joint = fit("Surv(time, status) ~ age", colon), fit("Surv(time, status) ~ age + rx", colon)
    pd.testing.assert_frame_equal(joint.effect("age"), alone.effect(level=0.975))
    assert (alone.effect(level=0.975)["upper"] > alone.effect()["upper"]).all()
    assert joint.effect()["value"].tolist()[-3:] == ["Obs", "Lev", "Lev+5FU"]


def test_chosen_values_and_times(colon):
    table = fit("Surv(time, status) ~ age", colon).effect(values=[40, 60.5], times=[365, 730, 1500])
    assert table["value"].tolist() == [40, 60.5] * 3
    assert table["time"].tolist() == [365, 365, 730, 730, 1500, 1500]


def test_a_value_chosen_from_the_plot_keeps_the_plots_band(colon):
    result = fit("Surv(time, status) ~ age", colon)
    lowest = result.effect().nsmallest(1, "upper").reset_index(drop=True)
    pd.testing.assert_frame_equal(result.effect(values=lowest["value"]), lowest)


def test_a_group_without_events_and_one_never_at_risk():
    data = {"time": [*range(1, 41), 50, 50, 0.5], "status": [1] * 40 + [0] * 3, "g": ["a"] * 40 + ["b", "b", "c"]}
    with pytest.warns(klr.KlrWarning):
        _, none, never = fit("Surv(time, status) ~ g", data, null="wild").effect().itertuples()
    assert (none.observed, none.ratio, none.lower) == (0, 0, 0)
    assert 0 < none.upper < 2
    assert np.isnan([never.ratio, never.lower, never.upper]).all()
    assert not never.significant


def test_results_of_the_first_release_have_effects():
    stored = pickle.loads((ROOT / "tests/released/first/stored.pickle").read_bytes())["results"]
    results = [one for one in stored.values() if isinstance(one, klr.KernelLogrankResult)]
    assert len(results) > 2
    for result in results:
        table = result.summary().table.dropna()
        assert len(table) > 1
        assert ((table["lower"] <= table["ratio"]) & (table["ratio"] <= table["upper"])).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variable": "Age"}, "Did you mean 'age'"),
        ({"variable": "age", "values": [10, 50]}, "range of 'age', from 18 to 85"),
        ({"variable": "rx", "values": [1]}, "group by group"),
        ({"values": [50]}, "one variable"),
        ({"times": [np.nan]}, "`times` must be one or more numbers"),
        ({"by_time": [100, 200]}, "`times`"),
        ({"level": 95}, "such as 0.95"),
    ],
)
def test_refusals(colon, arguments, message):
    with pytest.raises(ValueError, match=message):
        fit("Surv(time, status) ~ age + rx", colon).effect(**arguments)
