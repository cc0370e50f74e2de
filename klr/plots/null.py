"""Draw the null distribution."""

from typing import Any

from klr.plots.style import COLOURS, Plain, panel_axes


def draw_null(null: Plain, pvalue: float, ax: Any) -> Any:
    (own,) = panel_axes(ax, 1)
    own.stairs(null["density"], null["edges"], fill=True, color=COLOURS[5], label="if the null hypothesis holds")
    own.axvline(null["statistic"], color=COLOURS[1], label=f"observed (p = {pvalue:.3g})")
    own.set(xlabel="statistic", ylabel="density")
    own.legend(framealpha=1, fontsize="small")
    return own
