"""Hazard ratios and risk differences, in sentences that can each be quoted alone.

Ratios are quoted at places fixed in advance, with their pointwise limits. Only the band may claim a region.
"""

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.effects.windows import is_grouping
from klr.estimates.headline import clearest, position
from klr.estimates.limits import Limits
from klr.estimates.places import ENDS, quantiles, quoted_values
from klr.estimates.ratios import HazardRatios, Ratios
from klr.estimates.risks import Risks
from klr.plots.labels import ratio_labels, short_number, value_labels
from klr.support.messages import spoken

MOST_VARIABLES = 10  # that get sentences
MOST_GROUPS = 6  # that one sentence quotes
MOST_GROUPS_OVER_TIME = 12
CHANGE_EVIDENCE = 2.0  # a Bayes factor, for each variable that is looked at; from it on, both ends are given
CLEARLY_APART = 1.1  # a ratio crosses 1 if its ends lie this far from it on either side
CLEAR_CHANGE = 10.0  # from which the change is stated as a fact


def ratio_sentences(ratios: HazardRatios) -> list[str]:
    by, names = ratios.study.by, list(ratios.variables)
    names = names if len(names) <= MOST_VARIABLES else _clearest_variables(ratios, names)
    timed = [name for name in names if _n_rows(ratios.variable(name)) <= MOST_GROUPS_OVER_TIME]
    timed = timed if by is None else [by.name]
    evidence = dict(zip(timed, ratios.model.evidence_of_change(timed) / max(len(timed), 1), strict=True))
    sentences = []
    for name in names:
        words = Words(ratios, name)
        if by is not None:
            sentences += words.of_interaction()
        elif evidence.get(name, 0) > CHANGE_EVIDENCE:
            sentences += words.over_time(evidence[name])
        else:
            sentences += words.overall()
    if by is not None and evidence[by.name] > CHANGE_EVIDENCE:
        sentences += Words(ratios, by.name).over_time(evidence[by.name])
    if (left := len(ratios.variables) - len(names)) > 0:
        sentences.append(f"the other {left:,} variables, whose effects are less clear, are in hazard_ratio()")
    return [_capitalised(text) for text in sentences]


def _n_rows(variable: Column) -> int:
    return len(variable.distinct()) if is_grouping(variable) else len(ENDS)


def _clearest_variables(ratios: HazardRatios, names: list[str]) -> list[str]:
    each = [(found := ratios.quoted(name).ratio).take(clearest(found, 1)) for name in names]
    return [names[place] for place in clearest(Limits(*np.hstack(each)), MOST_VARIABLES)]


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


class Words:
    """The sentences about one variable. They have no full stop yet."""

    def __init__(self, ratios: HazardRatios, name: str) -> None:
        self._ratios, self._name, self._variable = ratios, name, ratios.variable(name)
        self._grouped, self._level = is_grouping(self._variable), f"{100 * ratios.level:g}%"
        self._given = f"{given}, " if (given := ratios.given(name)) else ""
        found = ratios.quoted(name)
        self._found = found.take(clearest(found.ratio, MOST_GROUPS)) if found.arms is None else found
        self._left_out = len(found.values) - len(self._found.values)
        reference = self._label(found.reference)
        self._reference = _is(name, reference) if self._grouped else f"the median {name} of {reference}"

    def overall(self, *, averaged: bool = False) -> list[str]:
        found = self._found
        if np.isnan(found.ratio.estimate).all():
            return [
                f"there is no hazard ratio for {self._name}: the strata or the other variables leave nothing to compare"
            ]
        figures = self._figures(found.ratio)
        if len(figures) == 1:
            text = f"for {self._where(found.values[0])} against {self._reference} was {figures[0]}"
        else:
            each = [f"{figure} for {self._where(value)}" for figure, value in zip(figures, found.values, strict=True)]
            text = f"against {self._reference} was {spoken(each)}"
        text += ", on average over follow-up" * averaged
        text += f"; these are the clearest of {self._left_out + len(figures)} comparisons" * bool(self._left_out)
        if found.cox is not None and not self._grouped:
            text += f"; the Cox model gives {spoken([ratio_labels(one)[0] for one in found.cox])}"
        return [f"{self._given}the {self._ratios.measure} {text}", *self._regions()]

    def over_time(self, evidence: float) -> list[str]:
        """Both ends of follow-up. They come first if the ratio crosses 1, since its average then cancels."""
        ratios, chosen = self._ratios, self._found.values
        whole = ratios.whole(self._name, values=None if self._grouped else chosen, by_time=True)
        courses = [whole.at(np.array([value])) for value in chosen]
        ends = [both for course in courses if (both := self._ends(course)) is not None]
        if not ends:
            return self.overall()
        clauses: list[str] = []
        for both in ends:
            assert both.times is not None
            (first, last), labels = (
                self._figures(both.ratio, not clauses),
                value_labels(Column("", both.times), both.times),
            )
            early, late = (f"{ratios.time_name} = {label}" for label in labels)
            subject = "it" if clauses else f"the {ratios.measure} against {self._reference}"
            figures = f"{first} early, at {early}, and {last} late, at {late}"
            clauses.append(f"for {self._where(both.values[0])}, {subject} was {figures}")
        crosses = [_crosses(both.ratio) for both in ends]
        text = f"{self._given}the effect of {self._name} {_change(ends, all(crosses), evidence)}: {'; '.join(clauses)}"
        if not any(crosses):
            average, *regions = self.overall(averaged=True)
            return [average, text, *regions]
        return [text, *filter(None, map(self._spans, courses[:1] * (len(courses) == 1))), *self.overall(averaged=True)]

    def _ends(self, course: Ratios) -> Ratios | None:
        """At the 10th and the 90th percentile of the events' times, or as late as both groups are followed."""
        study, seen = self._ratios.study, np.flatnonzero(np.isfinite(course.ratio.upper) & (course.ratio.lower > 0))
        assert course.times is not None
        places = course.times[seen].searchsorted(quantiles(study.event_times, ENDS, study.event_counts))
        places = np.unique(places.clip(max=len(seen) - 1))
        return course.take(seen[places]) if len(places) == 2 else None

    def of_interaction(self) -> list[str]:
        ratios, by, sentences = self._ratios, self._ratios.study.by, []
        assert by is not None and self._found.arms is not None
        control = by.labels(by.distinct()[:1])[0]
        for arm in np.unique(self._found.arms):
            found = self._found.take(np.flatnonzero(self._found.arms == arm))
            assert found.relative is not None
            others = np.flatnonzero(found.values != found.reference)
            others = others[clearest(found.relative.take(others), MOST_GROUPS - 1)]
            shown = found.take(np.union1d(others, np.flatnonzero(found.values == found.reference)))
            each = zip(self._figures(shown.ratio), shown.values, strict=True)
            arms = f"{by.name} = {by.labels(np.array([arm]))[0]} against {by.name} = {control}"
            listed = spoken([f"{figure} where {self._where(value)}" for figure, value in each])
            sentences.append(f"{self._given}the {ratios.measure} for {arms} was {listed}")
            each = zip(self._figures(found.relative.take(others)), found.values[others], strict=True)
            listed = spoken([f"{figure} for {self._name} = {self._label(value)}" for figure, value in each])
            sentences.append(f"the ratio of these hazard ratios, against that for {self._reference}, was {listed}")
            if not self._grouped:
                whole = ratios.whole(self._name)
                whole = whole.take(np.flatnonzero(whole.arms == arm))
                assert whole.relative is not None
                subject = f"the hazard ratio for {arms} was {{}} than at {self._reference}"
                sentences += self._where_flagged(whole.values, whole.relative, 1.0, subject)
        return sentences

    def _regions(self) -> list[str]:
        if self._grouped:
            return []
        whole = self._ratios.whole(self._name)
        if whole.cox is not None:
            subject = "the hazard ratio against the median was {} than the Cox model says"
            return self._where_flagged(whole.values, whole.ratio, whole.cox, subject)
        return self._where_flagged(whole.values, whole.ratio, 1.0, "the hazard was {} than at the median")

    def _where_flagged(self, values: Array, found: Limits, null: Array | float, subject: str) -> list[str]:
        labels = [self._label(value) for value in values]
        sides = _sides(found, null, labels)
        if not sides:
            return []
        (first, where), *rest = sides
        text = f"{subject.replace('{}', first)} where {self._name} was {where}"
        text += "".join(f", and {side} where it was {where}" for side, where in rest)
        return [f"by the simultaneous {self._level} band, {text}"]

    def _spans(self, found: Ratios) -> str:
        assert found.times is not None
        sides = _sides(found.ratio, 1.0, value_labels(Column("", found.times), found.times))
        if not sides:
            return ""
        (first, when), *rest = sides
        text = f"the hazard for {self._where(found.values[0])} was {first} than for {self._reference}"
        text += f" when {self._ratios.time_name} was {when}" + "".join(f", and {s} when it was {w}" for s, w in rest)
        return f"by the simultaneous {self._level} band, {text}"

    def _label(self, value: float) -> str:
        return value_labels(self._variable, np.array([value]), 15 if self._grouped else 3)[0]

    def _where(self, value: float) -> str:
        text = _is(self._name, self._label(value))
        if self._grouped:
            return text
        return f"{text} (the {position(self._ratios.study, self._variable, value)})"

    def _figures(self, found: Limits, name_level: bool = True) -> list[str]:
        """The first limits say what they are."""
        figures = []
        for estimate, lower, upper in zip(*found[:3], strict=True):
            own, low, high = ratio_labels(estimate, lower, upper)
            if np.isnan(estimate):
                figures.append("not estimable")
            elif estimate == 0 or estimate == np.inf:
                bound = f"at most {high}" if estimate == 0 else f"at least {low}"
                figures.append(f"{bound} (a one-sided limit, since a group had no events)")
            else:
                figures.append(f"{own} ({f'{self._level} CI ' * name_level}{low} to {high})")
                name_level = False
        return figures


def _crosses(ends: Limits) -> bool:
    return bool(ends.estimate.max() > CLEARLY_APART and ends.estimate.min() < 1 / CLEARLY_APART)


def _change(ends: list[Ratios], crosses: bool, evidence: float) -> str:
    if any(one.ratio.lower.max() > 1 > one.ratio.upper.min() for one in ends):
        return "reversed over time"
    if evidence > CLEAR_CHANGE:
        return "changed over time" + ", and appears to reverse" * crosses
    return f"may have {'reversed' if crosses else 'changed'} over time"


def _is(name: str, label: str) -> str:
    return f"{name} {label}" if label.startswith(tuple("<>=≤≥")) else f"{name} = {label}"


def _sides(found: Limits, null: Array | float, labels: list[str]) -> list[tuple[str, str]]:
    """Each side on which the band clears `null`, with its stretches, in the order in which they begin."""
    sides = []
    for side, flagged in (
        ("higher", found.band_lower > null * (1 + 1e-9)),
        ("lower", found.band_upper < null * (1 - 1e-9)),
    ):
        edges = np.flatnonzero(np.diff(flagged, prepend=False, append=False)).reshape(-1, 2)
        stretches = [" to ".join(dict.fromkeys([labels[first], labels[end - 1]])) for first, end in edges]
        sides += [(edges[0, 0], side, spoken(stretches, "or"))] if stretches else []
    return [(side, where) for _, side, where in sorted(sides)]


def risk_sentences(risks: Risks, times: Array) -> list[str]:
    sentences = []
    for name in list(risks.variables)[:MOST_VARIABLES]:
        variable, by = risks.variable(name), risks.study.by
        table = risks.of(
            name, times, is_mean=False, values=None if is_grouping(variable) else quoted_values(variable, risks.study)
        )
        compared = table[table["arm" if by else "value"] != table["reference"]]
        given = f"{given}, " if (given := risks.given(name)) else ""
        for time, rows in compared.groupby("time", sort=False):
            rows = rows.head(MOST_GROUPS)
            clauses = [_risk_clause(risks, variable, row, first=not k) for k, (_, row) in enumerate(rows.iterrows())]
            subject = f"the {risks.quantity()} by {risks.time_name} = {short_number(time, 15)}"
            sentences.append(_capitalised(f"{given}{subject} was {'; it was '.join(clauses)}"))
    return sentences


def _risk_clause(risks: Risks, variable: Column, row: pd.Series, *, first: bool) -> str:
    by, scale, unit = risks.study.by, 1 if risks.recurs else 100, "" if risks.recurs else "%"
    own, base, difference, low, high = (
        f"{scale * one:.{2 if risks.recurs else 1}f}"
        for one in (
            row.estimate,
            row.estimate - row.difference,
            *row[["difference", "difference_lower", "difference_upper"]],
        )
    )
    value, reference = (one if isinstance(one, str) else short_number(one) for one in (row["value"], row["reference"]))
    name, group = (by.name, row["arm"]) if by else (variable.name, value)
    where = f" where {variable.name} = {value}" if by else ""
    limits = f"{f'{100 * risks.level:g}% CI ' * first}{low} to {high}"
    return (
        f"{own}{unit} for {name} = {group} and {base}{unit} for {name} = {reference}{where}, "
        f"a difference of {difference}{' percentage points' * bool(unit)} ({limits})"
    )
