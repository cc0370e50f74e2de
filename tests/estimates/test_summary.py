from dataclasses import replace

import numpy as np
import pytest

import klr
from benchmarks.effect_cases import CASES
from tests.test_markup import TYPESET, runs_of_text

QUICK = {"n_resamples": 199, "rng": 1}


def test_a_later_start_is_said_not_to_apply_to_the_ratios(colon):
    result = klr.kernel_logrank("Surv(time, status) ~ rx", colon, **QUICK)
    said = "The hazard ratios and the test use all follow-up, and only the risks start later."
    assert said in result.summary(times=1826, start=365).sentences
    assert said not in result.summary(times=1826).sentences


def test_the_summary_leads_with_the_hazard_ratio(colon):
    result = klr.kernel_logrank("Surv(time, status) ~ rx", colon[colon["rx"] != "Lev"], rng=1)
    summary = result.summary(times=1826)
    assert summary.sentences[:2] == (
        "The hazard ratio for rx = Lev+5FU against rx = Obs was 0.69 (95% CI 0.55 to 0.87).",
        "The risk of the event by time 1826 was 36.6% for rx = Lev+5FU and 47.4% for rx = Obs, a difference of -10.8 "
        "percentage points (95% CI -18.6 to -3.1).",
    )
    text = str(summary)
    assert text.startswith(str(result))
    assert text.index("The hazard ratio") < text.index("Observed over expected")
    assert summary.table.equals(result.effect())


def test_an_estimate_is_given_when_the_test_does_not_reject(lung):
    result = replace(klr.kernel_logrank("Surv(time, status) ~ wt.loss", lung, adjust="sex + age", **QUICK), pvalue=0.3)
    estimate, verdict = result.summary(level=0.9).sentences
    ends = np.nanquantile(lung["wt.loss"], [0.1, 0.9], method="inverted_cdf")
    low, high = result.hazard_ratio(values=ends, level=0.9).itertuples()
    assert estimate.startswith("Adjusted for sex and age, the hazard ratio was")
    assert estimate.endswith("each against the median wt.loss of 7.")
    assert f"{low.hazard_ratio:.2f} (90% CI {low.lower:.2f} to {low.upper:.2f}) for wt.loss = {ends[0]:g} (" in estimate
    assert f"{high.hazard_ratio:.2f} ({high.lower:.2f} to {high.upper:.2f}) for wt.loss = {ends[1]:g} (" in estimate
    assert verdict == "The test found no clear evidence of an effect of wt.loss (p = 0.3)."


def test_a_region_is_claimed_only_from_the_band():
    result = klr.omnibus_logrank("Surv(rfstime, status) ~ age", klr.datasets.load_gbsg(), **QUICK)
    table = result.hazard_ratio(values=[30, 32, 33, 46])
    assert (table["band_lower"] > 1).tolist() == [True, True, False, False]
    assert table["lower"][2] > 1
    assert (
        "was higher than at the median where age was 30 (where the curve starts) to 32."
        in result.summary().sentences[1]
    )


def test_crossing_hazards_are_told_by_both_ends_before_any_average():
    data = CASES["two arms, crossing"].draw(np.random.default_rng(0), 1500)
    first, *others = klr.kernel_logrank("Surv(time, status) ~ x", data, **QUICK).summary().sentences
    assert first.startswith("The effect of x reversed over time")
    assert "early, at time" in first
    assert "late, at time" in first
    assert all("on average" in text for text in others if text.startswith("The hazard ratio"))


def test_many_variables_and_groups_keep_the_sentences_few():
    rng = np.random.default_rng(0)
    data = {f"x{k}": rng.normal(size=400) for k in range(14)} | {"site": rng.choice(list("abcdefghijklmno"), 400)}
    data["time"] = rng.exponential(size=400) / np.exp(data["x13"] + 2 * (data["site"] == "k"))
    text = " ".join(klr.kernel_logrank("Surv(time) ~ .", data, **QUICK).summary().sentences)
    for expected in ("median x13", "for site = k", "the clearest of 14 comparisons", "The other 5 variables"):
        assert expected in text


def test_html_is_escaped(lung):
    markup = "<b>x $a$"
    data = lung.assign(**{markup: lung["sex"].map({1: markup, 2: "f"})})
    html = klr.kernel_logrank(f"Surv(time, status) ~ `{markup}`", data, rng=1).summary()._repr_html_()
    assert "<b>x" not in html
    assert html.count("&lt;b&gt;x") > 3
    assert not any(map(TYPESET.search, runs_of_text(html)))


@pytest.mark.parametrize(("competing", "kind"), [("hazard", "cause-specific"), ("incidence", "subdistribution")])
def test_sentences_tables_and_figures_name_the_kind_of_hazard(competing, kind):
    mgus, options = klr.datasets.load_mgus2()[:500], {"cause": "death", "competing": competing, "n_resamples": 99}
    result, measure = klr.kernel_logrank("Surv(months, first) ~ age", mgus, **options), f"{kind} hazard ratio of death"
    assert measure in result.summary().sentences[0]
    assert set(result.hazard_ratio()["measure"]) == {measure}
    assert " ".join(result.plot_hazard_ratio().get_ylabel().split()) == measure
    assert "of cause death" in " ".join(result.plot_effect().get_title("left").split())
    arms = klr.interaction_logrank("Surv(months, first) ~ age", mgus, by="sex", **options)
    for text in (arms.summary().note, arms.plot_effect().get_ylabel()):
        assert ("subdistribution hazard ratio" in text) == (competing == "incidence")


def test_the_descriptive_table_is_marked_as_such(lung):
    assert "not adjusted for each other" in klr.kernel_logrank("Surv(time, status) ~ age + sex", lung).summary().note
    weights = np.full(len(lung), 1e-3)
    result = klr.kernel_logrank("Surv(time, status) ~ sex", lung, weights=weights, weight_type="sampling")
    assert " 0.112    0.092 " in str(result.summary())
    assert "are weighted" in result.summary().note
    assert "0.112 / 0.092" in [text.get_text() for text in result.plot_effect().texts]
