"""Clusters and sampling weights, against dense matrices and against R's coxph."""

import pickle
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import klr
from klr.core.tails.chisquare import ChiSquareMixture
from tests import oracle

SCORE_TEST = {"kernel": "linear", "time_kernel": "constant", "null": "asymptotic"}
SAMPLING = {"weights": "weight", "weight_type": "sampling"}
INFECTIONS = "Surv(tstart, tstop, status) ~ treat + cluster(id)"


def clustered(seed, n=120, design="plain", n_clusters=30):
    rng = np.random.default_rng(seed)
    data = oracle.random_data(seed, n, design)
    return data.assign(id=rng.integers(n_clusters, size=n), weight=rng.uniform(0.5, 3, n))


def root(kernel):
    sizes, axes = np.linalg.eigh(kernel)
    return (axes * np.sqrt(sizes.clip(min=0)))[:, sizes > 1e-13 * sizes[-1]]


@pytest.mark.parametrize("solver", ["exact", "lowrank"])
@pytest.mark.parametrize("design", ["plain", "tied entry strata"])
def test_statistic_and_limit_follow_the_definition(design, solver):
    data = clustered(1, design=design)
    weights = data["weight"] * data["weight"].sum() / (data["weight"] ** 2).sum()
    shares, features = oracle.shares(data, weights.to_numpy()), root(oracle.default_kernel(data))
    centring = weights[data["status"] == 1].to_numpy()[:, None] * oracle.centring(data, weights.to_numpy())
    centred = features - (shares @ features)[:, None]
    rows = np.einsum("ij,ija,ib->jab", centring, centred, root(oracle.gaussian_time(data))).reshape(len(data), -1)
    scores = pd.DataFrame(rows).groupby(data["id"]).sum().to_numpy() / np.sqrt(weights.sum())
    statistic, variances = (scores.sum(axis=0) ** 2).sum(), np.linalg.eigvalsh(scores @ scores.T).clip(min=0)

    result = klr.kernel_logrank(oracle.formula(data), data, cluster="id", null="asymptotic", solver=solver, **SAMPLING)
    tolerance = 1e-8 if solver == "exact" else 1e-3
    assert result.statistic == pytest.approx(statistic, rel=tolerance)
    assert result.pvalue == pytest.approx(ChiSquareMixture(variances, np.ones(30)).tail(statistic), rel=tolerance)


@pytest.mark.parametrize("design", ["plain", "tied entry strata"])
def test_the_robust_score_test_of_coxph(rscript, design):
    data = clustered(2, design=design)
    formula = oracle.formula(data, "x")
    expected = rscript(
        f"""
        test <- function(fit) summary(fit)$robscore[["pvalue"]]
        model <- {formula}
        known <- coxph(update(model, . ~ . - x + z), d, weights = weight, ties = "breslow", eps = 1e-11)
        both <- coxph(update(model, . ~ . + z), d, weights = weight, ties = "breslow", init = c(0, coef(known)),
                      iter.max = 0, model = TRUE)
        scores <- rowsum(residuals(both, "score") * d$weight, d$id) %*% both$var[, 1]
        c(test(coxph(model, d, cluster = id, ties = "breslow")),
          test(coxph(model, d, weights = weight, robust = TRUE, id = seq_along(x), ties = "breslow")),
          test(coxph(model, d, weights = weight, cluster = id, ties = "breslow")),
          pchisq(sum(scores)^2 / sum(scores^2), 1, lower.tail = FALSE))
        """.replace("both$var", "(if (is.null(both$naive.var)) both$var else both$naive.var)"),
        d=data,
    )
    both = {"cluster": "id"} | SAMPLING
    with_warnings = pytest.warns(klr.KlrWarning, match="coarse") if "tied" in design else nullcontext()
    with with_warnings:
        designs = [
            {"cluster": "id"},
            SAMPLING | {"id": np.arange(len(data))},
            both,
            both | {"adjust": "z", "adjust_model": "cox"},
        ]
        found = [klr.kernel_logrank(formula, data, **SCORE_TEST, **one).pvalue for one in designs]
    assert found == pytest.approx(expected, rel=1e-6)


def test_recurrent_infections():
    # summary(coxph(Surv(tstart, tstop, status) ~ treat + cluster(id), cgd, ties = "breslow"))$robscore
    result = klr.kernel_logrank(INFECTIONS, klr.datasets.load_cgd(), **SCORE_TEST)
    assert result.pvalue == pytest.approx(0.00137636258876, rel=1e-9)
    assert (result.n, result.n_events, result.n_clusters) == (203, 76, 128)
    assert "128 independent clusters of id" in repr(result)


def test_start_stop_rows_without_clusters_are_said_to_be_independent():
    result = klr.kernel_logrank("Surv(tstart, tstop, status) ~ treat", klr.datasets.load_cgd(), n_resamples=9)
    assert "rows were taken as independent" in repr(result)


def split(data, cuts):
    for cut in cuts:
        inside = (data["start"] < cut) & (cut < data["time"])
        before = data[inside].assign(time=cut, status=0)
        data = pd.concat([before, data.assign(start=data["start"].mask(inside, cut))], ignore_index=True)
    return data


@pytest.mark.parametrize("test", [klr.kernel_logrank, klr.omnibus_logrank])
@pytest.mark.parametrize("covariates", ["x + arm", "arm"])
def test_splitting_shuffling_and_renaming_change_nothing(test, covariates):
    data = clustered(3).assign(start=0.0)
    pieces = split(data, [0.2, 0.5, 1.5]).sample(frac=1, random_state=0)
    pieces["id"] = "patient " + (50 - pieces["id"]).astype(str)
    options = {"cluster": "id", "rng": 1, "n_resamples": 999} | ({"adjust": "z"} if "x" in covariates else {})
    whole = test(f"Surv(time, status) ~ {covariates}", data, **options)
    parts = test(f"Surv(start, time, status) ~ {covariates}", pieces, **options)
    assert parts.statistic == pytest.approx(whole.statistic, rel=1e-9)
    assert parts.pvalue == whole.pvalue
    assert parts.n == len(pieces) > 2 * len(data)


def test_the_scale_of_sampling_weights_does_not_matter():
    data, options = clustered(4), {"weight_type": "sampling", "rng": 1, "n_resamples": 999, "adjust": "z"}
    one = klr.kernel_logrank("Surv(time, status) ~ x", data, weights="weight", **options)
    other = klr.kernel_logrank("Surv(time, status) ~ x", data, weights=data["weight"] * 1e200, **options)
    assert (one.pvalue, one.statistic) == pytest.approx((other.pvalue, other.statistic), rel=1e-6)
    assert one.effective_n == pytest.approx(data["weight"].sum() ** 2 / (data["weight"] ** 2).sum())
    assert f"effective sample size {one.effective_n:.0f}" in " ".join(repr(one).split())


def test_rows_of_weight_zero_are_left_out_and_missing_weights_are_dropped():
    data = clustered(5)
    data.loc[:4, "weight"] = [0, 0, 0, np.nan, np.nan]
    result, rest = (klr.kernel_logrank("Surv(time, status) ~ x", one, rng=1, **SAMPLING) for one in (data, data[5:]))
    assert (result.pvalue, result.n, result.n_dropped) == (rest.pvalue, 115, 2)
    assert "3 rows of weight 0 left out" in result.design


def test_a_dot_and_arrays_leave_the_design_out_of_the_covariates():
    data = clustered(6)[["time", "status", "x", "id", "weight"]]
    options = {"rng": 1, "n_resamples": 999} | SAMPLING
    expected = klr.kernel_logrank("Surv(time, status) ~ x", data, cluster="id", **options).pvalue
    assert klr.kernel_logrank("Surv(time, status) ~ . + cluster(id)", data, **options).pvalue == expected
    outcome = klr.Surv(data["time"], data["status"])
    assert klr.kernel_logrank(outcome, data.iloc[:, 2:], cluster=data["id"], **options).pvalue == expected


def test_follow_up_tests_keep_the_design():
    data = clustered(7, n=200, n_clusters=60)
    options = {"cluster": "id", **SAMPLING, **SCORE_TEST}

    def alone(formula, rows=slice(None), **more):
        return klr.kernel_logrank(f"Surv(time, status) ~ {formula}", data[rows], **options | more)

    joint = pickle.loads(pickle.dumps(alone("x + z")))
    assert joint.by_term()["pvalue"][0] == pytest.approx(alone("x", adjust="z").pvalue)
    pairs = klr.pairwise_logrank("Surv(time, status) ~ arm", data, **options)
    assert pairs["pvalue"][0] == pytest.approx(alone("arm", data["arm"] != "c").pvalue)
    screened = klr.screen("Surv(time, status)", data, ["x", "z"], **options, n_jobs=1)
    assert screened["pvalue"].tolist() == pytest.approx([alone("x").pvalue, alone("z").pvalue])


def test_a_screen_keeps_covariates_that_change_within_a_cluster():
    data = split(clustered(8).assign(start=0.0), [0.5])
    data["late"] = data["x"] * (data["start"] > 0)
    screened = klr.screen("Surv(start, time, status) ~ cluster(id)", data, ["late"], n_jobs=1, **SCORE_TEST)
    alone = klr.kernel_logrank("Surv(start, time, status) ~ late + cluster(id)", data, **SCORE_TEST)
    assert (screened["pvalue"][0], screened["n"][0]) == (pytest.approx(alone.pvalue), len(data))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"weights": "weight"}, "Say which kind the weights are"),
        ({}, {"weight_type": "sampling"}, "there are no `weights`"),
        ({}, {"weights": "weight", "weight_type": "survey"}, "weight_type='survey' is not known"),
        ({"weight": -1.0}, SAMPLING, "weights 'weight' are negative in"),
        ({"weight": np.inf}, SAMPLING, "weights 'weight' are infinite in"),
        ({"weight": 0.0}, SAMPLING, "zero in every row"),
        ({"weight": "heavy"}, SAMPLING, "must be numeric"),
        ({}, {"weights": [1, 2], "weight_type": "sampling"}, "'weights' has 2"),
        ({}, {"weights": "weight", "weight_type": "frequency"}, "not whole numbers"),
        ({"id": 1}, {"cluster": "id"}, "in one cluster of 'id'"),
        ({}, {"cluster": "id", "adjust": "cluster(arm)"}, "several clusterings"),
        ({}, {"cluster": "id", "null": "riskset"}, "unsound with clusters"),
    ],
)
def test_what_cannot_be_meant_is_refused(change, options, message):
    with pytest.raises(ValueError, match=message):
        klr.kernel_logrank("Surv(time, status) ~ x", clustered(9).assign(**change), **options)


def test_tests_that_need_independent_rows_refuse_clusters():
    for test in (klr.cox_test, klr.simulate.opthsic):
        with pytest.raises(ValueError, match="cluster"):
            test("Surv(time, status) ~ x + cluster(id)", clustered(9))
