"""Axes and colours."""

from typing import Any

import numpy as np

from klr.support.extras import require

Plain = dict[str, Any]  # what to draw, as `klr.results` computes it for both languages
# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#BBBBBB"
MAX_PANELS = 12
_DASHES = ("-", "--", ":", "-.")
_PANELS_ACROSS = 3


def line_style(place: int) -> dict[str, Any]:
    return {"color": COLOURS[place % len(COLOURS)], "linestyle": _DASHES[place // len(COLOURS) % len(_DASHES)]}


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return text.replace("$", r"\$")


def legend(ax: Any, lines: list[Any], labels: list[str], title: str) -> None:
    # Labels that begin with an underscore would be hidden.
    ax.legend(lines, [f" {literal(label)}" for label in labels], title=literal(title), frameon=False, fontsize="small")


def panel_axes(ax: Any, count: int, height: float = 3.9) -> list[Any]:
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) != count:
            raise ValueError(f"This plot has {count} panels but was given {len(axes)} axes. Pass one for each.")
        return axes
    pyplot = require("matplotlib.pyplot", "plot", "Plotting")
    across = min(count, _PANELS_ACROSS)
    down = -(-count // across)
    figure = pyplot.figure(figsize=(1.2 + 4.8 * across, height * down), layout="constrained")
    return [figure.add_subplot(down, across, place + 1) for place in range(count)]
