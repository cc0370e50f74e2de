import re

import numpy as np
import pytest

import klr
from klr.core.solvers.effective_size import neutral_events
from klr.data.build import build_study
from klr.formula.model import model_frame
from klr.kernels import Gaussian
from klr.simulate import scenario

FORMULA = "Surv(time, status) ~ ."


@pytest.mark.parametrize(
    ("source", "options", "null", "reason"),
    [
        (scenario("null_multivariate"), {}, "wild", "spread evenly"),
        (scenario("minority", share=0.5, events=0.1), {}, "wild", "spread evenly"),
        (scenario("minority", share=0.1), {}, "riskset", r"effective events\)$"),
        (scenario("minority", share=0.02, events=0.9), {}, "riskset", "permutation test guards"),
        (scenario("log_normal"), {}, "wild", "spread evenly"),
        (scenario("log_normal"), {"kernel": "linear"}, "riskset", "extreme rows"),
        (scenario("many_covariates", dim=10), {"kernel": Gaussian(scale=0.1)}, "riskset", "so narrow"),
    ],
)
def test_auto_null(source, options, null, reason):
    result = klr.kernel_logrank(FORMULA, source.sample(200, 1), n_resamples=99, **options)
    assert result.null == null
    assert re.search(reason, result.null_reason)


@pytest.mark.parametrize("null", ["wild", "asymptotic"])
def test_an_unsound_null_warns(null):
    with pytest.warns(klr.KlrWarning, match=f'null="{null}" can give p-values that are too small'):
        assert klr.kernel_logrank(FORMULA, scenario("minority").sample(200, 1), null=null).null == null


def test_a_group_of_two_warns_under_any_null():
    data = scenario("minority", share=0.01, events=0.15).sample(200, 1)
    for null, message in [("auto", "little power"), ("riskset", "too small")]:
        with pytest.warns(klr.KlrWarning, match=message):
            klr.kernel_logrank(FORMULA, data, null=null, n_resamples=99)


def test_a_minority_hidden_by_strata_is_seen():
    data = scenario("minority", share=0.5).sample(400, 1)
    data["centre"] = data["group"] & (data.index >= 6)
    assert klr.kernel_logrank("Surv(time, status) ~ group + strata(centre)", data, n_resamples=99).null == "riskset"


def test_large_data_take_the_linear_solver_and_the_limit():
    result = klr.kernel_logrank(FORMULA, scenario("null_independent_censoring").sample(40_000, 1))
    assert (result.solver, result.null, result.n_resamples, result.rank_capped) == ("lowrank", "asymptotic", 0, False)
    assert 0 < result.approximation_error <= 1e-6


def test_a_capped_rank_is_reported():
    result = klr.kernel_logrank(
        FORMULA, scenario("many_covariates", dim=10).sample(5000, 1), solver="lowrank", n_resamples=9
    )
    assert (result.rank, result.rank_capped) == (256, True)
    assert 0.05 < result.approximation_error < 0.2
    assert "slightly different kernel" in " ".join(str(result).split())


def test_adaptive_members_share_the_resamples_of_single_tests(colon):
    family, formula = [("linear", "constant"), (Gaussian(scale=0.5), "gaussian")], "Surv(time, status) ~ age"
    options = {"n_resamples": 499, "rng": 3}
    adaptive = klr.adaptive_logrank(formula, colon, family=family, **options)
    singles = [klr.kernel_logrank(formula, colon, kernel=k, time_kernel=t, **options) for k, t in family]
    assert adaptive.components["pvalue"].tolist() == [single.pvalue for single in singles]
    assert adaptive.components[["nonlinear", "time_varying"]].to_numpy().tolist() == [[False, False], [True, True]]
    values = np.array([[single.statistic, *single.null_distribution] for single in singles])
    evidence = ((values[:, None, :] >= values[:, :, None]).mean(axis=2) ** -2.0).mean(axis=0)
    assert adaptive.pvalue == (evidence >= evidence[0]).mean()


def test_adaptive_limit_is_simes(colon):
    family = [("linear", "constant"), ("gaussian", "constant"), ("gaussian", "gaussian")]
    result = klr.adaptive_logrank("Surv(time, status) ~ age", colon, family=family, null="asymptotic")
    assert result.pvalue == pytest.approx((np.sort(result.components["pvalue"]) * 3 / [1, 2, 3]).min())


def test_a_bad_family_is_explained(lung):
    with pytest.raises(ValueError, match=r"\(kernel, time_kernel\) pairs"):
        klr.adaptive_logrank("Surv(time, status) ~ age", lung, family=["linear", "gaussian"])


def test_five_events_can_give_a_small_pvalue():
    outcome = klr.Surv(np.minimum(np.arange(1, 101), 6), np.arange(100) < 5)
    x = np.append(np.linspace(4.9, 5, 5), np.linspace(0, 4.8, 95))
    assert (
        klr.kernel_logrank(outcome, x, rng=1).pvalue
        < 0.005
        < 0.05
        < klr.kernel_logrank(outcome, x, null="wild", rng=1).pvalue
    )


@pytest.mark.parametrize("events", [0.3, 0.6, 0.9])
def test_the_choice_of_null_does_not_follow_the_result(events):
    source, rng, lines = scenario("minority", share=0.1, events=events), np.random.default_rng(0), []
    for _ in range(500):
        study = build_study(model_frame(FORMULA, source.generate(300, rng)))
        group = study.covariates["group"].values
        lines.append([group @ neutral_events(study.risk), group @ (study.event - study.risk.expected)])
    assert abs(np.corrcoef(np.transpose(lines))[0, 1]) < 0.15


def test_an_adjusted_test_warns_where_it_would_need_the_guard():
    data = scenario("confounded_minority").sample(200, 1)
    with pytest.warns(klr.KlrWarning, match="can be too small"):
        klr.kernel_logrank(FORMULA, data, adjust="z", adjust_model="cox", n_resamples=99)
