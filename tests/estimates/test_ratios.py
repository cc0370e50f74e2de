import numpy as np
import pandas as pd
import pytest

import klr
from benchmarks.estimates import ratios as cases
from klr.estimates.ratios import HazardRatios
from tests.released.test_released import pickled

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")
QUICK = {"n_resamples": 19, "rng": 1}
LIMITS = ["hazard_ratio", "lower", "upper"]


@pytest.fixture(scope="module")
def veteran():
    data, rng = klr.datasets.load_veteran(), np.random.default_rng(0)
    return data.assign(
        celltype=data["celltype"].astype(str),
        month=np.ceil(data["time"] / 30),
        entry=np.floor(data["time"] * rng.random(len(data)) / 2),
        count=rng.integers(1, 4, len(data)),
        cause=data["status"] * rng.integers(1, 3, len(data)),
    )


def test_groups_get_coxphs_estimates_and_limits(rscript, veteran):
    groups = "celltype + factor(trt)"
    models = {
        f"Surv(month, status) ~ {groups}, d": (f"Surv(month, status) ~ {groups}", {}),
        f"Surv(entry, time, status) ~ {groups} + strata(prior), d": (
            f"Surv(entry, time, status) ~ {groups} + strata(prior)",
            {},
        ),
        f"Surv(month, status) ~ {groups}, d[rep(seq_len(nrow(d)), d$count), ]": (
            f"Surv(month, status) ~ {groups}",
            {"weights": "count", "weight_type": "frequency"},
        ),
        f"Surv(time, cause == 2) ~ {groups}, d": (f"Surv(time, cause) ~ {groups}", {"cause": 2}),
        f"Surv(time, status) ~ {groups} + factor(prior), d": (f"Surv(time, status) ~ {groups}", {"adjust": "prior"}),
        f"Surv(time, status) ~ {groups} + splines::ns(age, 2) + karno * prior, d": (
            f"Surv(time, status) ~ {groups}",
            {"adjust": "ns(age, 2) + karno * prior", "adjust_model": "cox"},
        ),
    }
    fits = ", ".join(f"coxph({model})" for model in models)
    theirs = rscript(f"lapply(list({fits}), function(fit) summary(fit, 0.9)$conf.int[1:4, -2])", d=veteran)
    for (formula, options), expected in zip(models.values(), theirs, strict=True):
        table = klr.kernel_logrank(formula, veteran, **options, **QUICK).hazard_ratio(level=0.9)
        assert table[LIMITS].to_numpy() == pytest.approx(np.array(expected), rel=1e-5), formula


def test_robust_and_subdistribution_ratios_are_coxphs_with_slightly_wider_limits(rscript):
    cgd, mgus, nwtco = klr.datasets.load_cgd(), klr.datasets.load_mgus2(), klr.datasets.load_nwtco()
    nwtco = nwtco[(nwtco["rel"] == 1) | nwtco["in.subcohort"]].assign(w=lambda rows: np.where(rows["rel"], 1, 6.1))
    code = """
        long <- finegray(Surv(months, factor(first, c("censored", "progression", "death"))) ~ sex + id, mgus)
        lapply(list(
          coxph(Surv(tstart, tstop, status) ~ treat + cluster(id), cgd),
          coxph(Surv(edrel, rel) ~ factor(histol), nwtco, weights = w, robust = TRUE),
          coxph(Surv(fgstart, fgstop, fgstatus) ~ sex + cluster(id), long, weights = fgwt)
        ), function(fit) c(coef(fit), sqrt(fit$var)))"""
    results = [
        klr.kernel_logrank("Surv(tstart, tstop, status) ~ treat + cluster(id)", cgd, **QUICK),
        klr.kernel_logrank("Surv(edrel, rel) ~ histol", nwtco, weights="w", weight_type="sampling", **QUICK),
        klr.kernel_logrank("Surv(months, first) ~ sex", mgus, cause="progression", competing="incidence", **QUICK),
    ]
    theirs = rscript(code, cgd=cgd, mgus=mgus, nwtco=nwtco)
    # Our censoring weights differ by sex, and finegray's do not.
    for result, (estimate, error), tolerance in zip(results, theirs, (1e-6, 1e-6, 0.03), strict=True):
        ratio, _, upper = np.log(result.hazard_ratio()[LIMITS].iloc[0])
        assert ratio == pytest.approx(estimate, abs=tolerance)
        assert 1 < (upper - ratio) / (1.96 * error) < 1.06


def test_subgroups_and_their_ratio_of_ratios_are_coxphs(rscript, veteran):
    code = "summary(coxph(Surv(time, status) ~ factor(trt) * celltype, d))$conf.int[c(1, 5:7), -2]"
    table = klr.interaction_logrank("Surv(time, status) ~ celltype", veteran, by="trt", **QUICK).hazard_ratio()
    first, *others = rscript(code, d=veteran)
    assert table[LIMITS].iloc[0].tolist() == pytest.approx(first, rel=1e-5)
    assert table[["ratio_of_ratios", "ratio_lower", "ratio_upper"]][1:].to_numpy() == pytest.approx(
        np.array(others), rel=1e-5
    )
    assert (table["hazard_ratio"] / table["hazard_ratio"][0]).tolist() == pytest.approx(
        table["ratio_of_ratios"].tolist()
    )


def test_a_treatments_ratio_follows_a_marker_and_time():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=6000), rng.integers(2, size=6000)
    data = {"time": rng.exponential(size=6000) / np.exp(0.3 * x**2 - 0.5 * arm * (1 + x)), "x": x, "arm": arm}
    result = klr.interaction_logrank("Surv(time) ~ x", data, by="arm", **QUICK)
    for table in (result.hazard_ratio(values=[-1, 1]), result.hazard_ratio(values=[-1, 1], times=0.5)):
        assert np.log(table["hazard_ratio"]).tolist() == pytest.approx([0, -1], abs=0.1)
    assert result.hazard_ratio("arm")[["value", "reference"]].to_numpy().tolist() == [["1", "0"]]


def test_cox_test_and_check_cox_give_the_models_own_ratios(rscript, veteran):
    formula = "Surv(month, status) ~ celltype * factor(trt) + karno"
    theirs = np.array(rscript(f"summary(coxph({formula}, d))$conf.int[, -2]", d=veteran))
    result = klr.cox_test(formula, veteran)
    assert result.hazard_ratio()[LIMITS].to_numpy() == pytest.approx(theirs, rel=1e-5)
    assert "celltype, large against adeno: {:.2f} (95% CI {:.2f} to {:.2f})".format(*theirs[0]) in str(result)
    checked = klr.check_cox(formula, veteran, **QUICK)
    assert checked.hazard_ratio("karno", 50, [60])["cox_hazard_ratio"][0] == pytest.approx(theirs[4, 0] ** 10, rel=1e-5)
    assert "Cox model" in [text.get_text().strip() for text in checked.plot_hazard_ratio("karno").get_legend().texts]


def test_a_group_without_events_gets_the_limit_at_which_none_would_be_as_rare_as_the_level_says(veteran):
    data = veteran.assign(status=veteran["status"] * (veteran["trt"] == 1))
    result = klr.kernel_logrank("Surv(time, status) ~ trt", data.drop_duplicates("time"), **QUICK)
    ((ratio, lower, upper),) = result.hazard_ratio()[LIMITS].to_numpy()
    rows = data.drop_duplicates("time")
    at_risk = rows["time"].to_numpy() >= rows["time"].to_numpy()[rows["status"] == 1, None]
    first, second = at_risk @ (rows["trt"] == 1).to_numpy(int), at_risk @ (rows["trt"] == 2).to_numpy(int)
    assert (ratio, lower) == (0, 0)
    assert np.prod(first / (first + upper * second)) == pytest.approx(0.025, rel=1e-3)
    assert result.hazard_ratio(reference=2)[LIMITS].iloc[0].tolist() == pytest.approx(
        [np.inf, 1 / upper, np.inf], rel=1e-3
    )
    assert "at most" in result.summary().sentences[0]
    assert result.plot_hazard_ratio().has_data()


@pytest.mark.parametrize("variable", ["trt", "karno"])
def test_what_the_strata_hold_has_no_ratio(veteran, variable):
    result = klr.kernel_logrank(f"Surv(time, status) ~ {variable} + age + strata({variable})", veteran, **QUICK)
    with pytest.warns(klr.KlrWarning, match="has no hazard ratio"):
        table = result.hazard_ratio().query("value != reference")
    assert (table["hazard_ratio"].isna() == (table["variable"] == variable)).all()


@pytest.mark.parametrize("shape", ["joint", "fading"])
def test_known_factors_effects_may_be_joint_or_fade(shape, monkeypatch):
    model = cases.confounded(shape, 12_000, np.random.default_rng(0))
    found = HazardRatios(model)
    assert any(bool(term.course) == (shape == "fading") for term in found.models[0].fit.terms[4:])
    flexible, _, upper = np.log(found.shown("x").ratio[:3])[:, 0] - cases.EFFECT
    monkeypatch.setattr("klr.estimates.model.LEAST_EVIDENCE", np.inf)
    rigid = np.log(HazardRatios(model).shown("x").ratio.estimate[0]) - cases.EFFECT
    assert abs(flexible) < 3 * (upper - flexible) / 1.96
    assert abs(flexible - rigid) > 0.02


def test_the_band_of_independent_groups_is_dunnetts():
    rng = np.random.default_rng(0)
    data = {"time": rng.exponential(size=8000), "x": np.repeat(list("abcd"), 2000)}
    table = np.log(klr.kernel_logrank("Surv(time) ~ x", data, **QUICK).hazard_ratio().iloc[:, 3:])
    reach = 1.96 * (table["band_upper"] - table["hazard_ratio"]) / (table["upper"] - table["hazard_ratio"])
    assert reach.tolist() == pytest.approx([2.349] * 3, abs=0.02)


@pytest.mark.parametrize("by_time", [False, True])
def test_row_order_time_unit_seed_and_frequency_weights_change_nothing(veteran, by_time):
    def limits(data, **options):
        result = klr.kernel_logrank("Surv(entry, time, status) ~ karno + trt", data, adjust="age + celltype", **options)
        return result.hazard_ratio(by_time=by_time)[[*LIMITS, "band_upper"]].to_numpy()

    expanded = veteran.loc[veteran.index.repeat(veteran["count"])].sample(frac=1, random_state=0)
    expanded = expanded.assign(time=expanded["time"] / 7, entry=expanded["entry"] / 7)
    table = limits(veteran, weights="count", weight_type="frequency", **QUICK)
    assert limits(expanded, n_resamples=9, rng=2) == pytest.approx(table, rel=1e-4, nan_ok=True)


def test_the_reference_and_the_rows_are_the_users(veteran):
    result = klr.kernel_logrank("Surv(time, status) ~ karno + celltype", veteran, **QUICK)
    table = result.hazard_ratio(reference={"celltype": "large"})
    assert list(table) == ["variable", "value", "reference", *LIMITS, "band_lower", "band_upper"]
    assert table.groupby("variable")["reference"].first().to_dict() == {"celltype": "large", "karno": 60}
    there, back = result.hazard_ratio("karno", 40, [80]), result.hazard_ratio("karno", 80, [40])
    assert there["lower"][0] == pytest.approx(1 / back["upper"][0])
    timed = result.hazard_ratio("karno", values=[80, 30], times=[200, 20])
    assert timed[["value", "time"]].to_numpy().tolist() == [[80, 200], [80, 20], [30, 200], [30, 20]]
    refused = {
        "Did you mean 'large'": {"variable": "celltype", "reference": "Large"},
        "from 10 to 99": {"variable": "karno", "values": [150]},
        "belongs to one variable": {"reference": 50},
        "within the range of 'time'": {"times": 5000},
        "level must be": {"level": 95},
    }
    for message, arguments in refused.items():
        with pytest.raises(ValueError, match=message):
            result.hazard_ratio(**arguments)


def test_tables_of_tests_gain_the_ratio_and_its_contrast(rscript, veteran):
    result = klr.kernel_logrank("Surv(time, status) ~ karno + trt", veteran, **QUICK)
    table = result.by_term()
    assert table["contrast"].tolist() == ["30 (10th percentile) against 60 (median)", "2 against 1"]
    assert set(table["correction"]) == {"Holm"}
    expected = pd.concat([result.hazard_ratio("karno", values=30), result.hazard_ratio("trt")])
    assert table[LIMITS].to_numpy() == pytest.approx(expected[LIMITS].to_numpy())
    (pair, *_) = klr.pairwise_logrank("Surv(time, status) ~ celltype", veteran, control="large", **QUICK).itertuples()
    code = """d <- subset(d, celltype %in% c("adeno", "large"))
        summary(coxph(Surv(time, status) ~ I(celltype == "adeno"), d))$conf.int[-2]"""
    assert [pair.hazard_ratio, pair.lower, pair.upper] == pytest.approx(rscript(code, d=veteran), rel=1e-5)
    assert pair.contrast == "adeno against large"


@pytest.mark.parametrize("release", ["first", "second"])
def test_stored_results_give_their_estimates(release):
    for case, result in pickled(release)["results"].items():
        if isinstance(result, klr.CoxTestResult):
            with pytest.raises(ValueError, match="Run cox_test again"):
                result.hazard_ratio()
            continue
        table = result.hazard_ratio()
        assert ((table["lower"] <= table["hazard_ratio"]) & (table["hazard_ratio"] <= table["upper"])).all(), case
        assert ("cox_hazard_ratio" in table) == ("check_cox" in case), case
        assert "hazard ratio" in result.summary().sentences[0], case


def test_two_terms_of_one_variable_make_one_curve(veteran):
    apart, together = (
        klr.check_cox(f"Surv(time, status) ~ {terms}", veteran, **QUICK).hazard_ratio()
        for terms in ("karno + I(karno^2)", "poly(karno, 2)")
    )
    pd.testing.assert_frame_equal(apart, together, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*(known factors determine|no information)")
def test_a_number_that_repeats_a_known_factor_has_no_estimates(veteran):
    data = veteran.assign(months=12 * veteran["age"])
    result = klr.kernel_logrank("Surv(time, status) ~ months", data, adjust="age", **QUICK)
    with pytest.warns(klr.KlrWarning, match="has no hazard ratio"):
        assert result.hazard_ratio(values=[600])["hazard_ratio"].isna().all()
    with pytest.warns(klr.KlrWarning, match="has no risks"):
        assert result.absolute_risk(100)["estimate"].isna().all()


@pytest.mark.filterwarnings("ignore:One cluster holds")
def test_a_group_that_is_one_cluster_has_no_limits(lung):
    data = lung.dropna(subset="inst").assign(first=lung["inst"] == 1)
    result = klr.kernel_logrank("Surv(time, status) ~ first + cluster(inst)", data, **QUICK)
    with pytest.warns(klr.KlrWarning, match="one cluster only"):
        ratio, risks = result.hazard_ratio().iloc[0], result.absolute_risk(365)
    assert np.isfinite(ratio.hazard_ratio)
    assert np.isnan([ratio.lower, ratio.band_upper, risks["upper"][1], risks["difference_lower"][1]]).all()
    assert np.isfinite(risks["upper"][0])


@pytest.mark.parametrize(("score", "reference"), [("ph.karno", 80), ("ph.ecog", 0)])
def test_a_score_counts_from_its_lowest_value_unless_that_is_rare(lung, score, reference):
    result = klr.kernel_logrank(f"Surv(time, status) ~ {score}", lung.dropna(subset=score), **QUICK)
    assert (result.hazard_ratio()["reference"] == reference).all()
