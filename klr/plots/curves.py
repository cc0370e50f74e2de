"""The figure of survival curves, with numbers at risk."""

import numpy as np

from klr.plots.axes import axis
from klr.plots.figure import Plain, at_risk_row, figure, ink, line, panel, points, ribbon, series, wrapped

_BESIDE = 14  # a label of more characters goes above its counts
_ABOVE = 44


def curves_figure(grouped: Plain, bands: bool) -> Plain:
    curves, ticks = grouped["curves"], grouped["ticks"]
    heights = np.concatenate([one[name] for one in curves for name in ("values", "upper")[: 1 + bands]])
    top = heights[np.isfinite(heights)].max() if grouped["rising"] else 1.0
    first, last = np.quantile(np.append(grouped["time_limits"], ticks), [0, 1])
    x = axis(grouped["time_name"], [first, last + 0.02 * (last - first or 1)], ticks, fixed=grouped["ticks_chosen"])
    y = axis(grouped["axis_label"], [0, 1.03 * (top or 1)])
    above = max(len(one["label"]) for one in curves) > _BESIDE
    shading, lines, rows = [], [], [at_risk_row("at risk", ink())]
    for place, one in enumerate(curves):
        style = series(place, one["label"])
        if bands:
            shading.append(ribbon(one["times"], one["lower"], one["upper"], style, 0.13, step=True))
        lines.append(line(one["times"], one["values"], style, step=True))
        lines.append(points(one["censored_times"], one["censored_values"], style, "tick"))
        rows += [at_risk_row(part, style) for part in wrapped(one["label"], _ABOVE).split("\n") if above]
        rows.append(at_risk_row("" if above else one["label"], style, **one["risk_steps"]))
    drawn = panel(x, y, shading + lines, legend=grouped["by"], at_risk=rows)
    return figure([drawn], grouped["title"], "Shaded: pointwise 95% limits. " * bands + "Ticks: censored.")
