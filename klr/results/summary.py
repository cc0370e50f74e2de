"""A result's report, its estimates in plain words, and its table of observed over expected events."""

import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd

from klr.effects.table import Effects
from klr.effects.windows import is_grouping
from klr.estimates.model import TooManyLevelsError
from klr.estimates.pooled import UnlikeImputationsError
from klr.estimates.ratios import HazardRatios
from klr.estimates.risk_sentences import risk_sentences
from klr.estimates.risks import Risks
from klr.estimates.sentences import ratio_sentences, some_limits_exclude_1
from klr.plots.labels import count_decimals, describe_p
from klr.storage.plain import Plain
from klr.storage.question import MOST_NAMED, Question
from klr.support.markup import escape_html
from klr.support.messages import spoken

_WIDTH = 100
_NOT_POOLED = "There is no table of observed over expected events, which cannot be pooled over imputations."


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """What `result.summary()` returns. `table` is `result.effect()`, and `note` says how to read it."""

    report: str
    table: pd.DataFrame
    sentences: tuple[str, ...]
    note: str

    def effect_lines(self) -> list[str]:
        """All but the report."""
        sentences = "\n".join(textwrap.fill(text, _WIDTH) for text in self.sentences)
        parts = [sentences, textwrap.fill(self.note, _WIDTH)]
        parts += [] if self.table.empty else [_rounded(self.table).to_string(index=False)]
        return "\n\n".join(parts).splitlines()

    def __repr__(self) -> str:
        return "\n".join([self.report, "", *self.effect_lines()])

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = "" if self.table.empty else _rounded(self.table).map(escape_html).to_html(index=False, escape=False)
        report, sentences, note = map(escape_html, (self.report, " ".join(self.sentences), self.note))
        return f"<pre>{report}</pre><p><b>{sentences}</b></p><p>{note}</p>{table}"


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    formats = {name: "{:.2f}" for name in ("ratio", "lower", "upper", "overall") if name in table}
    formats |= dict.fromkeys(("observed", "expected"), f"{{:.{count_decimals(table['observed'].to_numpy())}f}}")
    shown = table.assign(**{name: table[name].map(form.format).replace("nan", "") for name, form in formats.items()})
    values = [value if isinstance(value, str) else f"{value:.7g}" for value in table["value"]]
    return shown.assign(value=values, significant=table["significant"].map({True: "yes", False: ""}))


def summarise(
    model: Plain, pvalue: float, n_resamples: int, report: str, *, level: float, times: Any, reference: Any, start: Any
) -> Summary:
    if start is not None and times is None:
        raise ValueError("`start` makes the risks conditional. Give their `times` too.")
    ratios = HazardRatios(model, level)
    found_no_effect = not ratios.rejects(pvalue) and not ratios.study.checks_cox
    try:
        sentences = ratio_sentences(ratios, reference)
        stands_out = found_no_effect and some_limits_exclude_1(ratios, reference)
    except (TooManyLevelsError, UnlikeImputationsError) as error:
        sentences, stands_out = [str(error).removesuffix(".")], False
    if start is not None:
        sentences.append("the hazard ratios and the test use all follow-up, and only the risks start later")
    if times is not None:
        risks = Risks(model, level, start)
        sentences += risk_sentences(risks, risks.checked_times("times", times), reference)
    sentences.append(_verdict(ratios, pvalue, n_resamples))
    if stands_out:
        sentences.append("a single interval can exclude 1 all the same, since only the test allows for all comparisons")
    table, note = (pd.DataFrame(), _NOT_POOLED) if len(ratios.studies) > 1 else _described(Effects(model, level))
    return Summary(report, table, tuple(f"{text[0].upper()}{text[1:]}." for text in sentences), note)


def _described(effects: Effects) -> tuple[pd.DataFrame, str]:
    table, note = effects.table(), _note(effects)
    if table["ratio"].isna().any():
        note += " A ratio is missing where the risk sets, the strata or the known factors leave nothing to compare."
    return table, note


def _verdict(question: Question, pvalue: float, n_resamples: int) -> str:
    study, names = question.study, list(question.variables)
    tested = spoken(names, "or") if len(names) <= MOST_NAMED else "any of the variables"
    if study.by is not None:
        test, sought = "test of interaction", f"that the effect of {study.by.name} varies with {tested}"
    elif study.checks_cox:
        test, sought = "check", "that the Cox model misses a non-linear or time-varying effect"
    else:
        test, sought = "test" if len(names) == 1 else "joint test", f"of an effect of {tested}"
    finding = "evidence" if question.rejects(pvalue) else "no clear evidence"
    return f"The {test} found {finding} {sought} ({describe_p(pvalue, n_resamples)})"


def _note(effects: Effects) -> str:
    if treatment := effects.treatment:
        note = f"As a description: the {treatment.measure} against {treatment.name} = {treatment.labels[0]}"
        note += f" within each group or window{effects.conditions}. "
        note += "It is significant where it differs from the overall ratio, not from 1. "
    else:
        note = f"Observed over expected events, against all who were at risk at the time{effects.conditions}. "
        note += "This describes the data. It is not a hazard ratio, and is usually nearer to 1. "
    design = effects.study.design
    if design.incidence:
        note += "Those with a competing event count as still at risk, so this describes the cumulative incidence. "
    if design.sampled:
        note += "The counts of events are weighted. "
    if not all(map(is_grouping, effects.variables.values())):
        note += "Around a number, events are counted in a smooth window. "
    note += f"The {100 * effects.level:g}% limits hold for all rows at once."
    is_joint = len(effects.variables) > 1 and not effects.study.checks_cox
    return note + " Here the variables are not adjusted for each other." * is_joint
