"""The null distribution as a histogram."""

import numpy as np

from klr.core.runtime.jit import Array
from klr.core.tails.chisquare import ChiSquareMixture
from klr.storage.plain import Plain, require_one_study

_BINS = 60


def null_density(model: Plain, draws: Array, statistic: float) -> Plain:
    require_one_study(model, "The null distribution")
    if model["mixture"] is None:
        density, edges = np.histogram(draws, _BINS, density=True)
    else:
        mixture = ChiSquareMixture(*(np.atleast_1d(model["mixture"][name]) for name in ChiSquareMixture._fields))
        spread = np.sqrt(2 * mixture.degrees @ mixture.weights**2) or 1.0
        edges = np.linspace(max(mixture.mean - 4 * spread, 0), mixture.mean + 6 * spread, _BINS + 1)
        density = -np.diff([mixture.tail(edge) for edge in edges]) / np.diff(edges)
    return {"edges": edges, "density": density, "statistic": statistic}
