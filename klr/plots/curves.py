"""Draw survival curves, with numbers at risk."""

from typing import Any

from klr.plots.style import Plain, legend, line_style, literal, panel_axes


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
