"""Kaplan-Meier and Nelson-Aalen curves by group, with numbers at risk."""

from typing import Any

import numpy as np

from klr._messages import check_choice
from klr.core.hazard import count_at_risk, hazard_steps, survival_levels
from klr.core.jit import Array
from klr.data.column import Column
from klr.inference.options import whole_number
from klr.plots.style import legend, line_style, literal, panel_axes
from klr.results.plain import Plain
from klr.results.witness import stored_study

_AXIS_LABELS = {"survival": "survival (Kaplan-Meier)", "cumhaz": "cumulative hazard (Nelson-Aalen)"}
MAX_CURVES = 14


def group_curves(model: Plain, by: str | None, kind: str, quantiles: int) -> Plain:
    check_choice("kind", kind, list(_AXIS_LABELS))
    study = stored_study(model)
    names = [variable.name for variable in study.covariates.variables]
    if not names:
        raise ValueError("This test has no covariate to group the rows by.")
    check_choice("by", by := names[0] if by is None else by, names)
    groups = _groups(study.covariates[by], by in study.covariates.categorical, whole_number("quantiles", quantiles, 2))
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


def draw_curves(grouped: Plain, ax: Any) -> Any:
    curves, ticks = grouped["curves"], grouped["ticks"]
    (own,) = panel_axes(ax, 1, height=4.1 + 0.17 * len(curves))
    lines = [own.step(one["times"], one["values"], where="post", **line_style(k))[0] for k, one in enumerate(curves)]
    legend(own, lines, [one["label"] for one in curves], grouped["by"])
    own.set(xlabel=literal(grouped["time_name"]), ylabel=grouped["axis_label"], xticks=ticks)
    own.set_ylim(bottom=0)

    def write(text: str, x: float | None, line: int, **style: Any) -> None:
        beside = x is None
        own.annotate(
            text,
            (0 if beside else x, 0),
            xycoords=("axes fraction" if beside else "data", "axes fraction"),
            xytext=(-6 if beside else 0, -42 - 12 * line),
            textcoords="offset points",
            ha="right" if beside else "center",
            fontsize="small",
            annotation_clip=False,
            **style,
        )

    write("at risk", None, 0, weight="bold")
    for place, one in enumerate(curves):
        write(literal(one["label"]), None, place + 1, color=line_style(place)["color"])
        for tick, count in zip(ticks, one["at_risk"], strict=True):
            write(str(count), tick, place + 1)
    return own
