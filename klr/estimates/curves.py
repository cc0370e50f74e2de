"""Survival or cumulative hazard by group, with confidence limits, censoring marks and numbers at risk."""

from functools import reduce
from typing import Any

import numpy as np

from klr.core.risk.hazard import count_at_risk
from klr.core.risk.ranks import value_at
from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.study import Study
from klr.design import Design
from klr.estimates.groups import curves_of_groups, from_landmark, warn_of_thin_start
from klr.estimates.pooled import PooledCurve, UnlikeImputationsError, require_same_groups
from klr.estimates.standardised import MOST_STRATA
from klr.estimates.variables import studies_to_estimate
from klr.plots.axes import round_ticks
from klr.plots.labels import short_number, value_labels
from klr.storage.plain import Plain
from klr.storage.question import numbers_of, others_than
from klr.support.messages import check_choice, whole_number

_AXIS_LABELS = {"survival": "survival (Kaplan-Meier)", "cumhaz": "cumulative hazard (Nelson-Aalen)"}
_STANDARDISED_LABELS = {"survival": "standardised survival", "cumhaz": "-log of standardised survival"}
MAX_CURVES = 14
_MOST_MARKS = 80
_MOVING = (
    "Because {} changes during follow-up, subjects move between the curves, which show the hazards at each "
    "current value and not the fate of any group."
)
_LEVEL = 0.95


def group_curves(
    model: Plain, by: str | None, kind: str, quantiles: int, adjusted: bool = True, times: Any = None, start: Any = None
) -> Plain:
    check_choice("kind", kind, ["survival", "cumhaz"])
    if not isinstance(adjusted, bool | np.bool_):
        raise ValueError(f"adjusted must be true or false, not {adjusted!r}.")
    (whole, *others), time_name = studies_to_estimate(model), model["time_name"]
    if not whole.covariates.sources:
        raise ValueError("This test has no covariate to group the rows by.")
    recurs, (first, study) = whole.design.recurs, from_landmark(whole, start, time_name)
    studies = [study, *(from_landmark(one, start, time_name)[1] for one in others)]
    require_same_groups(studies)
    first = first if study.start is None else float(study.start.min())
    # A product-limit curve of repeated events is nobody's survival, and with competing events it overstates the risk.
    kind = "cumhaz" if recurs else "incidence" if kind == "survival" and study.design.hazard_kind else kind
    by = next(iter(study.covariates.sources)) if by is None else by
    names, labels, every = _grouping(studies, by, whole_number("quantiles", quantiles, 2))
    if len(labels) > MAX_CURVES:
        raise ValueError(f"{by!r} makes {len(labels)} groups, and a plot holds {MAX_CURVES}. Merge some of them.")
    ticks = round_ticks(first, float(study.stop.max())) if times is None else _chosen_ticks(times)
    groups = np.split(every, np.cumsum([one.n for one in studies[:-1]], dtype=np.int64))
    if any(len(np.unique(one)) < len(labels) for one in groups):
        raise UnlikeImputationsError(f"A group of {by!r} is empty in some imputations. Ask for fewer quantiles.")
    each = [
        curves_of_groups(one, own, names, ticks, accumulates=recurs, adjusted=adjusted, as_hazard=kind == "cumhaz")
        for one, own in zip(studies, groups, strict=True)
    ]
    group, standardised = groups[0], each[0][1]
    curves = []
    for place, label in enumerate(labels):
        curve = PooledCurve([found[place] for found, _ in each], _LEVEL)
        designs = [one.design.take(np.flatnonzero(own == place)) for one, own in zip(studies, groups, strict=True)]
        if not study.design.changes(group):
            warn_of_thin_start(designs[0], f"{', '.join(names)} = {label}", time_name)
        curves.append({"label": label} | _drawn(designs, curve, kind, first, ticks))
    title = [
        _adjustment(study, names, standardised),
        f"Among those free of the event at {time_name} = {short_number(first, 15)}." * (start is not None),
        f"Pooled over {len(studies)} imputations." * bool(others),
        _MOVING.format(names[0]) * study.design.changes(group),
        "The curves are weighted; the numbers at risk are not." * study.design.sampled,
    ]
    return {
        "by": ", ".join(names),
        "axis_label": _axis_label(kind, standardised, model.get("cause"), recurs),
        "rising": kind != "survival",
        "title": " ".join(filter(None, title)),
        "time_name": time_name,
        "time_limits": np.array([first, study.stop.max()]),
        "ticks": ticks,
        "ticks_chosen": times is not None,
        "curves": curves,
    }


def _chosen_ticks(times: Any) -> Array:
    if ((ticks := numbers_of("times", times)) < 0).any():
        raise ValueError("`times` must be one or more times of follow-up, none negative, such as 0 and 365.")
    return np.unique(ticks)


def _axis_label(kind: str, standardised: bool, cause: str | None, recurs: bool) -> str:
    if cause is None and recurs:
        return f"{'standardised ' * standardised}mean number of events"
    if cause is None:
        return (_STANDARDISED_LABELS if standardised else _AXIS_LABELS)[kind]
    quantity = "incidence" if kind == "incidence" else "hazard"
    return f"{'standardised ' * standardised}cumulative {quantity} of cause {cause}"


def _adjustment(study: Study, names: tuple[str, ...], standardised: bool) -> str:
    others, stratified = others_than(study, names), study.n_strata > 1
    others = others if len(others) <= 6 else ["the other variables"]
    if standardised and study.n_strata > MOST_STRATA:
        return f"Standardised for {', '.join(others)}, but not for the strata."
    terms = ", ".join(others + ["the strata"] * stratified)
    if standardised:
        return f"Standardised for {terms}."
    return f"UNADJUSTED: unlike the test, these curves ignore {terms}." if terms else ""


def _grouping(studies: list[Study], by: str, quantiles: int) -> tuple[tuple[str, ...], list[str], Array]:
    """The variables that make the groups, and what `_groups` gives. An interaction test's arms split each group."""
    study, treatments = studies[0], [one.by for one in studies if one.by is not None]
    if study.by is not None and by == study.by.name:
        return (by,), *_groups(treatments, True, quantiles)
    copies = [one.covariates.source_named("by", by).variable for one in studies]
    name = copies[0].name
    categorical = name in study.covariates.categorical
    if study.by is None:
        return (name,), *_groups(copies, categorical, quantiles, study.design.counts)
    arms, arm = _groups(treatments, True, quantiles)
    labels, group = _groups(copies, categorical, max(quantiles // len(arms), 2), study.design.counts)
    cells, cell = np.unique(group * len(arms) + arm, return_inverse=True)
    names = [f"{labels[one // len(arms)]}, {arms[one % len(arms)]}" for one in cells]
    return (name, study.by.name), names, cell


def _groups(
    copies: list[Column], categorical: bool, quantiles: int, counts: Array | None = None
) -> tuple[list[str], Array]:
    """The groups' labels, and each row's place among them, one imputation after another. The first sets the cuts."""
    variable, values = copies[0], np.hstack([one.values for one in copies])
    distinct = np.unique(values)
    if categorical or variable.levels or len(distinct) <= quantiles:
        return variable.labels(distinct), distinct.searchsorted(values)
    # A cut at the largest value would leave nothing above it.
    places = np.arange(1, quantiles) / quantiles * ((len(variable.values) if counts is None else counts.sum()) - 1)
    cuts = np.unique(value_at(variable.values, places, counts).clip(max=distinct[-2]))
    group = np.unique(cuts.searchsorted(values), return_inverse=True)[1]
    ends = np.concatenate([np.quantile(values[group == place], [0, 1]) for place in range(group.max() + 1)])
    texts = value_labels(variable, ends)
    return [" to ".join(dict.fromkeys(pair)) for pair in zip(texts[::2], texts[1::2], strict=True)], group


def _drawn(designs: list[Design], curve: PooledCurve, kind: str, first: float, ticks: Array) -> Plain:
    """Of several imputations, it has the mean numbers at risk, and the censoring marks that all share."""
    start = None if designs[0].start is None else np.hstack([one.start for one in designs if one.start is not None])
    stop, heights = np.hstack([one.stop for one in designs]), curve.steps.cumsum()
    levels = np.pad([heights, *curve.limits(heights, *curve.uncertainty_of_steps())], ((0, 0), (1, 0)))
    is_step = (curve.steps > 0) | (kind != "incidence")  # a competing event makes none
    levels = levels[:, np.append(True, is_step)]
    values, lower, upper = (1 - levels[[0, 2, 1]]).clip(min=0) if kind == "survival" else levels
    if kind == "cumhaz" and not curve.accumulates:
        with np.errstate(divide="ignore"):
            values, lower, upper = -np.log1p(-levels.clip(max=1))
    times = np.append(first if start is None else start.min(), curve.times[is_step])
    marks = _thinned(reduce(np.intersect1d, (_censoring_times(one.start, one.stop, one.ended) for one in designs)))
    changes = np.unique(np.concatenate([[first], stop, [] if start is None else start]))

    def at_risk(times: Array) -> Array:
        """Rows that enter at the very first time count at that time."""
        counted = times if start is None else np.where(times == first, np.nextafter(first, np.inf), times)
        counts = [count_at_risk(one.start, one.stop, counted, one.counts) for one in designs]
        return np.mean(counts, axis=0).round().astype(np.int64)

    return {
        "times": np.append(times, stop.max()),
        **{name: np.append(one, one[-1]) for name, one in (("values", values), ("lower", lower), ("upper", upper))},
        "censored_times": marks,
        "censored_values": values[times.searchsorted(marks, side="right") - 1],
        "at_risk": at_risk(ticks),
        "risk_steps": {"times": changes, "counts": at_risk(changes)},
    }


def _censoring_times(start: Array | None, stop: Array, event: Array) -> Array:
    """A row that another continues, as in split follow-up, has not left."""
    times, leaving = np.unique(stop[~event], return_counts=True)
    if start is not None:
        entries = np.sort(start)
        times = times[leaving > entries.searchsorted(times, side="right") - entries.searchsorted(times)]
    return times


def _thinned(times: Array) -> Array:
    """Where their marks would overlap."""
    if len(times) <= _MOST_MARKS:
        return times
    return times[np.unique(np.floor((times - times[0]) / np.ptp(times) * _MOST_MARKS), return_index=True)[1]]
