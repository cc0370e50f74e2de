"""The figure of the null distribution."""

import numpy as np

from klr.plots.axes import axis, padded
from klr.plots.figure import Plain, figure, line, panel, ribbon, series


def null_figure(null: Plain, pvalue: float) -> Plain:
    edges, heights, statistic = null["edges"], np.append(null["density"], 0), null["statistic"]
    usual, top = series(0, "if the null hypothesis holds"), 1.05 * heights.max()
    layers = [
        ribbon(edges, 0 * heights, heights, usual, 0.3, step=True),
        line(statistic, [0, top], series(1, f"observed (p = {pvalue:.3g})")),
        line(edges, heights, usual, 1, step=True),
    ]
    x = axis("statistic", padded(min(edges[0], statistic), max(edges[-1], statistic), 0.04))
    return figure([panel(x, axis("density", [0, 1.25 * top]), layers)])
