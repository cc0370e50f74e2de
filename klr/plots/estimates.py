"""Figures of estimates with their limits: curves along a variable, forest plots, or both together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.plots.axes import axis, drawable, padded, ratio_axis, ratio_limits, value_axis
from klr.plots.figure import MAX_PANELS, Plain, figure, ink, line, panel, points, ribbon, rug, rug_marks, rule, series
from klr.plots.forest import Forest, forest_panel


@dataclass(frozen=True)
class Quantity:
    """What is estimated. A `ratio` gets a log scale. `null` is where a rule marks no effect.

    Quantity("hazard ratio", ratio=True, null=1), Quantity("risk (%)") and Quantity("difference", null=0) are the
    usual ones. A plain axis reaches 0.
    """

    label: str
    ratio: bool = False
    null: float | None = None


@dataclass(frozen=True)
class Curve:
    """An estimate at the rising values `x`, with pointwise limits and a simultaneous band, if there are any.

    NaN leaves a gap, and limits may be 0 or infinite. `label` names it in the legend. `comparison` is drawn
    dashed.
    """

    x: Array
    estimate: Array
    lower: Array | None = None
    upper: Array | None = None
    band_lower: Array | None = None
    band_upper: Array | None = None
    label: str = ""
    comparison: Array | None = None


@dataclass(frozen=True)
class Curves:
    """A panel of curves along `variable`, which gives the axis its name, its ticks and its rug.

    For curves over time, pass the event times as a column, and `log=False`. Otherwise a skewed, positive variable
    gets a log scale. `reference` is the value at which a point is marked on the rule of no effect. `legend` is
    the legend's title, and `comparison` the name in it of the dashed lines.
    """

    variable: Column
    curves: Sequence[Curve]
    legend: str = ""
    reference: float | None = None
    title: str = ""
    comparison: str = "Cox model"
    log: bool | None = None

    def values(self, field: str) -> Array:
        return np.concatenate([np.empty(0), *(own for one in self.curves if (own := getattr(one, field)) is not None)])


def estimates_figure(
    panels: Sequence[Curves | Forest], quantity: Quantity, heading: str = "", caption: str = "", level: float = 0.95
) -> Plain:
    """The description of a figure, for `klr.plots.drawing.draw`, or R's `draw_figure` and `figure_ggplot`.

    All curves share one scale. The caption goes on to say what the shading and the marks mean, at this `level`.
    """
    if not 1 <= len(panels) <= MAX_PANELS:
        raise ValueError(f"A plot has 1 to {MAX_PANELS} panels, not {len(panels)}. Choose some with `variable`.")
    curves = [one for one in panels if isinstance(one, Curves)]
    described = [
        _curves_panel(one, _scale(curves, quantity), quantity.null)
        if isinstance(one, Curves)
        else forest_panel(one, _scale([one], quantity), quantity.null, level)
        for one in panels
    ]
    return figure(described, heading, " ".join([caption, *_key(panels, quantity, level)]))


def _scale(panels: Sequence[Curves | Forest], quantity: Quantity) -> Plain:
    estimates, lower, upper = (_gathered(panels, field) for field in ("estimate", "lower", "upper"))
    curves = [one for one in panels if isinstance(one, Curves)]
    overall = [one.overall for one in panels if isinstance(one, Forest) and one.overall is not None]
    estimates = np.concatenate([estimates, _gathered(curves, "comparison"), overall])
    lower, upper = np.append(lower, _gathered(curves, "band_lower")), np.append(upper, _gathered(curves, "band_upper"))
    if quantity.ratio:
        return ratio_axis(quantity.label, *ratio_limits(estimates, lower, upper), most=11 if curves else 7)
    values = np.concatenate([estimates, lower, upper, [0, quantity.null or 0]])
    values = values[np.isfinite(values)]
    low, high = padded(values.min(), values.max(), 0.05)
    return axis(quantity.label, [0 if quantity.null is None and values.min() == 0 else low, high])


def _gathered(panels: Sequence[Curves | Forest], field: str) -> Array:
    return np.concatenate([np.empty(0), *(one.values(field) for one in panels)])


def _curves_panel(given: Curves, scale: Plain, null: float | None) -> Plain:
    marked = [] if given.reference is None or null is None else [given.reference]
    along = value_axis(given.variable, np.append(given.values("x"), marked), given.log)
    alone = len(given.curves) == 1
    shading, lines = [], []
    for place, curve in enumerate(given.curves):
        style = series(place, curve.label or "estimate" * (alone and curve.comparison is not None))
        for lower, upper, opacity in ((curve.band_lower, curve.band_upper, 0.1), (curve.lower, curve.upper, 0.17)):
            if lower is not None and upper is not None:
                shading.append(ribbon(curve.x, drawable(lower, scale), drawable(upper, scale), style, opacity))
        lines.append(line(curve.x, drawable(curve.estimate, scale), style))
    for place, curve in enumerate(given.curves):
        if curve.comparison is not None:
            style = ink(dash="dashed", label=given.comparison) if alone else ink(series(place)["colour"], "dashed")
            lines.append(line(curve.x, drawable(curve.comparison, scale), style, 1.1))
    if null is not None:
        lines = [rule("y", null), *lines, points(marked, null, ink(), "ring")]
    layers = [*shading, *lines, rug(rug_marks(given.variable.values, along))]
    return panel(along, scale, layers, title=given.title, legend=given.legend)


def _key(panels: Sequence[Curves | Forest], quantity: Quantity, level: float) -> list[str]:
    curves = [one for one in panels if isinstance(one, Curves)]
    shaded = [
        text
        for field, text in (("lower", "pointwise {} limits"), ("band_lower", "simultaneous {} band"))
        if len(_gathered(curves, field))
    ]
    key = ["Dark: {}. Light: {}.".format(*shaded)] if len(shaded) == 2 else [f"Shaded: {text}." for text in shaded]
    key = [text.replace("{}", f"{100 * level:g}%") for text in key]
    if quantity.null is not None and any(one.reference is not None for one in curves):
        key.append("Circle: reference.")
    key += {f"Dashed: {one.comparison}." for one in curves if len(one.curves) > 1 and len(one.values("comparison"))}
    if any(isinstance(one, Forest) and one.overall is not None for one in panels):
        key.append("Dashed upright line: overall.")
    return key
