"""A result's report, its table of effects, and what they support in plain words."""

import textwrap
from dataclasses import dataclass
from html import escape

import pandas as pd

from klr.effects.estimate import Effect
from klr.effects.table import BEYOND_COX, Effects, TooManyWindowsError, effect_table
from klr.effects.windows import is_grouping
from klr.effects.wording import Wording, count_decimals, strength
from klr.plots.labels import describe_p

_WIDTH = 100
_MOST_SENTENCES = 2


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """What `result.summary()` returns. `table` is `result.effect()`."""

    report: str
    table: pd.DataFrame
    sentences: tuple[str, ...]
    note: str

    def effect_lines(self) -> list[str]:
        """All but the report."""
        paragraphs = [textwrap.fill(text, _WIDTH) for text in (self.note, " ".join(self.sentences))]
        return "\n\n".join([paragraphs[0], _rounded(self.table).to_string(index=False), paragraphs[1]]).splitlines()

    def __repr__(self) -> str:
        return "\n".join([self.report, "", *self.effect_lines()])

    def _repr_html_(self) -> str:
        table, sentences = _rounded(self.table).to_html(index=False), escape(" ".join(self.sentences))
        return f"<pre>{escape(self.report)}</pre><p>{escape(self.note)}</p>{table}<p><b>{sentences}</b></p>"


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    formats = {name: "{:.2f}" for name in ("ratio", "lower", "upper", "overall") if name in table}
    formats |= dict.fromkeys(("observed", "expected"), f"{{:.{count_decimals(table['observed'].to_numpy())}f}}")
    shown = table.assign(**{name: table[name].map(form.format).replace("nan", "") for name, form in formats.items()})
    values = [value if isinstance(value, str) else f"{value:.7g}" for value in table["value"]]
    return shown.assign(value=values, significant=table["significant"].map({True: "yes", False: ""}))


def summarise(effects: Effects, pvalue: float, n_resamples: int, report: str) -> Summary:
    overall = effects.of(list(effects.variables))
    sentences = _sentences(effects, overall, effects.rejects(pvalue), describe_p(pvalue, n_resamples))
    table, note = effect_table(overall), _note(effects)
    if table["ratio"].isna().any():
        note += " A ratio is missing where the risk sets, the strata or the known factors leave nothing to compare."
    return Summary(report, table, tuple(sentences), note)


def _note(effects: Effects) -> str:
    if treatment := effects.treatment:
        note = f"The {treatment.measure} of each arm of {treatment.name} against {treatment.labels[0]}{effects.given}. "
        note += "It is significant where it differs from the overall ratio, not from 1. "
    else:
        note = f"Observed over expected events, against all who were at risk at the time{effects.given}. "
        note += "It is not a hazard ratio, and is usually nearer to 1. "
    design = effects.study.design
    if design.incidence:
        note += "Those with a competing event count as still at risk, so this describes the cumulative incidence. "
    if design.sampled:
        note += "Events are counted with their weights. "
    if not all(map(is_grouping, effects.variables.values())):
        note += "Around a number, events are counted in a smooth window. "
    note += f"The {100 * effects.level:g}% limits hold for all rows at once."
    return note + (" Each variable is taken on its own." if len(effects.variables) > 1 else "")


def _sentences(effects: Effects, overall: list[Effect], rejects: bool, p: str) -> list[str]:
    flagged = _strongest(overall)
    # A sentence may be quoted alone, so it says what the test allowed for.
    given = effects.given.replace(BEYOND_COX, "")
    test = f"{given.removeprefix(', ')}, the test" if given else "the test"
    test = test[0].upper() + test[1:]
    if not rejects:
        verdict = f"{test} found no clear evidence of {effects.sought} ({p})"
        if not flagged:
            return [f"{verdict}, and no region stands out.", "That does not show that there is none."]
        return [f"{verdict}.", f"On the band alone, which is a second look, {_words(effects, flagged[0])}."]
    # Time is searched only after the test has rejected, so that the search adds few false findings.
    by_time = _by_time(effects, flagged[:1] or overall)
    reversals = [one for one in by_time if ((one.side == 1).any(axis=0) & (one.side == -1).any(axis=0)).any()]
    described = flagged[:1] + reversals + flagged[1:] if flagged else _strongest(by_time)
    if not described:
        return [
            f"{test} found evidence of {effects.sought} ({p}), but no region stands out on its own.",
            "The effect may be spread thinly"
            + (
                ", or lie in a combination of the variables."
                if len(effects.variables) > 1
                else ": the bands cannot place it."
            ),
        ]
    sentences = [_words(effects, one) for one in described[:_MOST_SENTENCES]]
    if effects.given:
        sentences[0] = f"{effects.given.removeprefix(', ')}, {sentences[0]}"
    return [f"{text[0].upper()}{text[1:]}." for text in sentences]


def _by_time(effects: Effects, overall: list[Effect]) -> list[Effect]:
    try:
        return effects.of(list(dict.fromkeys(one.variable.name for one in overall)), by_time=True)
    except TooManyWindowsError:
        return []


def _strongest(estimates: list[Effect]) -> list[Effect]:
    return sorted((one for one in estimates if one.side.any()), key=lambda one: -strength(one).max())


def _words(effects: Effects, effect: Effect) -> str:
    return Wording(effect, effects.level, effects.time_name).sentence()
