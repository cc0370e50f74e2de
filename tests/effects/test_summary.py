from dataclasses import replace

import numpy as np
import pytest

import klr
from benchmarks.effect_cases import CASES
from klr.data.column import Column
from klr.effects.estimate import Effect
from klr.effects.wording import Wording


def sentence(ratios, *, times=None, levels=()):
    ratio = np.atleast_2d(np.array(ratios, float))
    values = np.arange(ratio.shape[1]) * (1.0 if levels else 10.0)
    variable = Column("x", np.append(values, [-5, 99]), levels=levels)
    side = (ratio > 1.25).astype(int) - (ratio < 0.8)
    effect = Effect(
        variable, values, bool(levels), times, ratio, ratio, ratio, ratio / 1.25, ratio * 1.25, ratio**0, side
    )
    return Wording(effect, 0.95, "day").sentence()


def test_sentences_name_only_what_is_flagged():
    assert sentence([2, 1.5, 1.2, 0.5, 0.6, 1, 1.3, 1.4]) == (
        "events were more frequent than expected where x was 10 or less, or 60 or more (2.00 times as frequent around "
        "0; 95% band 1.60 to 2.50), and less frequent where it was 30 to 40 (0.50 times as frequent around 30; 95% "
        "band 0.40 to 0.62)"
    )
    assert sentence([1, 1.251, 0.9], levels=("a", "b", "c")) == (
        "events were more frequent than expected where x was b (1.251 times as frequent; 95% band 1.001 to 1.564)"
    )
    assert sentence([[1, 2], [1, 3], [1, 1], [1, 0.4]], times=np.array([5, 10, 20, 40.0])) == (
        "where x was around 10, events were more frequent than expected from day 5 to 10 (3.00 times as frequent "
        "around 10; 95% band 2.40 to 3.75), and less frequent around day 40 (0.40 times as frequent; 95% band 0.32 to "
        "0.50)"
    )


def test_the_summary_holds_the_report_the_table_and_the_tables_numbers(colon):
    result = klr.kernel_logrank("Surv(time, status) ~ rx", colon[colon["rx"] != "Lev"], rng=1)
    summary = result.summary()
    control, treated = summary.table.itertuples()
    (text,) = summary.sentences
    assert f"{treated.ratio:.2f} times as frequent as expected where rx was Lev+5FU" in text
    assert f"{treated.ratio / control.ratio:.2f} times as frequent as where it was Obs" in text
    assert str(summary).startswith(str(result))
    assert summary.table.equals(result.effect())


def test_crossing_hazards_are_told_by_time():
    data = CASES["two arms, crossing"].draw(np.random.default_rng(0), 1500)
    text = klr.kernel_logrank("Surv(time, status) ~ x", data, n_resamples=199, rng=1).summary().sentences[-1]
    assert text.startswith("Where x was 1, events were more frequent than expected from time")
    assert "and less frequent" in text


def test_when_the_test_and_the_band_disagree_it_says_so(colon):
    flat = klr.kernel_logrank("Surv(time, status) ~ sex", colon, rng=1)
    assert flat.summary().sentences[0].startswith("The test found no clear evidence")
    assert "(p = 0.01), but no region stands out" in replace(flat, pvalue=0.01).summary().sentences[0]
    first, second = replace(klr.kernel_logrank("Surv(time, status) ~ rx", colon), pvalue=0.2).summary().sentences
    assert "no clear evidence" in first
    assert "a second look" in second


def test_html_is_escaped(lung):
    markup = "<b>x"
    data = lung.assign(**{markup: lung["sex"].map({1: markup, 2: "f"})})
    html = klr.kernel_logrank(f"Surv(time, status) ~ `{markup}`", data, rng=1).summary()._repr_html_()
    assert markup not in html
    assert html.count("&lt;b&gt;x") > 3


@pytest.mark.parametrize(("competing", "quantity"), [("hazard", "hazard"), ("incidence", "cumulative incidence")])
def test_sentences_and_figures_name_the_cause(competing, quantity):
    mgus, options = klr.datasets.load_mgus2()[:500], {"cause": "death", "competing": competing, "n_resamples": 99}
    result = klr.kernel_logrank("Surv(months, first) ~ age", mgus, **options)
    outcome = f"or the {quantity} of cause death"
    assert result.summary().sentences[0].startswith(f"F{outcome}, events were")
    assert outcome in " ".join(result.plot_effect().get_title("left").split())
    arms = klr.interaction_logrank("Surv(months, first) ~ age", mgus, by="sex", **options)
    for text in (arms.summary().note, arms.plot_effect().get_ylabel()):
        assert ("subdistribution hazard ratio" in text) == (competing == "incidence")


def test_a_verdict_says_what_was_adjusted_for(lung):
    result = replace(klr.kernel_logrank("Surv(time, status) ~ age", lung, adjust="sex", n_resamples=9), pvalue=0.3)
    assert result.summary().sentences[0].startswith("Adjusted for sex, the test found no clear evidence")
    checked = replace(klr.check_cox("Surv(time, status) ~ age", lung, n_resamples=9), pvalue=0.3)
    assert checked.summary().sentences[0].startswith("The test found no clear evidence of a misfit")


def test_small_weights_are_not_shown_as_no_events(lung):
    weights = np.full(len(lung), 1e-3)
    result = klr.kernel_logrank("Surv(time, status) ~ sex", lung, weights=weights, weight_type="sampling")
    assert " 0.112    0.092 " in str(result.summary())
    assert result.plot_effect().texts[0].get_text() == "0.112 / 0.092"
