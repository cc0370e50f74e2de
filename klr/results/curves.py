"""Kaplan-Meier and Nelson-Aalen curves by group, with numbers at risk."""

import numpy as np

from klr._messages import check_choice, whole_number
from klr.core.risk.hazard import count_at_risk, hazard_steps, survival_levels
from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.results.plain import Plain
from klr.results.witness import stored_study

_AXIS_LABELS = {"survival": "survival (Kaplan-Meier)", "cumhaz": "cumulative hazard (Nelson-Aalen)"}
MAX_CURVES = 14


def group_curves(model: Plain, by: str | None, kind: str, quantiles: int) -> Plain:
    check_choice("kind", kind, list(_AXIS_LABELS))
    study = stored_study(model)
    names = list(study.covariates.sources)
    if not names:
        raise ValueError("This test has no covariate to group the rows by.")
    variable = study.covariates.source_named("by", names[0] if by is None else by).variable
    by = variable.name
    groups = _groups(variable, by in study.covariates.categorical, whole_number("quantiles", quantiles, 2))
    if len(groups) > MAX_CURVES:
        raise ValueError(f"{by!r} makes {len(groups)} groups, and a plot holds {MAX_CURVES}. Merge some of them.")
    start = np.full(study.n, -np.inf) if study.start is None else study.start
    ticks = _round_ticks(float(study.stop.max()))
    curves = [
        {"label": label} | _curve(start[rows], study.stop[rows], study.event[rows], kind, ticks)
        for label, rows in groups
    ]
    return {
        "by": by,
        "axis_label": _AXIS_LABELS[kind],
        "time_name": model["time_name"],
        "ticks": ticks,
        "curves": curves,
    }


def _groups(variable: Column, categorical: bool, quantiles: int) -> list[tuple[str, Array]]:
    values, distinct = variable.values, variable.distinct()
    if categorical or variable.levels or len(distinct) <= quantiles:
        return [(label, values == code) for label, code in zip(variable.labels(distinct), distinct, strict=True)]
    group = np.unique(np.quantile(values, np.arange(1, quantiles) / quantiles)).searchsorted(values)
    members = [group == place for place in np.unique(group)]

    def label(ends: Array) -> str:
        return " to ".join(variable.labels(np.floor(ends)) if variable.kind == "date" else map("{:.4g}".format, ends))

    return [(label(np.quantile(values[rows], [0, 1])), rows) for rows in members]


def _round_ticks(last: float) -> Array:
    power = 10 ** np.floor(np.log10((last or 1.0) / 7))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if last / (power * factor) <= 7)
    return np.arange(last // step + 1) * step


def _curve(start: Array, stop: Array, event: Array, kind: str, ticks: Array) -> Plain:
    times, hazard = hazard_steps(start, stop, event)
    values = survival_levels(hazard) if kind == "survival" else np.cumsum(np.append(0, hazard))
    return {
        "times": np.concatenate([[0], times, [stop.max()]]),
        "values": np.append(values, values[-1]),
        "at_risk": count_at_risk(start, stop, ticks),
    }
