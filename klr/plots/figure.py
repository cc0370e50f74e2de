"""The description of a figure, as plain values that matplotlib, base R and ggplot2 each draw.

A figure has panels. A panel has two axes, layers in the data's own units, and text in its margins.
`klr.plots.drawing` renders it, and so do figure-base.R and figure-ggplot.R in the R package.
"""

import textwrap
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from klr.core.runtime.jit import Array

Plain = dict[str, Any]
Shape = Literal["dot", "ring", "square", "tick", "left", "right"]
# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("solid", "dashed", "dotted", "dotdash")
GREY = "#BBBBBB"
MAX_PANELS = 12
_MOST_RUG_MARKS = 500
_LINE_INCHES = 0.16
_LEGEND_WIDTH, _LEGEND_ROW, _KEY = 36, 44, 7  # in characters: of a label, a row of the legend, and a key


def figure(panels: Sequence[Plain], heading: str = "", caption: str = "") -> Plain:
    return {"panels": list(panels), "heading": heading.strip(), "caption": caption.strip()}


def panel(
    x: Plain,
    y: Plain,
    layers: Sequence[Plain],
    *,
    title: str = "",
    legend: str = "",
    columns: Sequence[Plain] = (),
    at_risk: Sequence[Plain] = (),
    height: float = 3.9,
) -> Plain:
    """`x` and `y` come from `klr.plots.axes`. The lines that have labels make a legend, whose title is `legend`.

    `height` is in inches, without legend and numbers at risk, where the renderer is free to choose. A panel with
    columns on its left is as wide as the figure.
    """
    labels = [one["label"] for one in layers if one["kind"] == "line" and one["label"]]
    longest = max((len(part) for label in labels for part in label.split("\n")), default=0)
    across = max(min(_LEGEND_ROW // (longest + _KEY), len(labels)), 1)
    margins: Plain = {"title": title, "columns": list(columns), "at_risk": list(at_risk)}
    margins |= {"legend": wrapped(legend, _LEGEND_WIDTH), "legend_columns": across}
    key_lines = [max(label.count("\n") + 1 for label in labels[k : k + across]) for k in range(0, len(labels), across)]
    lines = sum(key_lines) + len(at_risk)  # of small type, above and below
    shape = {
        "lines": lines,
        "height": height + _LINE_INCHES * lines,
        "wide": any(one["side"] == "left" for one in columns),
    }
    return {"x": x, "y": y, "layers": list(layers)} | margins | shape


def wrapped(text: str, width: int) -> str:
    return text if len(text) <= width else textwrap.fill(text, width)


def series(place: int, label: str = "") -> Plain:
    """The style of one group's layers, which a user of R can replace."""
    colour, dash = COLOURS[place % len(COLOURS)], DASHES[place // len(COLOURS) % len(DASHES)]
    return {"series": place + 1, "label": wrapped(label, _LEGEND_WIDTH), "colour": colour, "dash": dash}


def ink(colour: str = "#000000", dash: str = "solid", label: str = "") -> Plain:
    """The style of a layer that belongs to no group."""
    return {"series": 0, "label": wrapped(label, _LEGEND_WIDTH), "colour": colour, "dash": dash}


def _layer(kind: str, style: Plain, **coordinates: ArrayLike) -> Plain:
    arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(one, float)) for one in coordinates.values()))
    return {"kind": kind, "data": dict(zip(coordinates, map(np.array, arrays), strict=True))} | style


def line(x: ArrayLike, y: ArrayLike, style: Plain, width: float = 1.5, step: bool = False) -> Plain:
    """NaN leaves a gap. The width is in points. A `step` holds each value until the next."""
    return _layer("line", style, x=x, y=y) | {"width": width, "step": step}


def ribbon(x: Array, lower: Array, upper: Array, style: Plain, opacity: float = 0.16, step: bool = False) -> Plain:
    if step:
        x, lower, upper = np.repeat(x, 2)[1:], np.repeat(lower, 2)[:-1], np.repeat(upper, 2)[:-1]
    lower, upper = np.where(np.isnan(lower + upper), np.nan, [lower, upper])
    return _layer("ribbon", style, x=x, ymin=lower, ymax=upper) | {"opacity": opacity}


def points(x: ArrayLike, y: ArrayLike, style: Plain, shape: Shape = "dot") -> Plain:
    return _layer("points", style, x=x, y=y) | {"shape": shape}


def segments(x: ArrayLike, y: ArrayLike, xend: ArrayLike, yend: ArrayLike, style: Plain, width: float = 1.3) -> Plain:
    return _layer("segments", style, x=x, y=y, xend=xend, yend=yend) | {"width": width}


def rule(axis: Literal["x", "y"], at: ArrayLike, style: Plain | None = None) -> Plain:
    """A line right across the panel at each of these values."""
    return _layer("rule", style or ink("#808080"), **{f"{axis}intercept": at}) | {"width": 0.8}


def rug(marks: Array) -> Plain:
    return _layer("rug", ink("#4D4D4D"), x=marks) | {"width": 0.4}


def rug_marks(values: Array, axis: Plain) -> Array:
    """The values that lie on the axis, thinned by quantile."""
    inside = np.sort(values[(values >= axis["limits"][0]) & (values <= axis["limits"][1])])
    return np.unique(inside[np.linspace(0, len(inside) - 1, min(len(inside), _MOST_RUG_MARKS)).astype(np.int64)])


def cells(x_edges: Array, y_edges: Array, values: Array, scale: Plain) -> Plain:
    """`values` are x by y, and grey where NaN. They run from blue to red along the axis `scale`."""
    data = {"x": x_edges, "y": y_edges, "values": values.clip(*scale["limits"])}
    return {"kind": "cells", "data": data, "scale": scale} | ink(GREY)


def column(
    side: Literal["left", "right"],
    y: ArrayLike,
    texts: Sequence[str],
    bold: ArrayLike,
    align: Literal["left", "right"] = "right",
    sized_by: Sequence[str] | None = None,
) -> Plain:
    """Text beside a panel, at these heights. It is as wide as its texts, or as those that stand for them."""
    content = {"y": np.asarray(y, float), "texts": tuple(texts), "bold": np.asarray(bold, bool)}
    return {"side": side, "align": align, "sized_by": tuple(sized_by or texts)} | content


def at_risk_row(label: str, style: Plain, times: ArrayLike = (), counts: ArrayLike = ()) -> Plain:
    """A line under the x axis, with a count at each tick. Without `times` it is a heading.

    The count at a tick is that of the first of `times` not before it. It is 0 after the last, and blank before
    the first.
    """
    return style | {"text": label, "times": np.asarray(times, float), "counts": np.asarray(counts, float)}
