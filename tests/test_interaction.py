import pickle
from functools import partial

import numpy as np
import pytest

import klr
from klr.adjustment.arms import steadying_weights
from klr.simulate import rejection_rate

FORMULA = "Surv(time, status) ~ x"


def trial(n, rng, interaction=0.0, arms=2):
    x, arm = rng.normal(size=n), rng.integers(arms, size=n)
    hazard = np.exp(0.5 * x**2 + 0.4 * x - 0.5 * (arm > 0) + interaction * (arm > 0) * np.cos(2 * x))
    survival, censoring = rng.exponential(size=n) / hazard, rng.exponential(2, n)
    return {"time": np.minimum(survival, censoring), "status": survival <= censoring, "x": x, "arm": arm}


def by_arm(formula, data, seed, **options):
    return klr.interaction_logrank(FORMULA, data, by="arm", n_resamples=99, rng=seed, n_jobs=1, **options)


def test_main_effects_are_no_interaction():
    table = rejection_rate(trial, 200, [by_arm], n_datasets=150, rng=1, n_jobs=1)
    assert table["rate"].item() < 0.1


@pytest.mark.parametrize("options", [{}, {"adaptive": "omnibus"}, {"null": "asymptotic"}, {"solver": "lowrank"}])
@pytest.mark.parametrize("arms", [2, 3])
def test_a_curved_interaction_is_found(arms, options):
    assert by_arm(FORMULA, trial(1500, np.random.default_rng(1), 0.8, arms), 1, **options).pvalue <= 0.01


def test_every_way_to_name_the_arms_gives_one_answer():
    data = trial(200, np.random.default_rng(2))
    test = partial(klr.interaction_logrank, rng=1)
    expected = test(FORMULA, data, by="arm")
    assert (expected.by, expected.adjust) == ("arm", None)
    assert "hazard ratio between the arms of arm varies with x" in repr(pickle.loads(pickle.dumps(expected)))
    for found in (
        test("Surv(time, status) ~ .", data, by="arm"),
        test("Surv(time, status) ~ x * arm", data, by="factor(arm)"),
        test(FORMULA, data, by="arm", adjust="arm + x"),
        test(FORMULA, data | {"copy": 1 - data["arm"]}, by="arm", adjust="copy"),
        test(klr.Surv(data["time"], data["status"]), data["x"], by=data["arm"]),
    ):
        assert found.pvalue == expected.pvalue


def test_bad_arms_are_refused(lung):
    for by, message in {
        "age": "at most 10 arms",
        "sex > 0": "needs two arms",
        "status": "part of the outcome",
        "sx": "Did you mean",
    }.items():
        with pytest.raises(ValueError, match=message):
            klr.interaction_logrank("Surv(time, status) ~ ph.karno", lung, by=by)
    with pytest.raises(ValueError, match="no marker"):
        klr.interaction_logrank("Surv(time, status) ~ sex", lung, by="sex")


def test_a_product_term_points_to_the_interaction_test(lung):
    with pytest.warns(klr.KlrWarning, match="no test of the interaction sex:age.*interaction_logrank"):
        klr.kernel_logrank("Surv(time, status) ~ sex:age", lung)
    assert not klr.kernel_logrank("Surv(time, status) ~ sex:age", lung, kernel="linear").warnings


def test_steadying_weights_even_out_the_arms():
    rng = np.random.default_rng(0)
    times = rng.random(20_000)
    arm = rng.random(20_000) < np.where(times < 0.5, 0.75, 0.25)
    weights = steadying_weights(times, arm, np.ones(20_000))
    for half in (times < 0.5, times >= 0.5):
        assert np.average(arm[half], weights=weights[half]) == pytest.approx(0.5, abs=0.02)


def slopes_by_site(n, rng):
    x, site = rng.normal(size=n), rng.integers(2, size=n)
    return {
        "time": rng.exponential(size=n) / np.exp(x * (site - 0.5)),
        "x": x,
        "site": site,
        "arm": rng.random(n) < 0.25 + site / 2,
    }


def modified_by_z(n, rng):
    z, arm = rng.normal(size=n), rng.integers(2, size=n)
    return {
        "time": rng.exponential(size=n) / np.exp(0.8 * z * (arm - 0.5)),
        "x": z + rng.normal(size=n),
        "z": z,
        "arm": arm,
    }


@pytest.mark.parametrize(
    ("source", "terms", "adjust"), [(slopes_by_site, "x + strata(site)", None), (modified_by_z, "x", "z")]
)
def test_what_strata_and_known_factors_explain_is_no_interaction(source, terms, adjust):
    def test(formula, data, seed):
        return klr.interaction_logrank(
            f"Surv(time) ~ {terms}", data, by="arm", adjust=adjust, n_resamples=99, rng=seed, n_jobs=1
        )

    assert rejection_rate(source, 500, [test], n_datasets=40, rng=1, n_jobs=1)["rate"].item() < 0.16


def test_coarse_times_warn_and_matched_pairs_are_refused():
    data = trial(300, np.random.default_rng(3))
    with pytest.warns(klr.KlrWarning, match="so coarse"):
        assert by_arm(FORMULA, data | {"time": np.ceil(data["time"])}, 1).n_strata == 1
    with pytest.raises(ValueError, match=r"cluster\(\) in place of strata"):
        klr.interaction_logrank(
            FORMULA + " + strata(pair)", data | {"pair": np.arange(300) // 2, "arm": np.arange(300) % 2}, by="arm"
        )
