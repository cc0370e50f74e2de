from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import klr
from benchmarks.estimates import risks as cases
from benchmarks.estimates.simulation import stored
from klr.estimates.curve import reached, time_left
from klr.estimates.curves import group_curves
from klr.estimates.groups import curves_of_groups
from klr.storage.plain import stored_study

QUICK = {"n_resamples": 19, "rng": 1}
Z = ndtri(0.975)


@pytest.fixture
def patients(lung):
    rng = np.random.default_rng(0)
    lung = lung.dropna(subset="inst")
    return lung.assign(
        dead=lung["status"] - 1,
        cause=(lung["status"] - 1) * rng.integers(1, 3, len(lung)),
        entry=np.floor(lung["time"] * rng.random(len(lung)) / 3) * rng.integers(2, size=len(lung)),
        w=rng.uniform(0.5, 3, len(lung)),
        count=rng.integers(1, 4, len(lung)),
    )


def errors_of_risks(table):
    hazard = -np.log1p(-table[["estimate", "upper"]])
    return np.log(hazard["upper"] / hazard["estimate"]) / Z * hazard["estimate"] * (1 - table["estimate"])


def test_unadjusted_groups_have_survfits_values_and_errors(rscript, patients):
    designs = {
        "Surv(time, dead) ~ sex, d": ("Surv(time, dead) ~ sex", {}),
        "Surv(entry, time, dead) ~ sex, d": ("Surv(entry, time, dead) ~ sex", {"id": range(len(patients))}),
        "Surv(time, dead) ~ sex, d, weights = count": (
            "Surv(time, dead) ~ sex",
            {"weights": "count", "weight_type": "frequency"},
        ),
        "Surv(time, dead) ~ sex, d, weights = w, robust = TRUE": (
            "Surv(time, dead) ~ sex",
            {"weights": "w", "weight_type": "sampling"},
        ),
        "Surv(time, dead) ~ sex, d, cluster = inst": ("Surv(time, dead) ~ sex + cluster(inst)", {}),
    }
    fits = ", ".join(f"survfit({one})" for one in designs)
    code = f"""lapply(list({fits}), function(fit) {{
      c(summary(fit, times = c(200, 500))[c("surv", "std.err")], list(mean = summary(fit, rmean = 500)$table[, 5:6]))
    }})"""
    for (formula, options), theirs in zip(designs.values(), rscript(code, d=patients), strict=True):
        result = klr.kernel_logrank(formula, patients, **options, **QUICK)
        risks, means, (mean, error) = (
            result.absolute_risk([200, 500]),
            result.restricted_mean(500),
            np.transpose(theirs["mean"]),
        )
        assert (1 - risks["estimate"]).tolist() == pytest.approx(theirs["surv"])
        assert errors_of_risks(risks).tolist() == pytest.approx(theirs["std.err"])
        assert means["estimate"].tolist() == pytest.approx(mean)
        if not result.n_clusters:
            assert (risks["difference_upper"] - risks["difference"])[2] == pytest.approx(
                Z * np.hypot(*theirs["std.err"][::2])
            )
        if not result.n_clusters and result.weight_type != "sampling":  # survfit's error of a mean is never robust
            assert ((means["upper"] - means["estimate"]) / Z).tolist() == pytest.approx(error)


@pytest.mark.filterwarnings("ignore:These data hold no information")
def test_clusters_that_span_the_groups_enter_the_difference_once(patients):
    twins = pd.concat([patients.assign(arm=arm, pair=range(len(patients))) for arm in "ab"])
    result = klr.kernel_logrank("Surv(time, dead) ~ arm + cluster(pair)", twins, **QUICK)
    for table in (result.absolute_risk(300), result.restricted_mean(300)):
        assert table["difference_upper"].tolist() == pytest.approx([0, 0], abs=1e-9)
        assert (table["upper"] > table["estimate"]).all()


def test_competing_and_recurrent_events_are_survfits(rscript, patients):
    cgd = klr.datasets.load_cgd()
    code = """
        fit <- survfit(Surv(time, factor(cause)) ~ sex, d)
        at <- summary(fit, times = 400)
        counts <- summary(survfit(Surv(tstart, tstop, status) ~ treat, cgd, id = id), times = 300)
        lost <- summary(fit, rmean = 400)$table[5:6, "rmean"]
        list(at$pstate[, 3], at$std.err[, 3], lost, counts$cumhaz, counts$std.chaz)"""
    incidence, error, lost, number, its_error = rscript(code, d=patients, cgd=cgd)
    result = klr.kernel_logrank("Surv(time, cause) ~ sex", patients, cause=2, **QUICK)
    risks, means = result.absolute_risk(400), result.restricted_mean(400)
    assert (risks["estimate"].tolist(), errors_of_risks(risks).tolist()) == (
        pytest.approx(incidence),
        pytest.approx(error),
    )
    assert (means["estimate"].tolist(), means["measure"][0]) == (pytest.approx(lost), "mean time lost to cause 2")
    table = klr.kernel_logrank("Surv(tstart, tstop, status) ~ treat + cluster(id)", cgd, **QUICK).absolute_risk(300)
    assert (table["estimate"].tolist(), table["measure"][0]) == (pytest.approx(number), "mean number of events")
    assert (np.log(table["upper"] / table["estimate"]) / Z * table["estimate"]).tolist() == pytest.approx(its_error)


@pytest.mark.parametrize("cause", [None, 1])
def test_a_rows_influence_on_a_standardised_estimate_is_what_more_weight_would_do(cause):
    data = cases.draw(cases.CASES["competing risks, a curved confounder"], 250, np.random.default_rng(0))
    data = data.assign(w=1.0, status=data["status"] if cause else data["status"] > 0)
    model = stored("Surv(time, status) ~ x", data, "z", cause=cause, weights="w", weight_type="sampling")
    study, at = replace(stored_study(model), adjust_model="cox"), np.array([0.8])

    def curve(weights):
        own = replace(study, design=replace(study.design, weights=weights))
        return curves_of_groups(own, own.covariates["x"].values.astype(int), ("x",), at, accumulates=False)[0][1]

    rows, ones = np.arange(0, study.n, 25), np.ones(study.n)
    moved = [curve(ones + 1e-3 * (np.arange(study.n) == row)) for row in rows]
    for reading in (reached, time_left):
        slopes = [(one.read(reading, at) - curve(ones).read(reading, at))[0] / 1e-3 for one in moved]
        assert curve(ones).influence(reading, at)[0][rows, 0] == pytest.approx(slopes, abs=0.02 * np.abs(slopes).max())


@pytest.mark.parametrize(("right", "adjust"), [("sex", "age + wt.loss"), ("sex + age + strata(ph.ecog)", None)])
@pytest.mark.parametrize("start", [None, 100])
def test_standardised_risks_are_the_plotted_curves(patients, right, adjust, start):
    result = klr.kernel_logrank(f"Surv(time, dead) ~ {right}", patients.query("`ph.ecog` < 3"), adjust=adjust, **QUICK)
    drawn = group_curves(result._model, "sex", "survival", 4, start=start)
    assert drawn["title"].startswith("Standardised for age")
    rows = (one(400, "sex", start=start).itertuples() for one in (result.absolute_risk, result.restricted_mean))
    for curve, risk, mean in zip(drawn["curves"], *rows, strict=True):
        at = curve["times"].searchsorted(400, side="right") - 1
        assert [1 - curve[name][at] for name in ("values", "upper", "lower")] == pytest.approx(
            [risk.estimate, risk.lower, risk.upper]
        )
        assert np.diff(curve["times"].clip(max=400)) @ curve["values"][:-1] == pytest.approx(mean.estimate)


@pytest.mark.parametrize(
    "name", ["competing risks, a curved confounder", "a fading confounder", "a number whose effect fades"]
)
def test_large_studies_give_the_true_differences(name):
    case = cases.CASES[name]
    data = cases.draw(case, 12_000, np.random.default_rng(0))
    found, truth = cases.differences(case, data), cases.true_differences(case, data[["z"]].to_numpy())
    assert found[:, 0] == pytest.approx(truth, abs=0.025)
    assert (found[:, 2] - found[:, 1] < 0.07).all()


def test_an_interaction_gives_the_benefit_in_each_subgroup_and_along_a_marker():
    gbsg, formula = klr.datasets.load_gbsg(), "Surv(rfstime, status) ~ "
    table = klr.interaction_logrank(f"{formula}meno", gbsg, by="hormon", **QUICK).absolute_risk(1000)
    alone = klr.kernel_logrank(f"{formula}hormon", gbsg.query("meno == 1"), **QUICK).absolute_risk(1000)
    assert table[["arm", "value", "reference"]][2:].to_numpy().tolist() == [["0", 1, "0"], ["1", 1, "0"]]
    assert table.iloc[2:, -6:].to_numpy() == pytest.approx(alone.iloc[:, -6:].to_numpy())

    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=8000), rng.integers(2, size=8000)
    data = {"time": rng.exponential(size=8000) / np.exp(0.5 * x - 0.5 * arm * (1 + x)), "x": x, "arm": arm}
    result = klr.interaction_logrank("Surv(time) ~ x", data, by="arm", **QUICK)
    benefit = result.absolute_risk(0.5, values=[-1, 1]).query("arm == '1'")["difference"]
    assert benefit.tolist() == pytest.approx([0, np.exp(-0.5 * np.exp(0.5)) - np.exp(-0.5 * np.exp(-0.5))], abs=0.03)
    assert len(result.plot_absolute_risk(0.5).get_legend().texts) == 2


def test_a_prediction_rests_on_the_values_at_entry(patients):
    rows = patients.assign(id=range(len(patients)), start=0)
    early, late = (
        rows.assign(time=rows["time"].clip(upper=150.5), dead=rows["dead"] * (rows["time"] < 150.5)),
        rows[rows["time"] > 150.5],
    )
    split = pd.concat([early, late.assign(start=150.5, age=late["age"] + 40 * late["dead"])])
    whole = klr.kernel_logrank("Surv(start, time, dead) ~ sex", rows, adjust="age", adjust_model="cox", **QUICK)
    updated = klr.kernel_logrank(
        "Surv(start, time, dead) ~ sex", split, adjust="age", adjust_model="cox", id="id", **QUICK
    )
    pd.testing.assert_frame_equal(updated.absolute_risk(400), whole.absolute_risk(400))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": 1000}, "Follow-up of sex = 2 ends at time 965.*last usable time is 965"),
        ({"times": 5000}, "last usable time is 965"),
        ({"times": 0}, "must be after 0"),
        ({"times": "soon"}, "must be one or more numbers"),
        ({"times": 100, "start": 200}, "must be after 200"),
        ({"times": 950, "start": 900}, "before the last event"),
    ],
)
def test_refusals(lung, arguments, message):
    with pytest.raises(ValueError, match=message):
        klr.kernel_logrank("Surv(time, status) ~ sex", lung, **QUICK).absolute_risk(**arguments)


def test_no_event_yet_leaves_the_exact_binomial_limit():
    data = pd.DataFrame({"time": np.arange(1.0, 61), "late": np.arange(60) >= 40})
    table = klr.kernel_logrank("Surv(time) ~ late", data, **QUICK).absolute_risk(20)
    assert table["upper"][1] == pytest.approx(1 - 0.025 ** (1 / 20))
    reach = np.hypot(Z * np.sqrt(0.25 / 40), table["upper"][1])
    assert table["difference_upper"][1] == pytest.approx(-0.5 + reach)


@pytest.mark.filterwarnings("ignore::klr.KlrWarning")
def test_groups_that_the_strata_hold_have_no_risks(patients):
    table = klr.kernel_logrank("Surv(time, dead) ~ sex + age + strata(sex)", patients, **QUICK).absolute_risk(365)
    assert (table["difference"].isna() == (table["variable"] == "sex")).all()


def test_the_plot_of_subgroups_lists_each_ones_arms_together():
    result = klr.interaction_logrank("Surv(time, status) ~ sex", klr.datasets.load_colon(), by="rx", **QUICK)
    table = result.absolute_risk([1000, 1826]).sort_values(["time", "value"], kind="stable")
    texts = sorted(result.plot_absolute_risk([1000, 1826]).texts, key=lambda text: text.get_window_extent().y0)
    drawn = [float(text.get_text().split()[0]) for text in texts[::-1] if " to " in text.get_text()]
    assert drawn == pytest.approx(100 * table["estimate"], abs=0.051)


def test_standardised_limits_allow_for_few_clusters(patients, monkeypatch):
    result = klr.kernel_logrank(
        "Surv(time, dead) ~ sex + cluster(inst)", patients.assign(old=patients["age"] > 63), adjust="old", **QUICK
    )
    corrected = errors_of_risks(result.absolute_risk(365))
    monkeypatch.setattr("klr.estimates.standardised.few_clusters_factor", lambda count: 1.0)
    assert (corrected / errors_of_risks(result.absolute_risk(365))).tolist() == pytest.approx([(18 / 14) ** 0.5] * 2)
