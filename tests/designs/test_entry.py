"""The incidence with delayed entry, against R's finegray and dense matrices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import klr
from benchmarks.corrections import SWITCHES
from benchmarks.design_cases import DELAYED, INCIDENCE, entering
from benchmarks.designs import cells_of
from klr.core.risk.influence import Products, row_influence
from klr.core.risk.likelihood import PartialLikelihood
from klr.estimates.fit import periods_of
from klr.estimates.ratios import HazardRatios
from tests.corrections.dense import cox_columns
from tests.corrections.dense_entry import incidence_risk_sets
from tests.corrections.dense_robust import Robust
from tests.corrections.studies import SCORE, call, linear, study

SCORE_TEST = INCIDENCE | SCORE | {"null": "asymptotic"}
FINE_GRAY = """
    rows <- finegray(Surv(start, time, factor(status)) ~ id + x, transform(d, id = seq_along(x)), id = id)
    fit <- function(ties) coxph(Surv(fgstart, fgstop, fgstatus) ~ d$x[id], rows, fgwt, cluster = id, ties = ties)
    c(summary(fit("breslow"))$robscore[["pvalue"]], summary(fit("efron"))$conf.int[1])
"""
pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")


def drawn(**settings):
    return pd.DataFrame(entering(np.random.default_rng(1), **{"n": 300, "kind": "arms"} | settings))


def mgus2(since=0):
    data = klr.datasets.load_mgus2()
    status = data["first"].astype(str).map({"censored": 0, "progression": 1, "death": 2})
    times = {"start": data["age"].clip(lower=since), "time": data["age"] + data["months"] / 12}
    return pd.DataFrame(times | {"status": status, "x": 1 * (data["sex"] == "M")}).query("time > start")


def test_mgus2_on_the_age_scale_is_finegrays_but_for_the_weights_influence(rscript, monkeypatch):
    pvalue, ratio = rscript(FINE_GRAY, d=mgus2())
    result = klr.kernel_logrank(DELAYED, mgus2(), **SCORE_TEST)
    assert result.hazard_ratio()["hazard_ratio"].item() == pytest.approx(ratio, rel=0.01)
    monkeypatch.setattr(*SWITCHES["the weights' influence"].copy().popitem())
    as_known = klr.kernel_logrank(DELAYED, mgus2(), **SCORE_TEST)
    assert as_known.pvalue == pytest.approx(pvalue, abs=0.003)  # the weights are constant within periods
    assert result.pvalue == pytest.approx(as_known.pvalue, abs=0.003)  # the sexes enter alike


def test_groups_that_enter_differently_get_their_own_weights_and_a_variance_that_allows_for_them():
    """Within a group, G H is in proportion to the number at risk over the chance of being event-free."""
    data = drawn(entry="later")
    data = data.assign(start=np.floor(data["start"] * 8), time=np.ceil(data["time"] * 8).clip(upper=13))
    start, time, status, x = (data[name].to_numpy() for name in ("start", "time", "status", "x"))
    times = np.arange(1, 14)[:, None]
    at_risk, ends = (start < times) & (times <= time), (time == times) & (status > 0)

    def score(weights):
        shares = at_risk * weights
        for own in x == 0, x == 1:
            sizes = at_risk @ (weights * own)
            observed = sizes / np.append(1, (1 - ends @ (weights * own) / sizes).cumprod()[:-1])
            lingers = own & (status == 2) & (times > time)
            shares += lingers * weights * observed[:, None] / observed[time.astype(int) - 1]
        means = shares @ x / shares.sum(axis=1)
        return (weights * (status == 1)) @ (x - means[time.astype(int) - 1])

    influence = np.array([score(1 + step) - score(1 - step) for step in 1e-5 * np.eye(len(data))]) / 2e-5
    expected = chi2.sf(score(np.ones(len(data))) ** 2 / (influence @ influence), 1)
    assert klr.kernel_logrank(DELAYED, data, **SCORE_TEST).pvalue == pytest.approx(expected, rel=1e-6)


def test_a_hazard_ratios_limits_allow_for_the_weights_as_the_test_does():
    """Without ties, Efron's likelihood has the test's score."""
    own = HazardRatios(klr.kernel_logrank(DELAYED, drawn(entry="later"), **SCORE_TEST)._model).study
    x = own.covariates.variables[0].values[:, None]
    likelihood = PartialLikelihood(periods_of(own, 3), x, np.zeros(1, int), np.ones((3, 1)))
    risk = own.risk.weighted(np.exp(0.4 * x[:, 0]))
    pairs = Products.of(x, risk.mean(x[risk.row]))
    assert likelihood.row_scores(np.array([0.4])) == pytest.approx(row_influence(risk, pairs), abs=1e-9)
    assert not np.allclose(row_influence(risk, pairs), row_influence(replace(risk, weights_influence=None), pairs))


@pytest.mark.parametrize(
    ("traits", "tested", "known"),
    [
        ((), ["sex"], ["z", "stage"]),
        (("weights",), ["x"], []),
        (("strata",), ["sex", "x"], []),
        (("strata", "gap"), ["stage"], []),
    ],
)
def test_the_score_follows_the_definition(traits, tested, known):
    data = study("competing", "entry", *traits, n=400)
    later = 1 * (data["sex"] + data["x"] > 1) + 1 * (data["stage"] == "p") + 15 * ("gap" in traits) * (data.index % 2)
    data["start"] = np.floor(data["start"].clip(upper=2) * 4) + later
    data["time"] = np.ceil(data["time"].clip(upper=2.5) * 4) + later
    adjustment = {"adjust": known, "adjust_model": "cox"} if known else {}
    result = call(klr.kernel_logrank, data, " + ".join(tested), null="asymptotic", **SCORE, **adjustment)
    z = cox_columns(data, known) if known else None
    dense = Robust(incidence_risk_sets(data, tested, known), *linear(data, tested), z=z)
    assert (result.statistic, result.pvalue) == pytest.approx((dense.statistic, dense.uncorrected_pvalue), rel=1e-5)


def test_entry_at_the_origin_changes_nothing():
    data = drawn(kind="normal").assign(start=0.0)
    delayed, plain = (
        klr.omnibus_logrank(f"Surv({one}) ~ x", data, **INCIDENCE, rng=1)
        for one in ("start, time, status", "time, status")
    )
    assert delayed.pvalue == plain.pvalue


def test_strata_that_each_enter_at_once_have_no_weights_for_entry():
    plain = drawn().assign(start=0.0, centre=np.arange(300) % 2)
    plain["time"] = plain["time"].mask(plain["status"] == 0, 5.0)  # so that no model of censoring matters
    shifted = plain.assign(start=10.0 * plain["centre"], time=plain["time"] + 10 * plain["centre"])
    one, other = (klr.kernel_logrank(f"{DELAYED} + strata(centre)", data, **SCORE_TEST) for data in (plain, shifted))
    assert one.pvalue == pytest.approx(other.pvalue)


def test_frequency_weights_are_rows_written_out():
    data = drawn(entry="later").assign(count=1 + np.arange(300) % 3)
    counted = klr.kernel_logrank(DELAYED, data, weights="count", weight_type="frequency", **SCORE_TEST)
    written_out = klr.kernel_logrank(DELAYED, data.loc[data.index.repeat(data["count"])], **SCORE_TEST)
    assert counted.pvalue == pytest.approx(written_out.pvalue)


def test_split_rows_are_joined_and_changing_covariates_refused():
    data = drawn().assign(id=np.arange(300))
    middle = (data["start"] + data["time"]) / 2
    split = pd.concat([data.assign(time=middle, status=0), data.assign(start=middle)], ignore_index=True)
    whole = klr.kernel_logrank(DELAYED, data, **SCORE_TEST)
    assert not whole.warnings
    assert klr.kernel_logrank(DELAYED, split, id="id", **SCORE_TEST).pvalue == pytest.approx(whole.pvalue)
    assert "weights after a competing event are wrong" in klr.kernel_logrank(DELAYED, split, **SCORE_TEST).warnings[0]
    split.loc[4, "x"] = 1 - split.loc[4, "x"]
    for named in ("id", "cluster"):
        with pytest.raises(ValueError, match=r"one unbroken follow-up for each subject of 'id'.*rows 5, 305"):
            klr.kernel_logrank(DELAYED, split, **{named: "id"}, **SCORE_TEST)


def test_weights_that_cannot_be_trusted_warn():
    def warnings(data):
        return " ".join(klr.kernel_logrank(DELAYED, data, id=np.arange(len(data)), **SCORE_TEST).warnings)

    assert "while fewer than 10 of a tested group are at risk" in warnings(mgus2())
    assert "entry depends strongly on a tested number" in warnings(drawn(kind="normal", entry="later"))
    assert warnings(mgus2(since=55)) == warnings(drawn(kind="normal")) == warnings(drawn(entry="later")) == ""


def test_the_level_holds_where_one_arm_enters_later():
    (cell,) = cells_of("incidence, one arm enters later", ["score"], 200, 0, 0.0)
    assert cell["at 0.05"] < 0.05 + 3.3 * np.sqrt(0.05 * 0.95 / 200)


def test_what_follows_a_test():
    data = drawn(effect=0.7, n=8000, entry="later").assign(z=lambda d: np.sin(d.index), arm=lambda d: d.index % 2)
    result = klr.omnibus_logrank(f"{DELAYED} + z", data, **INCIDENCE, n_resamples=199, rng=1)
    ratio = result.hazard_ratio("x").iloc[0]
    assert 1 < ratio["lower"] < np.exp(0.7) < ratio["upper"]
    assert result.effect("x")["significant"].all()
    assert (result.by_term(n_jobs=1)["pvalue"] < 0.01).tolist() == [True, False]
    truth = 1 - (1 - 0.4 * (1 - np.exp(-1))) ** np.exp([0, 0.7])
    assert result.absolute_risk(1, "x")["estimate"].to_numpy() == pytest.approx(truth, abs=0.04)
    assert "subdistribution" in str(result.summary())
    assert result.plot_curves("x").has_data()
    screened = klr.screen("Surv(start, time, status)", data, features=["x", "z"], **INCIDENCE, n_jobs=1)
    assert (screened["pvalue"] < 0.01).tolist() == [True, False]
    assert len(klr.interaction_logrank(DELAYED, data, by="arm", **INCIDENCE, n_resamples=99).effect()) == 2
