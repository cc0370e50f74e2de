from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import klr
from klr.simulate import scenario

OUTCOME = "Surv(time, status)"


@pytest.mark.filterwarnings("ignore::klr.KlrWarning")
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("solver", ["exact", "lowrank"])
def test_each_feature_is_a_test_on_its_own_complete_rows(lung, adaptive, solver):
    options = {"adjust": "ph.ecog", "null": "asymptotic", "solver": solver}
    table = klr.screen(f"{OUTCOME} ~ strata(sex)", lung, adaptive=adaptive, **options)
    assert table["feature"].tolist() == ["inst", "age", "ph.karno", "pat.karno", "meal.cal", "wt.loss"]
    test = klr.adaptive_logrank if adaptive else klr.kernel_logrank
    for line in table.itertuples():
        alone = test(f"{OUTCOME} ~ {line.feature} + strata(sex)", lung, **options)
        assert (line.n, line.n_dropped) == (alone.n, alone.n_dropped)
        assert (line.statistic, line.pvalue) == pytest.approx((alone.statistic, alone.pvalue), rel=1e-6)


def test_bad_columns_are_reported_in_their_rows(lung):
    data = lung[["time", "status", "age", "sex"]].assign(
        flat=1, empty=np.nan, infinite=np.where(lung.index == 3, np.inf, lung["age"]), name=lung.index.astype(str) + "x"
    )
    table = klr.screen(OUTCOME, data).set_index("feature")
    for feature, cause in {"flat": "varies", "empty": "missing", "infinite": "infinite", "name": "like an id"}.items():
        assert cause in table.loc[feature, "note"]
        assert np.isnan(table.loc[feature, "qvalue"])
    assert table.loc["sex", "qvalue"] == pytest.approx(2 * table.loc["sex", "pvalue"])


@pytest.mark.parametrize("null", ["auto", "riskset"])
def test_ways_to_give_features_and_executors_agree(colon, null):
    names, options = ["age", "nodes", "sex"], {"null": null, "n_resamples": 99, "rng": 1}
    expected = klr.screen(OUTCOME, colon, names, **options)
    with ThreadPoolExecutor(2) as executor:
        pd.testing.assert_frame_equal(klr.screen(OUTCOME, colon, colon[names], executor=executor, **options), expected)
    pd.testing.assert_frame_equal(klr.screen(klr.Surv(colon.time, colon.status), colon[names], **options), expected)
    shuffled = klr.screen(OUTCOME, colon.sample(frac=1, random_state=0), names, **options)
    pd.testing.assert_frame_equal(shuffled, expected, rtol=1e-4)


def test_far_tail_on_sparse_null_features():
    rng = np.random.default_rng(0)
    data = scenario("null_independent_censoring").sample(300, rng)
    features = rng.lognormal(size=(300, 3000)) * (rng.random((300, 3000)) < 0.02)
    corrected, plain = (klr.screen(OUTCOME, data, features, null=null)["pvalue"] for null in ("auto", "asymptotic"))
    assert (corrected < 0.001).sum() <= 6 < (plain < 0.001).sum()


@pytest.mark.parametrize("carriers", [3, 6, 12])
def test_saddlepoint_is_near_the_poisson_tail(carriers):
    data = {"time": np.arange(1.0, 2001), "status": np.ones(2000), "carrier": np.arange(2000) % 10 == 9}
    data["carrier"][10 * carriers :] = False
    expected_events = sum(np.sum(1 / (2000 - np.arange(row + 1))) for row in np.flatnonzero(data["carrier"]))
    exact = stats.poisson.sf(carriers - 1, expected_events)
    assert exact / 3 < klr.screen(OUTCOME, data, time_kernel="constant")["pvalue"][0] < exact * 3


def test_the_correction_costs_a_dense_feature_little():
    data = scenario("proportional_hazards").sample(2000, 1)
    corrected, plain = (klr.screen(OUTCOME, data, null=null)["pvalue"][0] for null in ("auto", "asymptotic"))
    assert plain < 1e-6
    assert plain * 0.9 < corrected < plain * 3


def test_refusals(lung):
    with pytest.raises(ValueError, match="Did you mean 'age'"):
        klr.screen(OUTCOME, lung, ["agee"])
    with pytest.raises(ValueError, match="has 228 rows but 'x1' has 5"):
        klr.screen(OUTCOME, lung, np.ones((5, 7)))
    with pytest.raises(ValueError, match=r"only strata\(\)"):
        klr.screen(f"{OUTCOME} ~ age", lung)
    with pytest.warns(klr.KlrWarning, match="cannot reach a q-value"):
        klr.screen(OUTCOME, lung, null="wild", n_resamples=19)


@pytest.mark.parametrize("every", [1, 10])
def test_single_carriers_by_exact_enumeration(every):
    pvalues = klr.screen(klr.Surv(np.arange(1.0, 401), np.arange(400) % every == 0), features=np.eye(400))["pvalue"]
    for level in (0.001, 0.01, 0.05):
        assert (pvalues < level).mean() <= 1.5 * level


def test_the_outcome_is_not_screened_and_one_column_is(lung):
    assert klr.screen("Surv(time / 365, status == 2)", lung, ["time", "age"])["pvalue"].isna().tolist() == [True, False]
    assert klr.screen(OUTCOME, lung, lung["age"])["feature"].tolist() == ["age"]


def test_direction_and_ratio(lung):
    table = klr.screen(OUTCOME, lung.assign(site=lung["inst"].map({1: "a", 12: "b"}).fillna("c"))).set_index("feature")
    women, men = klr.kernel_logrank(f"{OUTCOME} ~ sex", lung).effect()["ratio"][::-1]
    assert table.loc["sex", "ratio"] == pytest.approx(women / men)
    assert table.loc[["sex", "ph.ecog", "pat.karno"], "direction"].tolist() == ["lower", "higher", "lower"]
    assert table.loc["site", "direction"].startswith("higher in ")


@pytest.mark.parametrize("adjust_model", ["flexible", "cox"])
def test_direction_is_that_of_the_adjusted_effect(adjust_model):
    rng = np.random.default_rng(0)
    illness = rng.normal(size=2000)
    treated = illness + rng.normal(size=2000) > 0
    data = pd.DataFrame({"time": rng.exponential(np.exp(0.5 * treated - illness)), "illness": illness, "drug": treated})
    crude, adjusted = (
        klr.screen("Surv(time)", data, ["drug"], adjust=adjust, adjust_model=adjust_model).iloc[0]
        for adjust in (None, "illness")
    )
    assert (crude["direction"], adjusted["direction"]) == ("higher", "lower")
    treated, untreated = klr.kernel_logrank(
        "Surv(time) ~ drug", data, adjust="illness", adjust_model=adjust_model, null="asymptotic"
    ).effect()["ratio"][::-1]
    assert adjusted["ratio"] == pytest.approx(treated / untreated, rel=0.01)


def test_a_floor_is_marked(lung):
    data = lung[["time", "status", "inst"]].assign(leak=lung["time"] + 5 * lung["age"])
    with pytest.warns(klr.KlrWarning, match="cannot reach"):
        resampled = klr.screen(OUTCOME, data, null="wild", n_resamples=29, rng=1)
    assert resampled["at_floor"].tolist() == [False, True]
    assert not klr.screen(OUTCOME, data)["at_floor"].any()


def test_frequency_weights_equal_the_expanded_data(lung):
    data = lung[["time", "status", "age", "sex"]].assign(count=np.arange(len(lung)) % 3 + 1)
    options = {"features": ["age", "sex"], "null": "asymptotic"}
    weighted = klr.screen(OUTCOME, data, weights="count", weight_type="frequency", **options)
    pd.testing.assert_frame_equal(weighted, klr.screen(OUTCOME, data.loc[data.index.repeat(data["count"])], **options))
