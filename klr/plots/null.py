"""The null distribution."""

from typing import Any

import numpy as np

from klr.core.chisquare import ChiSquareMixture
from klr.core.jit import Array
from klr.plots.style import COLOURS, panel_axes
from klr.results.plain import Plain

_BINS = 60


def null_density(model: Plain, draws: Array, statistic: float) -> Plain:
    if model["mixture"] is None:
        density, edges = np.histogram(draws, _BINS, density=True)
    else:
        mixture = ChiSquareMixture(*(np.atleast_1d(model["mixture"][name]) for name in ChiSquareMixture._fields))
        spread = np.sqrt(2 * mixture.degrees @ mixture.weights**2) or 1.0
        edges = np.linspace(max(mixture.mean - 4 * spread, 0), mixture.mean + 6 * spread, _BINS + 1)
        density = -np.diff([mixture.tail(edge) for edge in edges]) / np.diff(edges)
    return {"edges": edges, "density": density, "statistic": statistic}


def draw_null(null: Plain, pvalue: float, ax: Any) -> Any:
    (own,) = panel_axes(ax, 1)
    own.stairs(null["density"], null["edges"], fill=True, color=COLOURS[5], label="if the null hypothesis holds")
    own.axvline(null["statistic"], color=COLOURS[1], label=f"observed (p = {pvalue:.3g})")
    own.set(xlabel="statistic", ylabel="density")
    own.legend(framealpha=1, fontsize="small")
    return own
