"""Survival or cumulative hazard by group, with confidence limits, censoring marks and numbers at risk."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from klr.core.risk.hazard import count_at_risk
from klr.core.risk.ranks import value_at
from klr.core.runtime.jit import Array
from klr.data.column import Column, as_column
from klr.data.study import Study
from klr.effects.counts import quotient
from klr.estimates.observed import Steps, observed_hazard
from klr.estimates.standardised import standardised_survival
from klr.plots.axes import round_ticks
from klr.plots.labels import value_labels
from klr.storage.plain import Plain, stored_study
from klr.support.messages import check_choice, whole_number

_AXIS_LABELS = {"survival": "survival (Kaplan-Meier)", "cumhaz": "cumulative hazard (Nelson-Aalen)"}
_STANDARDISED_LABELS = {"survival": "standardised survival", "cumhaz": "-log of standardised survival"}
MAX_CURVES = 14
_MOST_MARKS = 80
_Z = -ndtri(0.025)


def group_curves(
    model: Plain, by: str | None, kind: str, quantiles: int, adjusted: bool = True, times: Any = None
) -> Plain:
    check_choice("kind", kind, ["survival", "cumhaz"])
    if not isinstance(adjusted, bool | np.bool_):
        raise ValueError(f"adjusted must be true or false, not {adjusted!r}.")
    study = stored_study(model)
    recurs = study.design.recurs
    kind = "cumhaz" if recurs else kind  # a product-limit curve of repeated events is nobody's survival
    if study.design.hazard_kind:
        # With competing events, 1 - Kaplan-Meier would overstate the risk. The curves take their own risk sets.
        kind = "incidence" if kind == "survival" else kind
        study = replace(study, design=replace(study.design, incidence=kind == "incidence"))
    names = list(study.covariates.sources)
    if not names:
        raise ValueError("This test has no covariate to group the rows by.")
    by, labels, group = _grouping(study, names[0] if by is None else by, whole_number("quantiles", quantiles, 2))
    if len(labels) > MAX_CURVES:
        raise ValueError(f"{by!r} makes {len(labels)} groups, and a plot holds {MAX_CURVES}. Merge some of them.")
    # A check of a Cox model adjusts its covariates for themselves, which leaves nothing to standardise to.
    known = [] if by in study.adjust.sources else list(study.adjust.sources)
    possible = kind != "incidence" or study.start is None
    standardised = standardised_survival(study, group) if known and adjusted and possible else None
    stratified = study.n_strata > 1
    first = 0.0 if study.start is None else float(study.start.min())
    ticks = round_ticks(first, float(study.stop.max())) if times is None else _chosen_ticks(times)
    curves = [
        {"label": label} | _curve(study, group == place, kind, standardised[place] if standardised else None, ticks)
        for place, label in enumerate(labels)
    ]
    title = _title(known + ["the strata"] * stratified, standardised is not None)
    weighted = "The curves are weighted; the numbers at risk are not." * study.design.sampled
    return {
        "by": by,
        "axis_label": _axis_label(kind, standardised is not None, model.get("cause"), recurs),
        "rising": kind != "survival",
        "title": f"{title} {weighted}".strip(),
        "time_name": model["time_name"],
        "time_limits": np.array([first, study.stop.max()]),
        "ticks": ticks,
        "ticks_chosen": times is not None,
        "curves": curves,
    }


def _chosen_ticks(times: Any) -> Array:
    given = as_column("times", times if np.ndim(times) else [times])
    if given.kind != "number" or not len(given.values) or not (np.isfinite(given.values) & (given.values >= 0)).all():
        raise ValueError("`times` must be one or more times of follow-up, none missing or negative, such as 0 and 365.")
    return np.unique(given.values)


def _axis_label(kind: str, standardised: bool, cause: str | None, recurs: bool) -> str:
    if cause is None and recurs:
        return f"{'standardised ' * standardised}mean number of events"
    if cause is None:
        return (_STANDARDISED_LABELS if standardised else _AXIS_LABELS)[kind]
    quantity = "incidence" if kind == "incidence" else "hazard"
    return f"{'standardised ' * standardised}cumulative {quantity} of cause {cause}"


def _title(known: list[str], standardised: bool) -> str:
    terms = ", ".join(known) if len(known) <= 6 else "the known factors"
    if standardised:
        return f"Standardised for {terms}."
    return f"UNADJUSTED: unlike the test, these curves ignore {terms}." if known else ""


def _grouping(study: Study, by: str, quantiles: int) -> tuple[str, list[str], Array]:
    """A name for the groups, and what `_groups` gives. After an interaction test, each group is split by arm."""
    if study.by is not None and by == study.by.name:
        return by, *_groups(study.by, True, quantiles)
    variable = study.covariates.source_named("by", by).variable
    categorical = variable.name in study.covariates.categorical
    if study.by is None:
        return variable.name, *_groups(variable, categorical, quantiles, study.design.counts)
    arms, arm = _groups(study.by, True, quantiles)
    labels, group = _groups(variable, categorical, max(quantiles // len(arms), 2), study.design.counts)
    cells, cell = np.unique(group * len(arms) + arm, return_inverse=True)
    names = [f"{labels[one // len(arms)]}, {arms[one % len(arms)]}" for one in cells]
    return f"{variable.name}, {study.by.name}", names, cell


def _groups(
    variable: Column, categorical: bool, quantiles: int, counts: Array | None = None
) -> tuple[list[str], Array]:
    """The groups' labels, and each row's place among them."""
    values, distinct = variable.values, variable.distinct()
    if categorical or variable.levels or len(distinct) <= quantiles:
        return variable.labels(distinct), distinct.searchsorted(values)
    # A cut at the largest value would leave nothing above it.
    places = np.arange(1, quantiles) / quantiles * ((len(values) if counts is None else counts.sum()) - 1)
    cuts = np.unique(value_at(values, places, counts).clip(max=distinct[-2]))
    group = np.unique(cuts.searchsorted(values), return_inverse=True)[1]
    ends = np.concatenate([np.quantile(values[group == place], [0, 1]) for place in range(group.max() + 1)])
    texts = value_labels(variable, ends)
    return [" to ".join(dict.fromkeys(pair)) for pair in zip(texts[::2], texts[1::2], strict=True)], group


def _curve(study: Study, rows: Array, kind: str, standardised: Steps | None, ticks: Array) -> Plain:
    design = study.design.take(rows)
    start, stop = design.start, design.stop
    times, hazard, variance = standardised or observed_hazard(design, kind)
    # Limits on the log of the cumulative hazard, which for survival is the log-log scale.
    factor = np.where(np.isfinite(hazard), np.exp(quotient(_Z * np.sqrt(variance), hazard, 0.0)), np.nan)
    levels = np.pad([hazard, hazard / factor, hazard * factor], ((0, 0), (1, 0)))
    values, lower, upper = np.exp(-levels[[0, 2, 1]]) if kind == "survival" else levels
    if kind == "incidence":
        values, lower, upper = -np.expm1(-levels)
    times = np.concatenate([[0.0 if start is None else start.min()], times])
    marks = _censoring_marks(start, stop, design.ended)
    first = 0.0 if study.start is None else study.start.min()
    changes = np.unique(np.concatenate([[first], stop, [] if start is None else start]))

    def at_risk(times: Array) -> Array:
        """Rows that enter at the very first time count at that time."""
        counted = times if start is None else np.where(times == first, np.nextafter(first, np.inf), times)
        return count_at_risk(start, stop, counted, design.counts).astype(np.int64)

    return {
        "times": np.append(times, stop.max()),
        **{name: np.append(one, one[-1]) for name, one in (("values", values), ("lower", lower), ("upper", upper))},
        "censored_times": marks,
        "censored_values": values[times.searchsorted(marks, side="right") - 1],
        "at_risk": at_risk(ticks),
        "risk_steps": {"times": changes, "counts": at_risk(changes)},
    }


def _censoring_marks(start: Array | None, stop: Array, event: Array) -> Array:
    """Thinned where they would overlap. A row that another continues, as in split follow-up, has not left."""
    times, leaving = np.unique(stop[~event], return_counts=True)
    if start is not None:
        entries = np.sort(start)
        times = times[leaving > entries.searchsorted(times, side="right") - entries.searchsorted(times)]
    if len(times) <= _MOST_MARKS:
        return times
    return times[np.unique(np.floor((times - times[0]) / np.ptp(times) * _MOST_MARKS), return_index=True)[1]]
