import numpy as np
import pandas as pd
import pytest

import klr
from klr.simulate import scenario


def test_adjustment_removes_confounding():
    data = scenario("confounded").sample(400, 1)
    assert klr.kernel_logrank("Surv(time, status) ~ x", data, rng=1).pvalue < 0.001
    adjusted = klr.kernel_logrank("Surv(time, status) ~ x", data, adjust="z", rng=1)
    assert adjusted.pvalue > 0.01
    assert adjusted.adjust == "z"
    for adjust in ("~ z", ["z"], data[["z"]].to_numpy(), "z + I(2 * z)"):
        assert klr.kernel_logrank("Surv(time, status) ~ x", data, adjust=adjust, rng=1).pvalue == adjusted.pvalue
    assert (
        klr.kernel_logrank(klr.Surv(data.time, data.status), data[["x", "z"]], adjust="z", rng=1).pvalue
        == adjusted.pvalue
    )


def test_a_model_that_does_not_converge_names_the_cause(lung):
    data = lung.assign(spared=(lung["status"] == 1) & (lung.index % 2 == 0), ranked=lung["time"] + 0.0)
    with pytest.raises(ValueError, match=r"does not converge: the coefficient of 'spared' grows.*factor\(\)"):
        klr.kernel_logrank(
            "Surv(time, status) ~ sex", data.assign(spared=data.spared * data.age), adjust="age + spared"
        )
    with pytest.raises(ValueError, match="does not converge"):
        klr.kernel_logrank("Surv(time, status) ~ sex", data.drop_duplicates("time"), adjust="ranked")
    with pytest.warns(klr.KlrWarning, match="coefficient of the Cox model is infinite.*'spared, "):
        assert klr.cox_test("Surv(time, status) ~ spared", data).pvalue < 1e-6


def test_doubtful_null_models_warn(lung):
    with pytest.warns(klr.KlrWarning, match="so coarse"):
        klr.kernel_logrank("Surv(time %/% 200, status) ~ sex", lung, adjust="age", adjust_model="cox")
    with pytest.warns(klr.KlrWarning, match="4 coefficients for"):
        klr.kernel_logrank("Surv(time, status) ~ sex", lung.head(35), adjust="age + ph.ecog + ph.karno + wt.loss")


@pytest.mark.parametrize("misfit", [{"quadratic": 0.4}, {"reversal": 1.2}])
@pytest.mark.parametrize("adaptive", [False, True])
def test_check_cox_sees_both_kinds_of_misfit(misfit, adaptive):
    data = scenario("cox_model", **misfit).sample(600, 1)
    assert klr.check_cox("Surv(time, status) ~ x", data, adaptive=adaptive, n_resamples=999, rng=1).pvalue <= 0.002


def test_check_cox_is_the_test_adjusted_for_itself(lung):
    formula = "Surv(time, status) ~ age + ph.karno + strata(sex)"
    checked, tested = (
        klr.check_cox(formula, lung, rng=1),
        klr.kernel_logrank(formula, lung, adjust="age + ph.karno", adjust_model="cox", rng=1),
    )
    np.testing.assert_array_equal(checked.null_distribution, tested.null_distribution)


def test_check_cox_refuses_a_kernel_that_sees_only_the_model(lung):
    with pytest.raises(ValueError, match="cannot check that model"):
        klr.check_cox("Surv(time, status) ~ age", lung, kernel="linear", time_kernel="constant")


def test_an_ordered_factor_gets_a_coefficient_for_each_level(lung):
    data = lung.assign(band=pd.cut(lung["age"], 3))
    formula = "Surv(time, status) ~ sex"
    ordered, plain = (klr.kernel_logrank(formula, data, adjust=term).statistic for term in ("band", "factor(band)"))
    assert ordered == pytest.approx(plain)
    assert klr.cox_test("Surv(time, status) ~ band", data).df == 2
