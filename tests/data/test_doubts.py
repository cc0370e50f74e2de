"""Data that can be tested as they are, but do not mean what they seem to."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import chi2

import klr
from klr.data.spelling import twins

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")
N = 60
F = "Surv(time, status) ~ x"
SCORE_TEST = {"kernel": "linear", "time_kernel": "constant", "null": "asymptotic"}


def table(**columns):
    rng = np.random.default_rng(0)
    columns = {"time": rng.exponential(size=N), "status": [1, 1, 0], "x": rng.normal(size=N)} | columns
    return pd.DataFrame({name: one if len(one) == N else np.resize(one, N) for name, one in columns.items()})


def run(formula, data, **options):
    return klr.kernel_logrank(formula, data, n_resamples=9, rng=1, **options)


def said(result):
    return " ".join(result.warnings)


def factor(levels, first=0):
    return pd.Categorical(np.resize(levels[first:], N), levels)


@pytest.mark.parametrize(
    ("status", "censored", "doubt"),
    [
        (["died", "censored", "transplant"], ["censored"], None),
        (["died", "Alive at last follow-up", "transplant"], ["Alive at last follow-up"], None),
        (["died", "alive without relapse", "relapse"], ["alive without relapse"], None),
        (["died", "censored", "discharged alive"], ["censored"], "'discharged alive' as a competing event"),
        (["died", "alive", "alive with relapse"], ["alive"], "'alive with relapse' as a competing event"),
        (["died", "discharged alive"], ["discharged alive"], "it may be a competing event"),
        (["died", "alive", "censored"], ["alive", "censored"], "one may be a competing event"),
        (["died", "alive at home", "alive on ward"], ["alive at home", "alive on ward"], "one may be a competing"),
        (factor(["censored", "died", "discharged alive"]), ["censored"], None),
        (factor(["on ward", "died", "discharged alive"]), ["on ward"], "'discharged alive' as a competing event"),
        (factor(["transplant", "died", "censored"]), ["censored"], "not 'transplant', which is the first level"),
        (factor(["none", "died", "transplant"], first=1), [], None),
        (factor(["censored", "died", "discharged alive"], first=1), [], None),
        (factor(["unknown", "died", "transplant"], first=1), [], None),
        (factor(["at risk", "died", "transplant"], first=1), [], None),
        (factor(["1", "died", "transplant"], first=1), [], None),
        (factor(["0", "died", "transplant"], first=1), [], None),
    ],
)
def test_words_settle_censoring_only_where_they_leave_no_doubt(status, censored, doubt):
    data = table(status=status)
    result = run(F, data, cause="died")
    shown = ", ".join(f"{label!r} ({(data.status == label).sum()} rows)" for label in censored) or "none"
    assert result.event_coding.endswith(f"censored: {shown}")
    assert (doubt in said(result) and "`censored=`" in said(result)) if doubt else not result.warnings
    assert not run(F, data, cause="died", censored=censored or 0).warnings


def test_discharge_competes_with_death_as_in_fine_and_grays_model(rscript):
    rng = np.random.default_rng(0)
    arm = np.arange(300) % 2
    times = np.array([np.full(300, 28), rng.exponential(12, 300), rng.exponential(10 - 6 * arm)])
    data = pd.DataFrame({"day": times.min(axis=0), "code": times.argmin(axis=0), "arm": arm})
    data["outcome"] = data.code.map({0: "censored", 1: "died", 2: "discharged alive"})
    by_words, by_codes = (
        klr.kernel_logrank(f"Surv(day, {status}) ~ arm", data, cause=cause, competing="incidence", **SCORE_TEST).pvalue
        for status, cause in (("outcome", "died"), ("code", 1))
    )
    code = """
        rows <- finegray(Surv(day, factor(code)) ~ arm + id, transform(d, id = seq_along(arm)), etype = "1")
        coxph(Surv(fgstart, fgstop, fgstatus) ~ arm, rows, weights = fgwt, cluster = id, ties = "breslow")$rscore[1]"""
    assert by_words == by_codes == pytest.approx(chi2.sf(rscript(code, d=data), 1), rel=1e-5)


def test_what_near_twins_are():
    for pair in [
        ("relapse", "Relapse"),
        ("relapse", "relapse."),
        ("relapse", " relapse\xa0"),
        ("CV death", "cv_death"),
        ("C01", "c-01"),
        ("décès", "deces"),
        ("1", "1.0"),
    ]:
        assert twins(["other", *pair]) == [list(pair)]
    assert not twins(["ER+", "ER-", "ER", "1", "-1", "1.1", "11", "1-1", "10", "<5", ">5", "T1-2", "T12", "", "."])


@pytest.mark.parametrize("twin", ["Relapse", "relapse ", "relapse."])
def test_a_twin_of_the_cause(twin):
    data = table(status=["censored", "relapse", "death", twin])
    assert "only its spelling" in said(run(F, data, cause="relapse"))
    assert "only its spelling" in said(run("Surv(time, status == 'relapse') ~ x", data))
    assert not run(F, data, cause=["relapse", twin]).warnings


def test_twins_wherever_labels_are_used():
    data = table(site=[f"C{site:02}" for site in range(1, 20)] + ["c01"], arm=["a", "b", "A", "b"])
    for result in [
        run(F, data, cluster="site"),
        run(f"{F} + strata(site)", data),
        run(f"{F} + arm", data),
        run(f"{F} + I(arm == 'a')", data),
        run(F, data, adjust="arm"),
        klr.interaction_logrank(F, data, by="arm", n_resamples=9),
    ]:
        assert "only its spelling" in said(result)
    assert "only its spelling" in klr.screen("Surv(time, status)", data, ["arm"], n_jobs=1).note[0]
    with pytest.warns(klr.KlrWarning, match="'repair' in the sets .* only its spelling .* 'REPAIR'"):
        klr.screen("Surv(time, status)", data, sets={"REPAIR": ["x"], "repair": ["x"]}, n_jobs=1)


@pytest.mark.parametrize(("name", "first"), [(".imp", 0), (".imp", 1), ("_Imputation_", 1), ("_mi_m", 0)])
def test_stacked_imputations(name, first):
    stacked = pd.concat([table(**{name: [copy]}) for copy in range(first, first + 3)], ignore_index=True)
    assert f"3 imputed copies of 60 patients, numbered by {name!r}" in said(run(F, stacked))
    assert f"give imputation={name!r}" in said(run(F, stacked))
    assert not run(F, stacked[stacked[name] == 1]).warnings
    assert not run(F, table(imp=[1, 2])).warnings


def test_pooled_endpoints_in_a_frame():
    data = table(PARAMCD=["OS", "PFS"])
    assert "endpoints 'OS', 'PFS' were pooled" in said(run(F, data))
    assert not run(f"{F} + strata(PARAMCD)", data).warnings


def test_sampling_units_that_are_numbered_within_strata(rscript):
    data = table(stratum=np.arange(N) // 6, psu=[1, 2], weight=[1.0, 2, 3, 5, 4])
    options = {"weights": "weight", "weight_type": "sampling", **SCORE_TEST}
    formula, cure = f"{F} + strata(stratum) + ", "cluster(interaction(stratum, psu))"
    advice = said(run(formula + "cluster(psu)", data, **options))
    assert f"there are 20: write {cure}" in advice
    assert "in place of cluster()" not in advice
    result = run(formula + cure, data, **options)
    score = rscript(f"coxph({formula}{cure}, d, weights = weight, ties = 'breslow')$rscore[1]", d=data)
    assert result.n_clusters == 20
    assert result.pvalue == pytest.approx(chi2.sf(score, 1), rel=1e-3)
    assert "interaction(" not in said(run(f"{F} + strata(psu) + cluster(pair)", data.assign(pair=np.arange(N) // 2)))


def test_every_argument_with_row_labels_is_checked():
    data = table(arm=[0, 1], w=[1, 2, 3], patient=np.arange(N))
    ordered = data.sort_values("time")
    assert "index of `by` holds" in said(klr.interaction_logrank(F, ordered, by=data.arm, n_resamples=9))
    assert not klr.interaction_logrank(F, ordered, by=ordered.arm, n_resamples=9).warnings
    assert "index of `id` holds" in said(run(F, ordered, id=data.patient))
    outcome = klr.Surv(ordered.time.to_numpy(), ordered.status.to_numpy())
    assert "index of `weights` holds" in said(run(outcome, ordered.x, weights=data.w, weight_type="frequency"))


@pytest.mark.parametrize("argument", ["weights", "cluster", "id", "adjust", "by", "features"])
def test_a_polars_expression_is_no_column(argument):
    test = {"by": klr.interaction_logrank, "features": klr.screen}.get(argument, klr.kernel_logrank)
    options = {argument: pl.col("x")} | ({"weight_type": "sampling"} if argument == "weights" else {})
    with pytest.raises(TypeError, match="Pass the column's name, or compute it first"):
        test("Surv(time, status)" if argument == "features" else F, pl.from_pandas(table()), **options)


@pytest.mark.parametrize("status", [[np.nan], [None], [""]])
def test_an_empty_status(status):
    for options in ({}, {"cause": 1}):
        with pytest.raises(ValueError, match="Status 'status' is empty"):
            run(F, table(status=status), **options)
    with pytest.raises(ValueError, match="Status 'status' is empty"):
        run("Surv(time, status == 'Dead') ~ x", table(status=status))


def test_a_feature_that_restates_the_outcome_is_not_tested():
    data = table()
    event, time = data.status == 1, data.time
    leaks = {
        "PHENOTYPE": np.where(np.arange(N) == 4, -9, data.status + 1),
        "alive": ~event,
        "vital": np.where(event, "Dead", "Alive"),
        "cause_of_death": np.where(event, np.arange(N) % 4 + 1, 0),
        "months": (time / 30.4).round(3),
        "days_to_death": time.where(event),
    }
    real = {"x": data.x, "close": time * np.exp(data.x / 3), "mostly": event ^ (np.arange(N) < 4), "early": time < 0.2}
    found = klr.screen("Surv(time, status)", data, pd.DataFrame(leaks | real), n_jobs=1).set_index("feature")
    alone = klr.screen("Surv(time, status)", data, pd.DataFrame(real), n_jobs=1).set_index("feature")
    assert found.note[list(leaks)].str.contains("restates the outcome").all()
    assert found.qvalue[list(leaks)].isna().all()
    assert found.qvalue[list(real)].tolist() == pytest.approx(alone.qvalue.tolist())
    assert alone.qvalue.notna().all()


def test_a_matrix_in_another_order_warns_in_pairwise_tests():
    data = table(arm=["a", "b"]).set_axis([f"P{row}" for row in range(N)])
    matrix = (data[["x"]] @ data[["x"]].T).iloc[::-1, ::-1]
    with pytest.warns(klr.KlrWarning, match="index of `matrix` holds the outcome's row labels in another order"):
        klr.pairwise_logrank("Surv(time, status) ~ arm", data, kernel=matrix, n_resamples=9)


def test_a_square_table_of_features_that_needs_transposing():
    ids = [f"P{row}" for row in range(N)]
    genes = pd.DataFrame(np.random.default_rng(0).normal(size=(N, N)), columns=ids)
    with pytest.warns(klr.KlrWarning, match="If they are patients, transpose it"):
        klr.screen("Surv(time, status)", table(id=ids), genes, n_jobs=1)
