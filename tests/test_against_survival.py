"""Wherever R's survival package computes the same thing, klr must agree with it."""

import numpy as np
import pytest

import klr
from klr.kernels import FlemingHarrington
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")

MODELS = [
    ("subset(colon, etype == 2)", "Surv(time, status) ~ age + rx + nodes"),
    ("lung", "Surv(time, status) ~ age * sex + log(ph.ecog + 1)"),
    ("lung", "Surv(time, status) ~ age:factor(sex) + strata(inst)"),
    ("veteran", "Surv(time, status) ~ karno * celltype"),
    ("veteran", "Surv(time, status) ~ factor(trt) * celltype + I(age^2)"),
    ("veteran", "Surv(time, status) ~ karno + age + strata(celltype, trt)"),
    ("veteran[!duplicated(veteran$time), ]", "Surv(time, status) ~ karno + celltype"),
    ("rats", "Surv(time, status) ~ rx + strata(litter)"),
    ("heart", "Surv(start, stop, event) ~ age + year + transplant"),
    ("heart", "Surv(start, stop, event) ~ age * transplant + survival::strata(surgery)"),
]


@pytest.fixture(scope="module")
def fits(rscript):
    calls = ", ".join(f"fit({formula.replace('survival::', '')}, {data})" for data, formula in MODELS)
    return rscript(f"""
        fit <- function(formula, data) list(
          data = as.list(data), score = coxph(formula, data, ties = "breslow")$score,
          ratio = as.list(summary(coxph(formula, data))$logtest))
        list({calls})""")


@pytest.mark.parametrize("place", range(len(MODELS)))
@pytest.mark.parametrize("solver", ["exact", "lowrank"])
def test_fisher_statistic_is_the_breslow_score_statistic(fits, place, solver):
    options = {"kernel": "fisher", "time_kernel": "constant", "solver": solver, "n_resamples": 9}
    result = klr.kernel_logrank(MODELS[place][1], fits[place]["data"], **options)
    assert result.statistic == pytest.approx(fits[place]["score"], rel=1e-9)


@pytest.mark.parametrize("place", range(len(MODELS)))
def test_cox_test_is_the_efron_likelihood_ratio_test(fits, place):
    result, expected = klr.cox_test(MODELS[place][1], fits[place]["data"]), fits[place]["ratio"]
    assert result.df == expected["df"]
    assert (result.statistic, result.pvalue) == pytest.approx((expected["test"], expected["pvalue"]), rel=1e-6)


@pytest.mark.parametrize("design", ["plain", "tied", "tied strata"])
@pytest.mark.parametrize("solver", ["exact", "lowrank"])
def test_two_groups_give_survdiff(rscript, design, solver):
    data = oracle.random_data(4, 150, design).assign(arm=lambda rows: rows["time"] * rows["w"] < rows["x"] + 1)
    formula = oracle.formula(data, "arm")
    expected = rscript(f"sapply(0:1, function(rho) survdiff({formula}, d, rho = rho)$pvalue)", d=data)
    for time_kernel, pvalue in zip(["constant", FlemingHarrington(rho=1)], expected, strict=True):
        result = klr.kernel_logrank(formula, data, time_kernel=time_kernel, null="asymptotic", solver=solver)
        assert result.pvalue == pytest.approx(pvalue, rel=1e-7)


def test_adjusted_fisher_statistic_is_the_score_test_for_added_terms(rscript):
    data = oracle.random_data(5, 200, "tied strata entry")
    expected = rscript(
        """
        null <- coxph(Surv(start, time, status) ~ z + arm + strata(centre), d, ties = "breslow")
        coxph(Surv(start, time, status) ~ z + arm + x + w + strata(centre), d, ties = "breslow",
              init = c(coef(null), 0, 0), iter.max = 0)$score""",
        d=data,
    )
    formula = oracle.formula(data, "x + w")
    result = klr.kernel_logrank(
        formula, data, adjust="z + arm", adjust_model="cox", kernel="fisher", time_kernel="constant"
    )
    assert result.statistic == pytest.approx(expected, rel=1e-6)


def test_times_that_differ_by_rounding_are_tied_as_in_aeqsurv(rscript):
    data = oracle.random_data(6, 120, "tied")
    data["time"] = (data["z"] * 10 + data["time"] / 10) - data["z"] * 10
    assert data["time"].nunique() > 8
    expected = rscript('coxph(Surv(time, status) ~ x, d, ties = "breslow")$score', d=data)
    result = klr.kernel_logrank("Surv(time, status) ~ x", data, kernel="fisher", time_kernel="constant")
    assert result.statistic == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("kind", "field"), [("survival", "surv"), ("cumhaz", "cumhaz")])
def test_curves_are_survfit(rscript, kind, field):
    data = oracle.random_data(7, 150, "tied entry")
    expected = rscript(f"with(survfit(Surv(start, time, status) ~ 1, d[d$arm == 'a', ]), {field}[n.event > 0])", d=data)
    axes = klr.kernel_logrank(oracle.formula(data, "arm"), data).plot_curves(kind=kind)
    np.testing.assert_allclose(axes.lines[0].get_ydata()[1:-1], expected)
