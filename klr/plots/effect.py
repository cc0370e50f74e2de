"""Draw observed over expected events, with their bands."""

import textwrap
from typing import Any

import numpy as np

from klr.plots.style import COLOURS, GREY, Plain, legend, literal, panel_axes

_OVERALL = {"color": "black", "linestyle": "--", "linewidth": 1}


def draw_effect(drawn: Plain, ax: Any) -> Any:
    panels = drawn["panels"]
    rows = max(len(panel["values"]) if panel["kind"] == "dots" else 0 for panel in panels)
    only_dots = all(panel["kind"] == "dots" for panel in panels)
    axes = panel_axes(ax, len(panels), height=max(1.6 + 0.3 * rows, 2.6 if only_dots else 3.9))
    painters = {"curve": _curve, "dots": _dots, "lines": _lines, "map": _map}
    for panel, own in zip(panels, axes, strict=True):
        painters[panel["kind"]](own, panel, drawn)
        own.set_title(f"{literal(textwrap.fill(drawn['title'], 64))}\n{panel['caption']}", fontsize="small", loc="left")
    return axes[0] if len(axes) == 1 else np.array(axes)


def _curve(ax: Any, panel: Plain, drawn: Plain) -> None:
    _band(ax, panel["values"], panel, slice(None), drawn, COLOURS[0])
    for overall in panel["overall"]:
        ax.axhline(overall, **_OVERALL)
    _ratio_axis(ax, "y", drawn)
    _data_axis(ax, "x", panel["axis"])
    _rug(ax, panel["rug"])


def _lines(ax: Any, panel: Plain, drawn: Plain) -> None:
    labels = panel["axis"]["labels"]
    lines = [_band(ax, panel["times"], panel, (slice(None), k), drawn, COLOURS[k]) for k in range(len(labels))]
    if len(panel["overall"]):
        ax.plot(panel["times"], panel["overall"], **_OVERALL)
    legend(ax, lines, list(labels), panel["axis"]["label"])
    _ratio_axis(ax, "y", drawn)
    _data_axis(ax, "x", panel["time_axis"])
    _rug(ax, panel["rug"])


def _band(ax: Any, x: Any, panel: Plain, part: Any, drawn: Plain, colour: str) -> Any:
    ratio, lower, upper = (_visible(panel[name][part], drawn) for name in ("ratio", "lower", "upper"))
    (line,) = ax.plot(x, ratio, color=colour, linewidth=1.2)
    # Large enough that a lone point shows, even halved by the edge of the axes.
    ax.plot(x, np.where(panel["significant"][part], ratio, np.nan), color=colour, linewidth=3, marker="o", markersize=6)
    ax.fill_between(x, lower, upper, color=colour, alpha=0.18, linewidth=0)
    return line


def _dots(ax: Any, panel: Plain, drawn: Plain) -> None:
    places, limits = panel["values"], drawn["scale"]["limits"]
    ax.hlines(places, _visible(panel["lower"], drawn), _visible(panel["upper"], drawn), color=COLOURS[0])
    for overall in panel["overall"]:
        ax.axvline(overall, **_OVERALL)
    x = panel["ratio"].clip(*limits)
    for marker, shown in (("o", panel["ratio"] == x), ("<", panel["ratio"] < x), (">", panel["ratio"] > x)):
        fills = np.where(panel["significant"][shown], COLOURS[0], "white").tolist()
        ax.scatter(x[shown], places[shown], marker=marker, fc=fills, ec=COLOURS[0], zorder=3, clip_on=False)
    _ratio_axis(ax, "x", drawn)
    _data_axis(ax, "y", panel["axis"])
    ax.invert_yaxis()
    counts = ax.secondary_yaxis("right")
    counts.set_yticks(places, panel["counts"], fontsize="small")
    counts.tick_params(length=0)


def _map(ax: Any, panel: Plain, drawn: Plain) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LogNorm

    scale = drawn["colour_scale"]
    ratio, norm = panel["ratio"].T.clip(*scale["limits"]), LogNorm(*scale["limits"])
    mesh = ax.pcolormesh(panel["time_edges"], panel["edges"], ratio, cmap="RdBu_r", norm=norm, rasterized=True)
    ax.add_collection(LineCollection(panel["outline"].reshape(-1, 2, 2), color="black", linewidth=1.5, clip_on=False))
    ax.set_facecolor(GREY)
    _data_axis(ax, "x", panel["time_axis"])
    _data_axis(ax, "y", panel["axis"])
    if panel["grouped"]:
        ax.invert_yaxis()
    if np.isnan(ratio).any():
        ax.set_xlabel(f"{ax.get_xlabel()}; grey: too little data")
    bar = ax.figure.colorbar(mesh, ax=ax, label=literal(drawn["ratio_label"]), extend="both")
    bar.set_ticks(scale["ticks"], labels=scale["labels"])
    bar.minorticks_off()


def _visible(ratios: Any, drawn: Plain) -> Any:
    """A log scale has no 0 and no infinity, so they are drawn well outside the axes."""
    low, high = drawn["scale"]["limits"]
    return ratios.clip(low / 100, high * 100)


def _rug(ax: Any, marks: Any) -> None:
    ax.vlines(marks, 0, 0.03, transform=ax.get_xaxis_transform(), color="black", linewidth=0.5, alpha=0.5)


def _ratio_axis(ax: Any, which: str, drawn: Plain) -> None:
    scale, rule = drawn["scale"], ax.axvline if which == "x" else ax.axhline
    ax.set(**{f"{which}scale": "log"})
    _label(ax, which, scale, scale["limits"], drawn["ratio_label"])
    rule(1, color="grey", linewidth=1, zorder=0)


def _data_axis(ax: Any, which: str, axis: Plain) -> None:
    """The coordinates stay the data's, so that a user's `ax.axvline(50)` lands at 50."""
    knots, positions = axis["knots"], axis["positions"]
    if len(knots) > 2:
        knots, positions = _extended(knots), _extended(positions)
        functions = (lambda x: np.interp(x, knots, positions), lambda x: np.interp(x, positions, knots))
        (ax.set_xscale if which == "x" else ax.set_yscale)("function", functions=functions)
    _label(ax, which, axis, axis["knots"][[0, -1]], axis["label"])


def _extended(points: Any) -> Any:
    first, last = points[0] - 1e3 * (points[1] - points[0]), points[-1] + 1e3 * (points[-1] - points[-2])
    return np.concatenate([[first], points, [last]])


def _label(ax: Any, which: str, axis: Plain, limits: Any, label: str) -> None:
    own = ax.xaxis if which == "x" else ax.yaxis
    own.set_ticks(axis["ticks"], [literal(text) for text in axis["labels"]])
    own.set_ticks([], minor=True)
    ax.set(**{f"{which}lim": tuple(limits), f"{which}label": literal(label)})
