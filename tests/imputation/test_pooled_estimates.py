from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from scipy import stats

import klr
from klr.estimates.curves import group_curves

pytestmark = pytest.mark.filterwarnings("ignore:The tested")
Z = stats.norm.ppf(0.975)


def run(right, data, outcome="Surv(time, status)", **options):
    test = klr.interaction_logrank if "by" in options else klr.kernel_logrank
    return test(f"{outcome} ~ {right}", data, rng=1, n_resamples=19, **options)


def rubin(each):
    """From each imputation's estimates and normal 95% limits, the pooled ones."""
    estimates, lower, upper = np.transpose(each, (2, 0, 1))
    m, within = len(estimates), np.mean(((upper - lower) / 2 / Z) ** 2, axis=0)
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
    reach = stats.t.ppf(0.975, (m - 1) * (1 + within / between) ** 2) * np.sqrt(within + between)
    return estimates.mean(axis=0)[:, None] + reach[:, None] * [0, -1, 1]


def test_cox_coefficients_are_those_of_mice(imputations, stacked, rscript):
    expected = rscript(
        """fits <- lapply(split(d, d$.imp)[-1], function(one) coxph(Surv(time, status) ~ x + grade + z, one))
        table <- summary(mice::pool(mice::as.mira(fits), dfcom = 1e9), conf.int = TRUE)
        exp(unname(as.matrix(table[c("estimate", "2.5 %", "97.5 %")])))""",
        d=stacked,
    )
    found = klr.cox_test("Surv(time, status) ~ x", imputations, adjust="grade + z").hazard_ratio()
    np.testing.assert_allclose(found[["hazard_ratio", "lower", "upper"]], expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("right", "options", "choices"),
    [
        ("grade", {}, {}),
        ("arm", {"adjust": "z"}, {"times": [0.2, 0.8]}),
        ("marker", {"adjust": "z"}, {"reference": 0, "values": [-1, 1]}),
        ("x", {"by": "grade"}, {"reference": 0, "values": [-1, 1]}),
    ],
)
def test_hazard_ratios_follow_rubin(imputations, right, options, choices):
    def logs(data):
        table = run(right, data, **options).hazard_ratio(**choices)
        assert (table.band_upper >= table.upper * (1 - 1e-9)).all()
        return np.log(table[["hazard_ratio", "lower", "upper"]])

    np.testing.assert_allclose(logs(imputations), rubin([logs(one) for one in imputations]), atol=1e-6)


@pytest.mark.parametrize(
    ("right", "options", "choices"),
    [
        ("grade", {}, {}),
        ("arm", {"adjust": "z"}, {"start": 0.05}),
        ("marker", {}, {"reference": 0, "values": [-1, 1]}),
        ("grade", {"outcome": "Surv(time, kind)", "cause": 1, "cluster": "centre"}, {}),
    ],
)
def test_risks_and_means_follow_rubin(imputations, right, options, choices):
    results = [run(right, data, **options) for data in (imputations, *imputations)]
    differences = ["difference", "difference_lower", "difference_upper"]
    for method in ("absolute_risk", "restricted_mean"):
        pooled, *each = (getattr(one, method)([0.4, 0.9], **choices).query("value != reference") for one in results)
        np.testing.assert_allclose(pooled[differences], rubin([one[differences] for one in each]), atol=1e-7)
        np.testing.assert_allclose(pooled.estimate, np.mean([one.estimate for one in each], axis=0))
    own = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(pooled[own], rubin([one[own] for one in each]), atol=1e-7)


@pytest.mark.parametrize(("right", "options"), [("grade", {}), ("arm", {"adjust": "z"})])
def test_curves_agree_with_the_pooled_risks(imputations, right, options):
    result = run(right, imputations, **options)
    risks, drawn = result.absolute_risk(0.5), group_curves(result._model, None, "survival", 4, times=[0, 0.5])
    for curve, risk in zip(drawn["curves"], risks.itertuples(), strict=True):
        found = [1 - curve[name][curve["times"].searchsorted(0.5) - 1] for name in ("values", "upper", "lower")]
        np.testing.assert_allclose(found, [risk.estimate, risk.lower, risk.upper], atol=1e-7)
        assert curve["at_risk"][0] == round(np.mean([(one[right] == curve["label"]).sum() for one in imputations]))


@pytest.mark.parametrize("options", [{"adjust": "z"}, {"cluster": "centre"}])
def test_identical_imputations_give_the_estimates_of_one(imputations, options):
    one, pooled = (run("x + arm", data, **options) for data in (imputations[0], imputations[:1] * 2))
    pd.testing.assert_frame_equal(pooled.hazard_ratio(), one.hazard_ratio())
    pd.testing.assert_frame_equal(pooled.absolute_risk(0.5, "arm"), one.absolute_risk(0.5, "arm"))
    curves = (group_curves(result._model, "x", "survival", 4)["curves"] for result in (one, pooled))
    for own, other in zip(*curves, strict=True):
        assert own["label"] == other["label"]
        for name in ("times", "values", "lower", "at_risk", "censored_times"):
            np.testing.assert_allclose(own[name], other[name])


def test_the_order_of_imputations_moves_no_estimate(imputations):
    first, second = (run("marker", data).hazard_ratio() for data in (imputations, imputations[::-1]))
    pd.testing.assert_frame_equal(first, second)


def test_words_and_figures_say_that_they_are_pooled(imputations):
    result = run("marker + grade", imputations)
    summary = result.summary(times=0.5)
    assert all("pooled over 3 imputations" in one for one in summary.sentences if " CI " in one)
    assert summary.table.empty
    assert "cannot be pooled" in repr(summary)
    assert "cannot be pooled" in summary._repr_html_()
    for plot in (result.plot, result.plot_hazard_ratio, result.plot_by_term, result.plot_curves):
        figure = np.ravel(plot())[0].figure
        assert "over 3 imputations" in " ".join(" ".join(one.get_text() for one in figure.findobj(plt.Text)).split())
        plt.close(figure)


def test_what_cannot_be_pooled_is_refused(imputations):
    result = run("x", imputations, adjust="z")
    witness_plot = partial(result.plot, component=0)
    for method in (result.effect, result.plot_effect, result.witness, witness_plot, result.plot_null):
        with pytest.raises(ValueError, match=r"cannot be pooled over imputations.*plot_hazard_ratio\(\)"):
            method()
    assert len(result.null_distribution) == 0


def test_groups_that_differ_between_imputations(imputations):
    data = [imputations[0], imputations[1].assign(arm=imputations[1].arm.replace("a", "b"))]
    result = run("arm", data)
    for estimate in (result.hazard_ratio, result.plot_curves, lambda: result.absolute_risk(0.5)):
        with pytest.raises(ValueError, match="'arm' does not have the same groups"):
            estimate()
    with pytest.raises(ValueError, match="'arm' does not have the same groups"):
        klr.pairwise_logrank("Surv(time, status) ~ arm", data)
    with pytest.warns(klr.KlrWarning, match="not in every imputation"):
        assert klr.cox_test("Surv(time, status) ~ x + arm", data).hazard_ratio().term.tolist() == ["x"]


@pytest.mark.filterwarnings("ignore:.*errs on the large side")
def test_a_group_without_events(imputations):
    data = imputations[0]
    censored, events = (np.flatnonzero(data.status == one) for one in (0, 1))
    few, many, mixed = (data.assign(g=data.index.isin(rows)) for rows in (censored[:5], censored[:20], events[:5]))
    pooled, *each = (run("g", one).hazard_ratio().iloc[0] for one in ([few, many], few, many))
    assert (pooled.hazard_ratio, pooled.upper) == (0, max(one.upper for one in each))
    with pytest.warns(klr.KlrWarning, match="has no hazard ratio"):
        assert run("g", [few, mixed]).hazard_ratio().hazard_ratio.isna().all()
