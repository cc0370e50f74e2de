"""What an effect plot draws, a panel for each variable, as plain values for both languages."""

from typing import Any

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.effects.estimate import Effect
from klr.effects.table import Effects
from klr.effects.treatment import Treatment
from klr.plots.axes import cell_edges, level_axis, ratio_axis, ratio_limits, value_axis
from klr.plots.figure import MAX_PANELS, rug_marks
from klr.plots.labels import count_decimals, describe_p, value_labels
from klr.storage.plain import Plain

_MARKS = {"curve": "Bold", "lines": "Bold", "dots": "Filled", "map": "Outlined"}
_DRAWN = ("ratio", "lower", "upper")
_APART = ". The tested variables are not adjusted for each other."
_MOST_LINES = 3
_VAGUE = 3.0


def effect_panels(effects: Effects, pvalue: float, n_resamples: int, variable: Any, by_time: bool) -> Plain:
    names, treatment = effects.names(variable), effects.treatment
    if len(names) > MAX_PANELS:
        raise ValueError(f"A plot holds at most {MAX_PANELS} variables, not {len(names)}. Choose some with `variable`.")
    estimates = effects.of(names, by_time)
    panels = [_panel(effects, one) for one in estimates]
    test = "Test of interaction" if treatment else "Joint test" if len(effects.variables) > 1 else "Test"
    band = f"{100 * effects.level:g}% simultaneous band"
    overall = "that time's overall ratio" if by_time else "the overall ratio (dashed)"
    rule = f"where the {band} excludes {overall if treatment else 1}."
    hint = " over all follow-up; try by time" if effects.rejects(pvalue) and not by_time else ""
    nothing = f"The {band} includes {overall} throughout." if treatment else f"Nothing stands out{hint} ({band})."
    for panel in panels:
        panel["caption"] = f"{_MARKS[panel['kind']]} {rule}" if panel["marked"].any() else nothing
        if treatment and panel["kind"] == "map":
            where = "Outlined where it differs" if panel["marked"].any() else "No region differs"
            panel["caption"] = f"{where} from {overall}, at a simultaneous {100 * effects.level:g}%."
    apart = len(effects.variables) > 1 and not effects.study.checks_cox
    weighted = "weighted " * (effects.study.design.weight_type == "sampling")
    label = _treatment_label(treatment) if treatment else f"{weighted}observed / expected events"
    ratio, lower, upper = (np.concatenate([getattr(one, name).ravel() for one in estimates]) for name in _DRAWN)
    return {
        "title": f"{test}: {describe_p(pvalue, n_resamples)}{effects.conditions}" + _APART * apart,
        "rule": rule,
        "ratio_label": label,
        "counts_label": f"{weighted}O / E",
        "scale": ratio_axis(label, *ratio_limits(ratio, lower, upper)),
        "colour_scale": ratio_axis(label, *_colour_limits(estimates), most=8),
        "panels": panels,
    }


def _treatment_label(treatment: Treatment) -> str:
    control, *treated = treatment.labels
    return f"{treatment.measure}, {treatment.name} {treated[0] + ' ' if len(treated) == 1 else ''}against {control}"


def _panel(effects: Effects, effect: Effect) -> Plain:
    variable, values = effect.variable, effect.values
    panel = {name: getattr(effect, name) for name in _DRAWN} | {"significant": effect.side != 0}
    # After an interaction test `significant` comes from another statistic, but a mark must agree with its interval.
    panel["marked"] = (effect.lower > effect.reference) | (effect.upper < effect.reference)
    if effect.grouped:
        labels = value_labels(variable, values)
        panel |= {"axis": level_axis(variable.name, labels), "values": np.arange(len(values), dtype=float)}
    else:
        panel |= {"axis": value_axis(variable, values), "values": values}
    if effects.treatment and len(effects.treatment.labels) > 2:
        panel["axis"]["label"] += f", for {effect.treated}"
    panel["overall"] = effect.reference[:, 0] if effects.treatment else np.empty(0)
    if effect.times is None:
        panel |= {name: panel[name][0] for name in (*_DRAWN, "significant", "marked")}
        if effect.grouped:
            return panel | {"kind": "dots", "counts": _counts(effect)}
        return panel | {"kind": "curve", "rug": rug_marks(variable.values, panel["axis"])}
    event_times = Column(effects.time_name, effects.study.event_times)
    ends = np.quantile(event_times.values, [0.01, 0.99], method="inverted_cdf")
    panel |= {"times": effect.times, "time_axis": value_axis(event_times, np.append(ends, effect.times), room=0)}
    time_edges, edges = cell_edges(effect.times, panel["time_axis"]), cell_edges(panel["values"], panel["axis"])
    panel |= {"time_edges": time_edges, "edges": edges, "outline": _outline(effect.side, time_edges, edges)}
    if effect.grouped and len(values) <= _MOST_LINES:
        return panel | {"kind": "lines", "rug": rug_marks(event_times.values, panel["time_axis"])}
    # A map has no band, so an estimate that could be anything must not get the strongest colour.
    vague = (effect.lower < 1 / _VAGUE) & (effect.upper > _VAGUE) & (effect.side == 0)
    ratio = np.where(vague, np.nan, effect.ratio)
    return panel | {"kind": "map", "grouped": effect.grouped, "ratio": ratio, "marked": panel["significant"]}


def _counts(effect: Effect) -> tuple[str, ...]:
    observed, decimals = effect.observed[0], count_decimals(effect.observed)
    own = 0 if decimals == 1 and np.allclose(observed, observed.round()) else decimals
    pairs = zip(observed, effect.expected[0], strict=True)
    return tuple(f"{seen:.{own}f} / {due:.{decimals}f}" * (effect.treated is None) for seen, due in pairs)


def _outline(side: Array, time_edges: Array, edges: Array) -> Array:
    """Segments around the flagged cells, a row each: time and value at one end, then at the other."""
    padded = np.pad(side, 1)
    t, v = np.nonzero(np.diff(padded, axis=0)[:, 1:-1])
    upright = np.column_stack([time_edges[t], edges[v], time_edges[t], edges[v + 1]])
    t, v = np.nonzero(np.diff(padded, axis=1)[1:-1])
    return np.vstack([upright, np.column_stack([time_edges[t], edges[v], time_edges[t + 1], edges[v]])])


def _colour_limits(estimates: list[Effect]) -> tuple[float, float]:
    """Set by the flagged cells, so that noise at the edges neither takes the strongest colours nor dims the rest."""
    flagged = np.concatenate([one.ratio[one.side != 0] for one in estimates])
    reach = np.exp(np.abs(np.log(flagged.clip(0.1, 10))).max(initial=np.log(5)))
    return 1 / reach, reach
