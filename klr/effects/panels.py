"""What an effect plot draws, a panel for each variable, as plain values for both languages."""

from typing import Any

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.effects.estimate import Effect
from klr.effects.table import Effects
from klr.effects.treatment import Treatment
from klr.effects.wording import count_decimals
from klr.plots.axes import level_axis, ratio_ticks, value_axis
from klr.plots.labels import describe_p, value_labels
from klr.plots.style import MAX_PANELS
from klr.storage.plain import Plain

_MARKS = {"curve": "Bold", "lines": "Bold", "dots": "Filled", "map": "Outlined"}
_MOST_RUG_MARKS = 500
_MOST_LINES = 3
_LEAST_RANGE = 2.0  # a scale that always reaches 1/2 and 2 keeps a negligible effect from looking dramatic
_VAGUE = 3.0
_FURTHEST_LIMIT = 4.0  # times the most extreme estimate


def effect_panels(effects: Effects, pvalue: float, n_resamples: int, variable: Any, by_time: bool) -> Plain:
    names, treatment = effects.names(variable), effects.treatment
    if len(names) > MAX_PANELS:
        raise ValueError(f"A plot holds at most {MAX_PANELS} variables, not {len(names)}. Choose some with `variable`.")
    estimates = effects.of(names, by_time)
    panels = [_panel(effects, one) for one in estimates]
    test = "Test of interaction" if treatment else "Joint test" if len(effects.variables) > 1 else "Test"
    band = f"{100 * effects.level:g}% simultaneous band"
    overall = "that time's overall ratio" if by_time else "the overall ratio (dashed)"
    rule = f"where it differs from {overall}.\n{band}." if treatment else f"where the {band} excludes 1."
    hint = " over all follow-up; try by time" if effects.rejects(pvalue) and not by_time else ""
    nothing = f"No region differs from {overall}.\n{band}." if treatment else f"Nothing stands out{hint} ({band})."
    for panel in panels:
        panel["caption"] = f"{_MARKS[panel['kind']]} {rule}" if panel["significant"].any() else nothing
    return {
        "title": f"{test}: {describe_p(pvalue, n_resamples)}{effects.given}",
        "rule": rule,
        "ratio_label": _ratio_label(treatment),
        "scale": ratio_ticks(*_limits(estimates)),
        "colour_scale": ratio_ticks(*_colour_limits(estimates)),
        "panels": panels,
    }


def _ratio_label(treatment: Treatment | None) -> str:
    if treatment is None:
        return "observed / expected events"
    control, *treated = treatment.labels
    return f"{treatment.measure}, {treatment.name} {treated[0] + ' ' if len(treated) == 1 else ''}against {control}"


def _panel(effects: Effects, effect: Effect) -> Plain:
    variable, values = effect.variable, effect.values
    panel = {name: getattr(effect, name) for name in ("ratio", "lower", "upper")} | {"significant": effect.side != 0}
    if effect.grouped:
        labels = value_labels(variable, values)
        panel |= {"axis": level_axis(variable.name, labels), "values": np.arange(len(values), dtype=float)}
    else:
        panel |= {"axis": value_axis(variable, values), "values": values}
    if effect.arms and effects.treatment and len(effects.treatment.labels) > 2:
        panel["axis"]["label"] += f", for {effect.arms.treated}"
    panel["overall"] = effect.reference[:, 0] if effect.arms else np.empty(0)
    if effect.times is None:
        panel |= {name: panel[name][0] for name in ("ratio", "lower", "upper", "significant")}
        if effect.grouped:
            return panel | {"kind": "dots", "counts": _counts(effect)}
        return panel | {"kind": "curve", "rug": _rug(variable.values, values[0], values[-1])}
    event_times = Column(effects.time_name, effects.study.event_times)
    tenths = np.quantile(event_times.values, np.linspace(0, 1, 11).clip(0.01, 0.99), method="inverted_cdf")
    panel |= {"times": effect.times, "time_axis": value_axis(event_times, tenths, np.asarray)}
    time_edges, edges = _edges(effect.times, panel["time_axis"]), _edges(panel["values"], panel["axis"])
    panel |= {"time_edges": time_edges, "edges": edges, "outline": _outline(effect.side, time_edges, edges)}
    if effect.grouped and len(values) <= _MOST_LINES:
        return panel | {"kind": "lines", "rug": _rug(event_times.values, tenths[0], tenths[-1])}
    # A map has no band, so an estimate that could be anything must not get the strongest colour.
    vague = (effect.lower < 1 / _VAGUE) & (effect.upper > _VAGUE) & (effect.side == 0)
    return panel | {"kind": "map", "grouped": effect.grouped, "ratio": np.where(vague, np.nan, effect.ratio)}


def _counts(effect: Effect) -> tuple[str, ...]:
    observed, decimals = effect.observed[0], count_decimals(effect.observed)
    own = 0 if decimals == 1 and np.allclose(observed, observed.round()) else decimals
    pairs = zip(observed, effect.expected[0], strict=True)
    return tuple(f"{seen:.{own}f} / {due:.{decimals}f}" * (not effect.arms) for seen, due in pairs)


def _rug(values: Array, low: float, high: float) -> Array:
    inside = np.sort(values[(values >= low) & (values <= high)])
    return np.unique(inside[np.linspace(0, len(inside) - 1, min(len(inside), _MOST_RUG_MARKS)).astype(np.int64)])


def _edges(centres: Array, axis: Plain) -> Array:
    """Cells meet halfway between their centres as drawn."""
    drawn = np.interp(centres, axis["knots"], axis["positions"])
    between = np.interp((drawn[1:] + drawn[:-1]) / 2, axis["positions"], axis["knots"])
    return np.concatenate([axis["knots"][:1], between, axis["knots"][-1:]])


def _outline(side: Array, time_edges: Array, edges: Array) -> Array:
    """Segments around the flagged cells, a row each: time and value at one end, then at the other."""
    padded = np.pad(side, 1)
    t, v = np.nonzero(np.diff(padded, axis=0)[:, 1:-1])
    upright = np.column_stack([time_edges[t], edges[v], time_edges[t], edges[v + 1]])
    t, v = np.nonzero(np.diff(padded, axis=1)[1:-1])
    return np.vstack([upright, np.column_stack([time_edges[t], edges[v], time_edges[t + 1], edges[v]])])


def _positive(estimates: list[Effect], *fields: str) -> Array:
    """These fields' values that a log scale can show, and the least range."""
    values = np.concatenate([getattr(one, field).ravel() for one in estimates for field in fields])
    return np.append(values[np.isfinite(values) & (values > 0)], [1 / _LEAST_RANGE, _LEAST_RANGE])


def _limits(estimates: list[Effect]) -> tuple[float, float]:
    """One scale for all panels. Limits that run towards 0 leave the plot, as they would flatten all else."""
    ratios, limits = _positive(estimates, "ratio"), _positive(estimates, "lower", "upper")
    low = max(limits.min(), ratios.min() / _FURTHEST_LIMIT, min(0.03, _positive(estimates, "upper").min() / 2))
    return low / 1.1, min(limits.max(), ratios.max() * _FURTHEST_LIMIT) * 1.1


def _colour_limits(estimates: list[Effect]) -> tuple[float, float]:
    """Set by the flagged cells, so that noise at the edges neither takes the strongest colours nor dims the rest."""
    flagged = np.concatenate([one.ratio[one.side != 0] for one in estimates])
    reach = np.exp(np.abs(np.log(flagged.clip(0.1, 10))).max(initial=np.log(5)))
    return 1 / reach, reach
