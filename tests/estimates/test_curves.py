import numpy as np
import pandas as pd
import pytest

import klr
from klr.estimates.curves import group_curves


def curves(formula, data, kind="survival", adjusted=True, **options):
    result = klr.kernel_logrank(formula, data, n_resamples=9, **options)
    return group_curves(result._model, None, kind, 4, adjusted)


@pytest.mark.filterwarnings("ignore:At age .* decides the curve")
@pytest.mark.parametrize("outcome", ["Surv(time, status)", "Surv(age, age + time / 400, status)"])
def test_limits_are_survfits(rscript, lung, outcome):
    fit = f'survfit({outcome} ~ 1, d, subset = sex == 2, conf.type = "log-log")'
    theirs = rscript(f'summary({fit})[c("surv", "lower", "upper")]', d=lung)
    ours = curves(f"{outcome} ~ sex", lung)["curves"][1]
    for own, name in (("values", "surv"), ("lower", "lower"), ("upper", "upper")):
        assert ours[own][1:-1] == pytest.approx(np.array(theirs[name], float), nan_ok=True)


@pytest.mark.filterwarnings("ignore:The Cox model of the known factors does not fit")
def test_standardised_curves_average_coxphs_predictions(rscript, lung):
    code = """
        fit <- coxph(Surv(time, status) ~ age + wt.loss + strata(sex), d)
        rowMeans(summary(survfit(fit, d[c("age", "wt.loss")])[2, ])$surv)
    """
    lung = lung.dropna(subset="wt.loss")
    drawn = curves("Surv(time, status) ~ sex", lung, adjust="age + wt.loss", adjust_model="cox")
    assert drawn["curves"][1]["values"][1:-1] == pytest.approx(rscript(code, d=lung))
    assert drawn["title"] == "Standardised for age, wt.loss."
    unadjusted = curves("Surv(time, status) ~ sex", lung, adjust="age + wt.loss", adjusted=False)
    assert unadjusted["title"].startswith("UNADJUSTED")


def test_standardised_limits_cover_where_the_raw_curves_reverse_the_effect():
    rng, covered = np.random.default_rng(0), []
    for _ in range(150):
        z = rng.normal(size=300)
        treated = z + rng.normal(size=300) > 0
        data = {"time": rng.exponential(np.exp(0.4 * treated - z)), "status": np.ones(300), "x": treated, "z": z}
        curve = curves("Surv(time, status) ~ x", data, adjust="z")["curves"][1]
        at = curve["times"].searchsorted(1.0) - 1
        covered.append(curve["lower"][at] < np.exp(-np.exp(z - 0.4)).mean() < curve["upper"][at])
    assert 0.89 < np.mean(covered) < 0.995


def test_labels_the_axis_and_censoring_marks(lung):
    data = lung.assign(dose=np.maximum(lung["age"] - 68, 0), top=np.minimum(lung["age"], 50))
    assert [one["label"] for one in curves("Surv(time, status) ~ dose", data)["curves"]] == ["0", "1", "2 to 14"]
    assert [one["label"] for one in curves("Surv(time, status) ~ top", data)["curves"]] == ["39 to 49", "50"]
    result = klr.kernel_logrank("Surv(age, age + time / 365, status) ~ sex + strata(inst)", data, n_resamples=9)
    with pytest.warns(klr.KlrWarning, match="decides the curve"):
        ax = result.plot_curves()
    assert ax.get_xlim()[0] == 39
    assert "UNADJUSTED" in ax.get_title("left")
    censored = lung.query("sex == 1 and status == 1")["time"]
    assert set(curves("Surv(time, status) ~ sex", lung)["curves"][0]["censored_times"]) == set(censored)


def test_split_follow_up_is_not_marked_as_censored(lung):
    drawn = curves("Surv(start, time, status) ~ sex", split_at(lung, 100.5))
    assert 100.5 not in drawn["curves"][0]["censored_times"]


def split_at(data, cut):
    data = data.assign(id=range(len(data)))
    early = data.assign(start=0, status=np.where(data["time"] > cut, 1, data["status"]), time=data["time"].clip(0, cut))
    return pd.concat([early, data[data["time"] > cut].assign(start=cut)])


@pytest.mark.filterwarnings("ignore:The Cox model of the known factors does not fit")
def test_splitting_follow_up_leaves_the_standard_population_alone(lung):
    lung = lung.assign(z=np.random.default_rng(0).normal(size=len(lung)) - lung["time"] / 200)
    options = {"adjust": "z", "adjust_model": "cox"}
    whole = curves("Surv(time, status) ~ sex", lung, **options)["curves"][0]
    split = curves("Surv(start, time, status) ~ sex", split_at(lung, 300.5), id="id", **options)["curves"][0]
    for name in ("values", "lower", "upper"):
        assert split[name] == pytest.approx(whole[name])


def test_recurrent_events_are_counted_and_not_shown_as_survival(rscript):
    cgd, formula = klr.datasets.load_cgd(), "Surv(tstart, tstop, status) ~ treat + cluster(id)"
    drawn = curves(formula, cgd)
    assert drawn["axis_label"] == "mean number of events"
    code = 'summary(survfit(Surv(tstart, tstop, status) ~ 1, d, subset = treat == "placebo", id = id))$cumhaz'
    assert drawn["curves"][0]["values"][1:-1] == pytest.approx(rscript(code, d=cgd))
    assert klr.kernel_logrank(formula, cgd, n_resamples=9).question == "the rate of events depends on treat"

    code = """
        fit <- coxph(Surv(tstart, tstop, status) ~ age + strata(treat), d)
        rowMeans(summary(survfit(fit, d[d$tstart == 0, "age", drop = FALSE], ctype = 1)[1, ])$cumhaz)
    """
    drawn = curves(formula, cgd, adjust="age", adjust_model="cox")
    assert drawn["axis_label"] == "standardised mean number of events"
    assert drawn["curves"][0]["values"][1:-1] == pytest.approx(rscript(code, d=cgd))


@pytest.mark.parametrize("cluster", ["patient", "inst"])
def test_clusters_without_recurrence_keep_their_survival(lung, cluster):
    data = split_at(lung.assign(patient=np.arange(len(lung))), 100.5).assign(late=lambda rows: rows["start"] > 0)
    drawn = curves("Surv(start, time, status) ~ sex + late", data, adjusted=False, cluster=cluster)
    assert drawn["axis_label"] == "survival (Kaplan-Meier)"


def test_weighted_curves_say_so_and_adjusted_is_checked(lung):
    assert "are weighted" in curves("Surv(time, status) ~ sex", lung, weights="age", weight_type="sampling")["title"]
    with pytest.raises(ValueError, match="adjusted must be true or false"):
        curves("Surv(time, status) ~ sex", lung, adjusted="no")
