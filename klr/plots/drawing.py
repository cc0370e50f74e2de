"""Draw the description of a figure with matplotlib."""

import textwrap
from typing import Any

import numpy as np

from klr.plots.figure import Plain, series
from klr.support.extras import require

_DASHES = {"solid": "-", "dashed": "--", "dotted": ":", "dotdash": "-."}
_MARKERS = {"dot": "o", "ring": "o", "square": "s", "tick": "|", "left": "<", "right": ">"}
_PANELS_ACROSS = 3
_CHARACTERS_AN_INCH = 14


def draw(figure: Plain, ax: Any = None) -> Any:
    """On `ax`, which holds axes for each panel, or on a new figure. Returns the axes, in an array if several."""
    panels, heading, caption = figure["panels"], figure["heading"], figure["caption"]
    axes = panel_axes(ax, len(panels), [one["height"] for one in panels], [one["wide"] for one in panels])
    if ax is None:
        place = {"x": 0.01, "ha": "left", "fontsize": "small", "wrap": True}
        if caption:
            axes[0].figure.supxlabel(literal(caption), **place)
        if heading and (len(panels) > 1 or panels[0]["wide"]):
            axes[0].figure.suptitle(literal(heading), **place)
            heading = ""
        caption = ""
    for panel, own in zip(panels, axes, strict=True):
        _draw_panel(own, panel)
        _title(own, [heading, caption, panel["title"]] if own is axes[0] else [panel["title"]])
    return axes[0] if len(axes) == 1 else np.array(axes)


def panel_axes(ax: Any, count: int, height: float | list[float] = 3.9, wide: list[bool] | None = None) -> list[Any]:
    """The user's axes, or those of a new figure, in which a `wide` panel has a row to itself."""
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) != count:
            raise ValueError(f"This plot has {count} panels but was given {len(axes)} axes. Pass one for each.")
        return axes
    wide, rows = wide or [False] * count, [[0]]
    for place in range(1, count):
        if wide[place] or wide[place - 1] or len(rows[-1]) == _PANELS_ACROSS:
            rows.append([])
        rows[-1].append(place)
    across, heights = max(map(len, rows)), [np.broadcast_to(height, count)[row].max() for row in rows]
    pyplot = require("matplotlib.pyplot", "plot", "Plotting")
    size = (1.2 + 4.8 * across if not any(wide) else max(6.8, 3.6 * across), sum(heights) + 0.3 * (count > 1))
    canvas = pyplot.figure(figsize=size, layout="constrained")
    grid = canvas.add_gridspec(len(rows), 1 if any(wide) else across, height_ratios=heights)
    if not any(wide):
        return [canvas.add_subplot(grid[place]) for place in range(count)]
    # Each row has a grid of its own, lest a forest's columns become the margins of the panels above and below it.
    parts = [grid[place].subgridspec(1, len(row)) for place, row in enumerate(rows)]
    return [canvas.add_subplot(part[place]) for part in parts for place in range(part.ncols)]


def line_style(place: int) -> dict[str, Any]:
    return _stroke(series(place))


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return text.replace("$", r"\$")


def _stroke(style: Plain) -> dict[str, Any]:
    return {"color": style["colour"], "linestyle": _DASHES[style["dash"]]}


def _title(ax: Any, texts: list[str]) -> None:
    """matplotlib wraps at the figure's edge, so a panel with a neighbour is wrapped beforehand."""
    lines = [line for text in texts for line in text.splitlines()]
    if (share := ax.get_position().width) < 0.5:
        width = int(share * ax.figure.bbox.width / ax.figure.dpi * _CHARACTERS_AN_INCH)
        lines = [textwrap.fill(line, max(width, 20)) for line in lines]
    legend = ax.get_legend().get_window_extent().height * 72 / ax.figure.dpi if ax.get_legend() else 0
    ax.set_title(literal("\n".join(lines)), fontsize="small", loc="left", wrap=True, pad=7 + legend)


def _draw_panel(ax: Any, panel: Plain) -> None:
    from klr.plots.margins import add_margins, set_axis

    for layer in panel["layers"]:
        _PAINTERS[layer["kind"]](ax, layer, **layer["data"])
    if any(layer["kind"] == "line" and layer["label"] for layer in panel["layers"]):
        style = {"frameon": False, "fontsize": "small", "title_fontsize": "small", "alignment": "left"}
        spacing = {"borderaxespad": 0.2, "borderpad": 0, "labelspacing": 0.3, "columnspacing": 1.2, "handlelength": 1.6}
        above = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": panel["legend_columns"]}
        ax.legend(title=literal(panel["legend"]), **style, **spacing, **above)
    ax.spines[["top", "right"] + ["left"] * panel["wide"]].set_visible(False)
    set_axis(ax, "x", panel["x"])
    set_axis(ax, "y", panel["y"])
    add_margins(ax, panel)


def _line(ax: Any, layer: Plain, x: Any, y: Any) -> None:
    # A label that began with an underscore would be hidden.
    label = f" {literal(layer['label'])}".replace("\n", "\n ") if layer["label"] else None
    steps = "steps-post" if layer["step"] else "default"
    ax.plot(x, y, linewidth=layer["width"], drawstyle=steps, label=label, **_stroke(layer))


def _ribbon(ax: Any, layer: Plain, x: Any, ymin: Any, ymax: Any) -> None:
    ax.fill_between(x, ymin, ymax, color=layer["colour"], alpha=layer["opacity"], linewidth=0)


def _points(ax: Any, layer: Plain, x: Any, y: Any) -> None:
    ring = {"facecolor": "white"} if layer["shape"] == "ring" else {}
    if len(x):
        ax.scatter(x, y, s=20, marker=_MARKERS[layer["shape"]], color=layer["colour"], linewidth=0.9, zorder=3, **ring)


def _segments(ax: Any, layer: Plain, x: Any, y: Any, xend: Any, yend: Any) -> None:
    from matplotlib.collections import LineCollection

    ends = np.column_stack([x, y, xend, yend]).reshape(-1, 2, 2)
    ax.add_collection(LineCollection(list(ends), linewidth=layer["width"], **_stroke(layer)), autolim=False)


def _rule(ax: Any, layer: Plain, xintercept: Any = (), yintercept: Any = ()) -> None:
    for across, places in ((ax.axvline, xintercept), (ax.axhline, yintercept)):
        for place in places:
            across(place, linewidth=layer["width"], zorder=1.5, **_stroke(layer))


def _rug(ax: Any, layer: Plain, x: Any) -> None:
    ax.vlines(x, 0, 0.025, transform=ax.get_xaxis_transform(), linewidth=layer["width"], **_stroke(layer))


def _cells(ax: Any, layer: Plain, x: Any, y: Any, values: Any) -> None:
    from matplotlib.colors import LogNorm, Normalize

    scale = layer["scale"]
    norm = (LogNorm if scale["log"] else Normalize)(*scale["limits"])
    mesh = ax.pcolormesh(x, y, values.T, cmap="RdBu_r", norm=norm, rasterized=True)
    ax.set_facecolor(layer["colour"])
    bar = ax.figure.colorbar(mesh, ax=ax, extend="both" if scale["log"] else "neither")
    bar.set_label(literal(scale["label"]), wrap=True)
    bar.set_ticks(scale["ticks"], labels=scale["labels"])
    bar.minorticks_off()


_PAINTERS: dict[str, Any] = {
    "line": _line,
    "ribbon": _ribbon,
    "points": _points,
    "segments": _segments,
    "rule": _rule,
    "rug": _rug,
    "cells": _cells,
}
