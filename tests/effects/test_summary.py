from dataclasses import replace

import numpy as np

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
