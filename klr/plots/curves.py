"""Draw survival curves, with numbers at risk."""

import textwrap
from typing import Any

from klr.plots.style import Plain, legend, line_style, literal, panel_axes


def draw_curves(grouped: Plain, ax: Any, bands: bool) -> Any:
    curves, ticks = grouped["curves"], grouped["ticks"]
    (own,) = panel_axes(ax, 1, height=4.3 + 0.17 * len(curves))
    lines = [own.step(one["times"], one["values"], where="post", **line_style(k))[0] for k, one in enumerate(curves)]
    for line, one in zip(lines, curves, strict=True):
        colour = line.get_color()
        own.scatter(one["censored_times"], one["censored_values"], s=28, marker="|", color=colour, linewidth=0.8)
        if bands:
            own.fill_between(one["times"], one["lower"], one["upper"], step="post", color=colour, alpha=0.13, lw=0)
    title = [textwrap.fill(grouped["title"], 64), "Shaded: pointwise 95% limits. " * bands + "Ticks: censored."]
    own.set_title(literal("\n".join(title).strip()), fontsize="small", loc="left")
    legend(own, lines, [one["label"] for one in curves], grouped["by"])
    own.set(xlabel=literal(grouped["time_name"]), ylabel=literal(grouped["axis_label"]), xticks=ticks)
    first, last = grouped["time_limits"]
    own.set_xlim(first, last + 0.02 * (last - first or 1.0))
    own.set_ylim(bottom=0)

    def write(text: str, x: float | None, line: int, **style: Any) -> None:
        beside = x is None
        own.annotate(
            text,
            (0 if beside else x, 0),
            xycoords=("axes fraction" if beside else "data", "axes fraction"),
            xytext=(-18 if beside else 0, -42 - 12 * line),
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
