"""A small, seeded part of the validation. Bounds are 3.3 standard errors around the nominal level."""

import numpy as np
import pytest

import klr
from klr.kernels import Gaussian
from klr.simulate import Scenario, rejection_rate, scenario

N_DATASETS = 600


def rates(source, n, test):
    table = rejection_rate(source, n, {"test": test}, n_datasets=N_DATASETS, alpha=[0.05, 0.01], n_resamples=199, rng=0)
    return table["rate"].to_numpy()


@pytest.mark.parametrize(
    ("source", "n", "test"),
    [
        (scenario("null_fixed_censoring"), 30, {}),
        (scenario("minority", events=0.3), 200, {}),
        (scenario("minority", share=0.01), 200, {}),
        (scenario("tied_times", distinct=5), 200, {}),
        (scenario("zero_inflated"), 100, "(Lin,1)"),
        (scenario("rare_levels"), 100, "(Fis,1)"),
        (scenario("null_multivariate_quadratic_censoring"), 100, "adaptive"),
        (scenario("matched_pairs"), 200, {}),
        (scenario("delayed_entry"), 100, {"null": "riskset"}),
        (scenario("confounded"), 200, {"null": "asymptotic"}),
        (scenario("cox_model"), 150, "check_cox"),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_level_holds(source, n, test):
    nominal = np.array([0.05, 0.01])
    assert (np.abs(rates(source, n, test) - nominal) <= 3.3 * np.sqrt(nominal * (1 - nominal) / N_DATASETS)).all()


def test_auto_mends_what_the_wild_bootstrap_gets_wrong():
    assert rates(scenario("minority", events=0.3), 200, {"null": "wild"})[1] > 0.06
    assert rates(scenario("many_covariates", dim=10), 100, {"kernel": Gaussian(scale=0.1)})[0] <= 0.05


def _six_levels(n, rng):
    time, until = rng.exponential(size=(2, n))
    return {"time": np.minimum(time, until), "status": time <= until, "x": rng.choice(list("abcdef"), n)}


def test_a_check_of_a_cox_model_holds_its_level_with_few_events():
    source = Scenario("six levels", _six_levels)
    assert rates(source, 60, {"test": "check_cox", "null": "wild"})[0] > 0.1
    assert rates(source, 60, "check_cox")[0] < 0.05 + 3.3 * np.sqrt(0.05 * 0.95 / N_DATASETS)


@pytest.mark.parametrize("design", [{}, {"weights": [1, 2] * 30, "weight_type": "frequency"}])
def test_such_a_check_takes_the_larger_of_two_pvalues(design):
    def check(null):
        data = _six_levels(60, np.random.default_rng(0))
        return klr.check_cox("Surv(time, status) ~ x", data, null=null, n_resamples=199, rng=1, **design)

    with pytest.warns(klr.KlrWarning) as caught:
        auto, wild, riskset = (check(null) for null in ("auto", "wild", "riskset"))
    assert any("too small here: the Cox model has 5 coefficients for only" in str(one.message) for one in caught)
    assert auto.pvalue >= riskset.pvalue
    assert design or auto.pvalue == max(wild.pvalue, riskset.pvalue)


def test_adaptive_sees_what_each_fixed_kernel_misses():
    names = ["censored_u_shape", "censored_weibull_shapes"]
    table = rejection_rate(names, 200, ["adaptive", "(Lin,1)"], n_datasets=150, n_resamples=199, rng=0)
    assert table["rate"][table["test"] == "adaptive"].min() > 0.45
    assert table["rate"][table["test"] == "(Lin,1)"].max() < 0.25
