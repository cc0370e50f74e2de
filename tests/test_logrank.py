import copy
import random

import numpy as np
import pandas as pd
import pytest

import klr
from tests import oracle
from tests.published import BIOFEEDBACK, COLON

NULLS = ["wild", "riskset", "asymptotic"]


def check_table_row(formula, data, expected):
    cox, *pairs = expected
    if cox is not None:
        assert klr.cox_test(formula, data).pvalue == pytest.approx(cox, abs=5e-4)
    for time_kernel, (statistic, pvalue) in zip(["constant", "gaussian"], pairs, strict=True):
        result = klr.kernel_logrank(formula, data, time_kernel=time_kernel, n_resamples=49_999, rng=0)
        assert result.null == "wild"
        assert result.statistic == pytest.approx(statistic, rel=1e-8)
        assert result.pvalue == pytest.approx(pvalue, abs=4 * result.monte_carlo_error)


@pytest.mark.parametrize("covariates", COLON)
def test_colon_values(colon, covariates):
    check_table_row(f"Surv(time, status) ~ {covariates}", colon, COLON[covariates])


@pytest.mark.parametrize("covariates", BIOFEEDBACK)
def test_biofeedback_values(biofeedback_file, covariates):
    data = klr.datasets.load_biofeedback(biofeedback_file)
    check_table_row(f"Surv(thdur, success) ~ {covariates}", data, BIOFEEDBACK[covariates])


@pytest.mark.filterwarnings("ignore:null=.asymptotic. can give")
def test_seven_rows_worked_on_paper():
    # At times 1, 6 and 9 the arm holds 3 of 6, 1 of 4 and 0 of 1 at risk, and has 1, 1 and 0 of the 1, 2 and 1
    # events. So O - E = 1, the variance is 1/4 + 2 (3/16) (2/3) = 1/2, and the information is 1/4 + 3/8.
    data = {"time": [9, 3, 1, 1, 6, 6, 8], "status": [1, None, 1, 0, 1, 1, 0], "arm": [0, 0, 1, 1, 1, 0, 0]}
    options = {"time_kernel": "constant", "null": "asymptotic"}
    result = klr.kernel_logrank("Surv(time, status) ~ arm", data, **options)
    assert (result.n, result.n_events, result.n_dropped) == (6, 4, 1)
    assert result.statistic == pytest.approx(2 * (1 - 4 / 7) / 6)
    assert result.pvalue == pytest.approx(0.157299207050285)  # pchisq(2, 1, lower.tail = FALSE)
    assert klr.kernel_logrank("Surv(time, status) ~ arm", data, kernel="fisher", **options).statistic == pytest.approx(
        1.6
    )


@pytest.mark.filterwarnings("ignore::klr.KlrWarning")
@pytest.mark.parametrize("design", oracle.DESIGNS)
@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("solver", ["exact", "lowrank"])
def test_one_seed_gives_one_pvalue(design, null, solver):
    data = oracle.random_data(3, 290, design)
    data["x"] = data["x"].round(0)
    options = {"null": null, "solver": solver, "n_resamples": 299, "rng": 5}
    formula = oracle.formula(data, "x + arm")
    base = klr.kernel_logrank(formula, data, n_jobs=1, **options)
    in_years = data.assign(**{name: data[name] / 365.25e3 for name in ("time", "start") if name in data})
    relevelled = data.assign(arm=pd.Categorical(data["arm"], ["c", "unused", "a", "b"]))
    for variant in (data.sample(frac=1, random_state=1), in_years, relevelled):
        result = klr.kernel_logrank(formula, variant, n_jobs=3, **options)
        assert result.pvalue == (pytest.approx(base.pvalue, rel=1e-6) if null == "asymptotic" else base.pvalue)
        assert result.statistic == pytest.approx(base.statistic, rel=1e-8)


def test_seeds(lung):
    def draws(rng):
        return klr.kernel_logrank("Surv(time, status) ~ age", lung, n_resamples=99, rng=rng)

    unseeded = draws(None)
    np.testing.assert_array_equal(draws(unseeded.seed).null_distribution, unseeded.null_distribution)
    np.testing.assert_array_equal(draws(7).null_distribution, draws(np.random.default_rng(7)).null_distribution)
    assert not np.array_equal(draws(7).null_distribution, draws(8).null_distribution)


def test_leaves_data_and_global_random_state_alone(lung):
    before, states = copy.deepcopy(lung), (random.getstate(), np.random.get_state()[1].copy())  # noqa: NPY002
    klr.adaptive_logrank("Surv(time, status) ~ scale(age) + wt.loss + strata(sex)", lung, adjust="ph.ecog")
    pd.testing.assert_frame_equal(lung, before)
    assert random.getstate() == states[0]
    np.testing.assert_array_equal(np.random.get_state()[1], states[1])  # noqa: NPY002


def test_arrays_give_what_the_formula_gives(colon):
    expected = klr.kernel_logrank("Surv(time, status) ~ age + perfor", colon, rng=1, n_resamples=499)
    structured = np.array(list(zip(colon.status == 1, colon.time, strict=True)), [("dead", "?"), ("days", "f8")])
    x = colon[["age", "perfor"]]
    for outcome in (klr.Surv(colon.time, colon.status), klr.Surv(time=colon.time, event=colon.status + 1), structured):
        for covariates in (x, x.to_numpy(), x.to_numpy().tolist()):
            result = klr.kernel_logrank(outcome, covariates, rng=1, n_resamples=499)
            assert (result.statistic, result.pvalue) == (expected.statistic, expected.pvalue)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"null": "wilde"}, "Did you mean 'wild'"),
        ({"solver": "fast"}, "'exact', 'lowrank'"),
        ({"n_resamples": 0}, "n_resamples must be a whole number"),
        ({"n_resamples": 99.5}, "n_resamples must be a whole number"),
        ({"rng": -1}, "rng must be a whole number"),
        ({"n_jobs": 0}, "n_jobs must be a whole number"),
        ({"kernel": "gausian"}, "Did you mean 'gaussian'"),
    ],
)
def test_bad_options(lung, options, message):
    with pytest.raises(ValueError, match=message):
        klr.kernel_logrank("Surv(time, status) ~ age", lung, **options)


def test_work_that_cannot_fit_is_refused(lung):
    with pytest.raises(MemoryError, match="Use fewer"):
        klr.kernel_logrank("Surv(time, status) ~ age", lung, n_resamples=10**13)
    rng = np.random.default_rng(0)
    with pytest.raises(MemoryError, match='solver="lowrank"'):
        klr.kernel_logrank(klr.Surv(rng.random(400_000)), rng.random(400_000), solver="exact", null="riskset")


@pytest.mark.parametrize("null", NULLS)
def test_covariate_held_by_the_strata_has_no_information(lung, null):
    with pytest.warns(klr.KlrWarning) as caught:
        result = klr.kernel_logrank("Surv(time, status) ~ sex + strata(sex)", lung, null=null)
    assert result.pvalue == 1
    assert any("no information" in str(warning.message) for warning in caught)


def test_warnings_point_at_the_caller_and_stay_in_the_result(lung):
    with pytest.warns(klr.KlrWarning, match="'one' is the same in every row") as caught:
        result = klr.kernel_logrank("Surv(time, status) ~ age + one", lung.assign(one=1))
    assert caught[0].filename == __file__
    assert result.warnings == (str(caught[0].message),)
