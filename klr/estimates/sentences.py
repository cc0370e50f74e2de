"""Hazard ratios, in sentences that can each be quoted alone.

Ratios are quoted at places fixed in advance, with their pointwise limits. Only the band may claim a region.
"""

from typing import Any

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.effects.windows import is_grouping
from klr.estimates.headline import clearest, position
from klr.estimates.limits import Limits
from klr.estimates.places import ENDS, digits_for, median, quantiles
from klr.estimates.ratios import HazardRatios, Ratios
from klr.plots.labels import ratio_labels, value_labels
from klr.support.messages import spoken

MOST_VARIABLES = 10  # that get sentences
MOST_GROUPS = 6  # that one sentence quotes
MOST_GROUPS_OVER_TIME = 12
CHANGE_EVIDENCE = 2.0  # a Bayes factor, for each variable that is looked at; from it on, a crossing is described
DRIFT_EVIDENCE = 5.0  # the same for a ratio that stays on one side of 1, whose average misleads less
LEAST_CHANGE = 1.2  # between the ends of follow-up, as a factor
CLEARLY_APART = 1.1  # a ratio crosses 1 if its ends lie this far from it on either side
CLEAR_CHANGE = 10.0  # from which the change is stated as a fact


def ratio_sentences(ratios: HazardRatios, reference: Any = None) -> list[str]:
    by, names = ratios.study.by, ratios.names(None, reference)
    names = names if len(names) <= MOST_VARIABLES else _clearest_variables(ratios, names)
    timed = [name for name in names if _n_rows(ratios.variable(name)) <= MOST_GROUPS_OVER_TIME]
    timed = timed if by is None else [by.name]
    evidence = dict(zip(timed, ratios.evidence_of_change(timed) / max(len(timed), 1), strict=True))
    sentences = []
    for name in names:
        words = Words(ratios, name, reference)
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
    if ratios.study.design.sampled:
        sentences.append("the estimates are weighted, and their limits robust")
    if ratios.study.design.n_clusters is not None:
        sentences.append(f"the limits allow for the {ratios.study.design.n_clusters:,} clusters")
    return sentences


def some_limits_exclude_1(ratios: HazardRatios, reference: Any) -> bool:
    """After an interaction test, those of a ratio of ratios."""
    quoted = (ratios.quoted(name, reference) for name in list(ratios.variables)[:MOST_VARIABLES])
    return any(((one.lower > 1) | (one.upper < 1)).any() for one in (own.relative or own.ratio for own in quoted))


def _n_rows(variable: Column) -> int:
    return len(variable.distinct()) if is_grouping(variable) else len(ENDS)


def _clearest_variables(ratios: HazardRatios, names: list[str]) -> list[str]:
    each = [(found := ratios.quoted(name).ratio).take(clearest(found, 1)) for name in names]
    return [names[place] for place in clearest(Limits(*np.hstack(each)), MOST_VARIABLES)]


class Words:
    """The sentences about one variable. They have no full stop yet."""

    def __init__(self, ratios: HazardRatios, name: str, reference: Any = None) -> None:
        self._ratios, self._name, self._variable = ratios, name, ratios.variable(name)
        self._grouped, self._level = is_grouping(self._variable), f"{100 * ratios.level:g}%"
        self._given = f"{given}, " if (given := ratios.given(name)) else ""
        self._chosen, found = reference, ratios.quoted(name, reference)
        self._found = found.take(clearest(found.ratio, MOST_GROUPS)) if found.arms is None else found
        self._left_out = len(found.values) - len(self._found.values)
        self._digits = digits_for(self._variable, ratios.study)
        label = self._label(found.reference)
        is_median = not self._grouped and found.reference == median(self._variable, ratios.study)
        self._reference = f"the median {name} of {label}" if is_median else _is(name, label)
        self._briefly = "the median" if is_median else self._reference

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
            text = f"was {spoken(each)}, each against {self._reference}"
        text += ", on average over follow-up" * averaged
        text += f"; these are the clearest of {self._left_out + len(figures)} comparisons" * bool(self._left_out)
        if found.cox is not None and not self._grouped:
            text += f"; the Cox model gives {spoken([ratio_labels(one)[0] for one in found.cox])}"
        return [f"{self._given}the {self._ratios.measure} {text}", *self._regions()]

    def over_time(self, evidence: float) -> list[str]:
        """Both ends of follow-up. They come first if the ratio crosses 1, since its average then cancels."""
        ratios, chosen = self._ratios, self._found.values
        whole = ratios.whole(self._name, self._chosen, None if self._grouped else chosen, by_time=True)
        courses = [whole.at(np.array([value])) for value in chosen]
        ends = [both for course in courses if (both := self._ends(course)) is not None]
        crosses = [_crosses(both.ratio) for both in ends]
        differ = any(np.ptp(np.log(both.ratio.estimate)) > np.log(LEAST_CHANGE) for both in ends)
        if not (any(crosses) or (differ and evidence > DRIFT_EVIDENCE)):
            return self.overall()
        clauses: list[str] = []
        for both in ends:
            assert both.times is not None
            (first, last), labels = (
                self._figures(both.ratio, not clauses),
                value_labels(Column("", both.times), both.times),
            )
            early, late = map(ratios.moment, labels)
            subject = "it" if clauses else f"the {ratios.measure} against {self._reference}"
            figures = f"{first} early, at {early}, and {last} late, at {late}"
            clauses.append(f"for {self._where(both.values[0])}, {subject} was {figures}")
        text = f"{self._given}the effect of {self._name} {_change(ends, all(crosses), evidence)}: {'; '.join(clauses)}"
        if not (all(crosses) or (any(crosses) and evidence > CLEAR_CHANGE)):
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
            sentences.append(f"as a multiple of the hazard ratio for {self._reference}, it was {listed}")
            if not self._grouped:
                whole = ratios.whole(self._name, self._chosen)
                whole = whole.take(np.flatnonzero(whole.arms == arm))
                assert whole.relative is not None
                subject = f"the hazard ratio for {arms} was {{}} than at {self._reference}"
                sentences += self._where_flagged(whole.values, whole.relative, 1.0, subject)
        return sentences

    def _regions(self) -> list[str]:
        if self._grouped:
            return []
        whole = self._ratios.whole(self._name, self._chosen)
        if whole.cox is not None:
            subject = f"the hazard ratio against {self._briefly} was {{}} than the Cox model says"
            return self._where_flagged(whole.values, whole.ratio, whole.cox, subject)
        return self._where_flagged(whole.values, whole.ratio, 1.0, f"the hazard was {{}} than at {self._briefly}")

    def _where_flagged(self, values: Array, found: Limits, null: Array | float, subject: str) -> list[str]:
        labels = [self._label(value) for value in values]
        # The curve leaves out the extremes, so a stretch that reaches its end may well go on.
        labels[0] += " (where the curve starts)" * bool(values[0] > self._variable.values.min())
        labels[-1] += " (where the curve ends)" * bool(values[-1] < self._variable.values.max())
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
        text += f" when the time was {when}" + "".join(f", and {s} when it was {w}" for s, w in rest)
        return f"by the simultaneous {self._level} band, {text}"

    def _label(self, value: float) -> str:
        return value_labels(self._variable, np.array([value]), self._digits)[0]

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
            elif np.isnan(lower):
                figures.append(f"{own} (without limits)")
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
