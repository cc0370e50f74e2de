"""What the plots of hazard ratios and absolute risks show, as descriptions that Python and R both draw."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.study import Study
from klr.effects.windows import is_grouping
from klr.estimates.headline import position
from klr.estimates.places import CURVE, places_of
from klr.estimates.ratios import HazardRatios, Ratios
from klr.estimates.risks import Risks
from klr.plots.estimates import Curve, Curves, Quantity, estimates_figure
from klr.plots.figure import COLOURS, Plain
from klr.plots.forest import Forest, Row, Section
from klr.plots.labels import describe_p, short_number, value_labels
from klr.storage.question import Question, variable_of


def ratio_figure(
    ratios: HazardRatios, p: str, variable: Any = None, reference: Any = None, values: Any = None, by_time: Any = False
) -> Plain:
    """`p` is the test's p-value in words."""
    names, study = ratios.names(variable, reference, values), ratios.study
    found = {name: ratios.whole(name, reference, values, by_time) for name in names}
    if by_time:
        shown = {name: ratios.shown(name, reference, values, by_time).values for name in names}
        panels: list[Curves | Forest] = [
            _over_time(ratios, part, np.unique(shown[name]), title)
            for name in names
            for title, part in _by_arm(study, found[name])
        ]
    else:
        groups = [name for name in names if is_grouping(ratios.variable(name))]
        is_one_comparison = len(ratios.variables) == 1 and (study.by is None or len(study.by.distinct()) == 2)
        panels = _forests(ratios, [found[name] for name in groups], p * is_one_comparison)
        panels += [
            _along(part, title) for name in names if name not in groups for title, part in _by_arm(study, found[name])
        ]
    test = "Test of interaction" if study.by else "Check of the Cox model" if study.checks_cox else "Test"
    test = "Joint test" if test == "Test" and len(ratios.variables) > 1 else test
    if by_time and not (study.by or study.checks_cox):  # lest it be taken for a test of the change over time
        test += " of any effect"
    quantity = Quantity(ratios.measure, ratio=True, null=1)
    return estimates_figure(panels, quantity, f"{test}: {p}. {_given(ratios, names)}", _weighted(study), ratios.level)


def by_term_figure(ratios: HazardRatios, table: pd.DataFrame, n_resamples: int) -> Plain:
    """`table` is that of `by_term`."""
    sections = []
    for name, tests in table.groupby("term", sort=False):
        parts = [f"{part}: " for part in tests["part"]] if "part" in tests else [""]
        texts = [
            part + describe_p(one, n_resamples) for part, one in zip(parts, tests["pvalue"], strict=True) if one == one
        ]
        if name in ratios.variables:
            found = ratios.quoted(name) if not is_grouping(ratios.variable(name)) else ratios.whole(name)
            sections += [
                Section(" ".join(filter(None, [name, title])), _rows(ratios.studies, part), "\n".join(texts))
                for title, part in _by_arm(ratios.study, found)
            ]
    caption = f"The p-values are not corrected for their number. {_weighted(ratios.study)}"
    forest, quantity = Forest(sections, counts=_count_names(ratios.study)), Quantity(ratios.measure, ratio=True, null=1)
    return estimates_figure([forest], quantity, _given(ratios, list(ratios.variables)), caption, ratios.level)


def risk_figure(risks: Risks, times: Any, variable: Any = None) -> Plain:
    times, names = np.unique(risks.checked_times("times", times)), risks.names(variable)
    panels = [_risk_panel(risks, name, times) for name in names]
    caption = f"Among those free of the event at {risks.time_name} = {short_number(risks.start, 15)}."
    quantity = Quantity(risks.quantity() + " (%)" * (not risks.recurs))
    return estimates_figure(panels, quantity, _given(risks, names), caption * risks.is_conditional, risks.level)


def _risk_panel(risks: Risks, name: str, times: Array) -> Curves | Forest:
    """A line or a section for each time. An interaction test's arms are lines, or rows within each subgroup."""
    variable, by = risks.variable(name), risks.arms_for(name)
    values = places_of(variable, risks.study, None, None, CURVE[::2]).shown
    table = risks.of(name, times, is_mean=False, usual=CURVE[::2])[["estimate", "lower", "upper"]].to_numpy()
    found = table.reshape(len(values), -1, len(times), 3).transpose(2, 0, 1, 3) * (1 if risks.recurs else 100)
    whens = [f"by {risks.moment(short_number(time, 15))}" for time in times]
    arms = [""] if by is None else [f"{by.name} = {label}" for label in by.labels(by.distinct())]
    if not is_grouping(variable):
        lines = [
            replace(Curve(values, *found[t, :, a].T), label=f"{arm}, {when}".removeprefix(", "))
            for t, when in enumerate(whens)
            for a, arm in enumerate(arms)
        ]
        return Curves(variable, lines)

    def section(heading: str, labels: list[str], rows: Array) -> Section:
        return Section(heading, [Row(label, *row) for label, row in zip(labels, rows, strict=True)])

    groups = value_labels(variable, values)
    if by is None:
        return Forest([section(when, groups, found[t, :, 0]) for t, when in enumerate(whens)], title=name)
    cells = [(f"{group}, {when}", found[t, g]) for t, when in enumerate(whens) for g, group in enumerate(groups)]
    return Forest([section(heading, arms, rows) for heading, rows in cells], title=name)


def _given(question: Question, names: list[str]) -> str:
    given = question.given(*names)
    if len(names) > 1 and given.startswith("adjusted for "):
        return f"Each is adjusted for the others, and for {given.removeprefix('adjusted for ')}."
    if len(names) > 1:
        return f"Each is adjusted for the others{', ' * bool(given)}{given}."
    return f"{given[0].upper()}{given[1:]}." if given else ""


def _weighted(study: Study) -> str:
    return "The estimates are weighted; the counts are not." * study.design.sampled


def _by_arm(study: Study, found: Ratios) -> list[tuple[str, Ratios]]:
    """After an interaction test, the rows of each arm, under a title."""
    if found.arms is None or study.by is None:
        return [("", found)]
    arms = study.by.distinct()
    control, *treated = study.by.labels(arms)
    titles = [f"{study.by.name} = {label} against {control}" for label in treated]
    return [(title, found.take(np.flatnonzero(found.arms == arm))) for title, arm in zip(titles, arms[1:], strict=True)]


def _along(found: Ratios, title: str) -> Curves:
    curve = replace(Curve(found.values, *found.ratio), comparison=found.cox)
    reference = found.reference if found.arms is None else None
    return Curves(found.variable, [curve], reference=reference, title=title)


def _over_time(ratios: HazardRatios, found: Ratios, values: Array, title: str) -> Curves:
    if len(values) > len(COLOURS):
        raise ValueError(f"A plot by time holds {len(COLOURS)} curves, not {len(values)}. Choose some with `values`.")
    variable, curves = found.variable, []
    *labels, reference = value_labels(variable, np.append(values, found.reference))
    for label, value in zip(labels, values, strict=True):
        own = found.at(np.array([value]))
        assert own.times is not None
        # Several curves with two shades each could not be told apart.
        limits = own.ratio if len(values) == 1 else own.ratio[:3]
        curves.append(replace(Curve(own.times, *limits), label=label, comparison=own.cox))
    legend = variable.name if found.arms is not None else f"{variable.name}, against {reference}"
    return Curves(Column(ratios.time_name, ratios.study.event_times), curves, legend, title=title, log=False)


def _forests(ratios: HazardRatios, found: list[Ratios], p: str) -> list[Curves | Forest]:
    """One for all variables; after an interaction test, one for each arm."""
    study, forests = ratios.study, []
    for parts in zip(*(_by_arm(study, one) for one in found), strict=True):
        sections = [Section(part.variable.name, _rows(ratios.studies, part), p) for _, part in parts]
        (title, first), overall = parts[0], None
        if study.by is not None and first.arms is not None:
            overall = float(ratios.whole(study.by.name).at(first.arms[:1]).ratio.estimate[0])
            overall = overall if 0 < overall < np.inf else None
        forests.append(Forest(sections, overall, title, _count_names(study)))
    return [*forests]


def _rows(studies: list[Study], found: Ratios) -> list[Row]:
    study, variable, rows = studies[0], found.variable, []
    *labels, reference = value_labels(variable, np.append(found.values, found.reference))
    for place, (label, value) in enumerate(zip(labels, found.values, strict=True)):
        row = Row(label, found.ratio.estimate[place], found.ratio.lower[place], found.ratio.upper[place])
        if not is_grouping(variable):
            where = f"against {reference}" if found.arms is None else f"({position(study, variable, value)})"
            rows.append(replace(row, label=f"{label} {where}"))
            continue
        arm = None if found.arms is None else found.arms[place]
        patients, events = np.mean([_counts(one, variable.name, value, arm) for one in studies], axis=0)
        row = replace(row, patients=round(patients), events=round(events))
        rows.append(replace(row, reference=found.arms is None and value == found.reference))
    return rows


def _counts(study: Study, name: str, value: float, arm: float | None) -> tuple[int, int]:
    """A group's patients and events; after an interaction test, those of one arm and the first."""
    chosen = variable_of(study, name).values == value
    if study.by is not None and arm is not None:
        chosen &= np.isin(study.by.values, [study.by.distinct()[0], arm])
    design = study.design.take(np.flatnonzero(chosen))
    return design.count(design.first_rows), design.count(design.event)


def _count_names(study: Study) -> tuple[str, str]:
    """A cluster's rows may be eyes, and start-stop rows without `id` may be visits."""
    design = study.design
    are_patients = design.subjects_known and (design.subject is not None or design.n_clusters is None)
    return "patients" if are_patients else "rows", "events"
