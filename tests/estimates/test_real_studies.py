"""Studies on which observed over expected events, read as hazard ratios, would mislead. The figures are coxph's."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import klr
from benchmarks.estimates.simulation import stored
from klr.estimates.ratios import HazardRatios
from tests.conftest import require

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")
QUICK = {"n_resamples": 199, "rng": 1}
RECURRENCE = "Surv(rtime, recur)"


@pytest.fixture(scope="module")
def rotterdam(rscript):
    code = """
        d <- subset(rotterdam, nodes > 0)
        d$chance <- fitted(glm(hormon ~ age + nodes + size + grade + chemo + pgr, binomial, d))
        d$plain <- ifelse(d$hormon == 1, 1 / d$chance, 1 / (1 - d$chance))
        d$stabilised <- d$plain * ifelse(d$hormon == 1, mean(d$hormon), 1 - mean(d$hormon))
        d$coxph_plain <- exp(coef(coxph(Surv(rtime, recur) ~ hormon, d, weights = plain)))
        d$coxph_stabilised <- exp(coef(coxph(Surv(rtime, recur) ~ hormon, d, weights = stabilised)))
        d"""
    return pd.DataFrame(rscript(code))


@pytest.fixture(scope="module")
def kmsurv(rscript):
    require(rscript('nzchar(system.file(package = "KMsurv"))'), "R's KMsurv is not installed")
    found = rscript('data(alloauto, channing, package = "KMsurv"); list(alloauto = alloauto, channing = channing)')
    return {name: pd.DataFrame(rows) for name, rows in found.items()}


def ends(sentence):
    return [float(re.search(rf"([\d.]+) \([^)]*\) {when}", sentence)[1]) for when in ("early", "late")]


def test_adjusted_chemotherapy(rotterdam):
    result = klr.omnibus_logrank(f"{RECURRENCE} ~ chemo", rotterdam, adjust="age + nodes + size + grade", **QUICK)
    row = result.hazard_ratio().iloc[0]
    assert row[["hazard_ratio", "lower", "upper"]].tolist() == pytest.approx([0.64, 0.53, 0.78], abs=0.02)
    text = result.summary().sentences[0]
    assert text.startswith("Adjusted for age, nodes, size and grade, the hazard ratio for chemo = 1 against chemo = 0")
    assert f"was {row.hazard_ratio:.2f} (95% CI {row.lower:.2f} to {row.upper:.2f})" in text


def test_a_treatment_that_is_correlated_with_a_known_factor():
    rng, found = np.random.default_rng(0), []
    for _ in range(60):
        z = rng.normal(size=500)
        x = z + 0.88 * rng.normal(size=500) > 0
        data = pd.DataFrame({"time": rng.exponential(size=500) * 2**x / np.exp(0.7 * z), "x": x, "z": z})
        found.append(HazardRatios(stored("Surv(time) ~ x", data, "z")).shown("x").ratio[:3])
    ratio, lower, upper = np.array(found)[:, :, 0].T
    assert np.log(ratio / 0.5).mean() == pytest.approx(0, abs=0.05)
    assert np.sum((lower < 0.5) & (upper > 0.5)) >= 52


def test_a_joint_test_shows_helpful_treatments_as_helpful(rotterdam):
    result = klr.kernel_logrank(f"{RECURRENCE} ~ age + nodes + size + grade + hormon + chemo", rotterdam, **QUICK)
    table = result.hazard_ratio(["hormon", "chemo"])
    assert table["hazard_ratio"].tolist() == pytest.approx([0.69, 0.59], abs=0.03)
    assert (table["upper"] < 1).all()
    drawn = " ".join(text.get_text() for text in result.plot_hazard_ratio(["hormon", "chemo"]).texts)
    assert all(f"{row.hazard_ratio:.2f} ({row.lower:.2f} to {row.upper:.2f})" in drawn for row in table.itertuples())


def test_updated_bilirubin(rscript):
    code = """
        first <- pbcseq[!duplicated(pbcseq$id), c("id", "futime", "status", "age")]
        d <- tmerge(first[c("id", "age")], first, id, death = event(futime, status == 2))
        d <- tmerge(d, pbcseq, id, bili = tdc(day, bili), albumin = tdc(day, albumin), protime = tdc(day, protime))
        ns <- splines::ns
        fit <- coxph(Surv(tstart, tstop, death) ~ ns(log(bili), 3) + ns(age, 3) + ns(albumin, 3) + ns(protime, 3), d)
        logs <- predict(fit, data.frame(bili = c(0.8, 2, 9), age = 50, albumin = 3, protime = 11))
        list(rows = data.frame(d), ratios = unname(exp(logs[-1] - logs[1])))"""
    found, formula = rscript(code), "Surv(tstart, tstop, death) ~ bili"
    result = klr.omnibus_logrank(
        formula, pd.DataFrame(found["rows"]), adjust="age + albumin + protime", id="id", **QUICK
    )
    table = result.hazard_ratio(reference=0.8, values=[2, 9])
    assert ((table["lower"] < found["ratios"]) & (table["upper"] > found["ratios"])).all()
    assert (table["hazard_ratio"] > 1).all()
    assert table["lower"][1] > 2
    assert "changes during follow-up" in " ".join(result.plot_curves().get_title("left").split())
    with pytest.raises(ValueError, match="'bili' changes during follow-up"):
        result.absolute_risk(1000)


def test_immunotherapy_harms_early_and_helps_late():
    file = Path(os.environ.get("KLR_DATA", ""), "trials.csv.gz")
    require(file.is_file(), "KLR_DATA does not name a folder with trials.csv.gz")
    data = pd.read_csv(file).query("trial == 'Checkmate057_1C'")
    result = klr.omnibus_logrank("Surv(time, event) ~ arm", data, **QUICK)
    assert result.hazard_ratio(times=[1.5, 9])["hazard_ratio"].tolist() == pytest.approx([1.48, 0.31], rel=0.2)
    first = result.summary().sentences[0]
    assert "reversed over time" in first
    assert ends(first)[0] > 1 > ends(first)[1]


def test_transplants_whose_curves_cross(kmsurv):
    first = klr.omnibus_logrank("Surv(time, delta) ~ type", kmsurv["alloauto"], **QUICK).summary().sentences[0]
    assert "reversed over time" in first
    assert ends(first)[0] < 1 < ends(first)[1]


@pytest.mark.parametrize("weights", ["plain", "stabilised"])
def test_propensity_weights_of_either_kind(rotterdam, weights):
    result = klr.kernel_logrank(f"{RECURRENCE} ~ hormon", rotterdam, weights=weights, weight_type="sampling", **QUICK)
    assert result.hazard_ratio()["hazard_ratio"][0] == pytest.approx(rotterdam[f"coxph_{weights}"][0], rel=1e-5)


def test_two_early_deaths_do_not_silently_decide_a_curve(rscript, kmsurv):
    data = kmsurv["channing"].query("age > ageentry")
    result = klr.kernel_logrank("Surv(ageentry, age, death) ~ gender", data, **QUICK)
    for show in (result.plot_curves, lambda: result.absolute_risk(960)):
        with pytest.warns(klr.KlrWarning, match="only 2 at risk decides the curve of gender = 1.*start=781"):
            show()
    code = "1 - summary(survfit(Surv(ageentry, age, death) ~ gender, d, start.time = 816), times = 960)$surv"
    assert result.absolute_risk(960, start=816)["estimate"].tolist() == pytest.approx(rscript(code, d=data))
    sentence = result.summary(times=960, start=816, reference=2).sentences[-2]
    risks = 100 * result.absolute_risk(960, start=816)["estimate"]
    assert sentence.startswith("Among those free of the event at time 816, the risk")
    assert f"{risks[0]:.1f}% for gender = 1 and {risks[1]:.1f}% for gender = 2" in sentence
    assert result.plot_curves(start=816).get_xlim()[0] == 816


def test_risks_are_standardised_for_the_strata(rscript):
    data = pd.DataFrame(rscript("transform(rotterdam, positive = nodes > 0)"))
    within = klr.kernel_logrank(f"{RECURRENCE} ~ chemo + strata(positive)", data, **QUICK)
    adjusted = klr.kernel_logrank(f"{RECURRENCE} ~ chemo", data, adjust="positive", **QUICK)
    difference = within.absolute_risk(1826)["difference"][1]  # it is +0.065 without the strata
    assert difference == pytest.approx(adjusted.absolute_risk(1826)["difference"][1])
    assert difference < -0.05
