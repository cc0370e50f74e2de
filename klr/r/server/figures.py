"""The values that R's plots return, each with the description of its `figure`."""

from typing import Any

import numpy as np
import pandas as pd

from klr.effects.panels import effect_panels
from klr.effects.table import Effects
from klr.estimates.curves import group_curves
from klr.estimates.figures import by_term_figure, ratio_figure, risk_figure
from klr.estimates.ratios import HazardRatios
from klr.estimates.risks import Risks
from klr.plots.curves import curves_figure
from klr.plots.effect import effect_figure
from klr.plots.labels import describe_p
from klr.plots.null import null_figure
from klr.plots.witness import witness_figure
from klr.results.null_density import null_density
from klr.results.witness import Witness
from klr.results.witness_panels import witness_panels
from klr.storage.plain import Plain


def hazard_ratio(model: Plain, level: float, pvalue: float, n_resamples: int, **choices: Any) -> Plain:
    return ratio_figure(HazardRatios(model, level), describe_p(pvalue, n_resamples), **choices)


def absolute_risk(model: Plain, level: float, start: Any, **choices: Any) -> Plain:
    return risk_figure(Risks(model, level, start), **choices)


def by_term(model: Plain, level: float, n_resamples: int, tests: Plain) -> Plain:
    table = pd.DataFrame({name: np.atleast_1d(values) for name, values in tests.items()})
    return by_term_figure(HazardRatios(model, level), table, n_resamples)


def effect(model: Plain, level: float, **choices: Any) -> Plain:
    drawn = effect_panels(Effects(model, level), **choices)
    # R's callers may place a value by interpolating between these. It is its own place.
    for axis in (panel[name] for panel in drawn["panels"] for name in ("axis", "time_axis") if name in panel):
        axis["knots"] = axis["positions"] = np.sort(axis["limits"])
    return drawn | {"figure": effect_figure(drawn)}


def curves(model: Plain, bands: bool, **choices: Any) -> Plain:
    drawn = group_curves(model, **choices)
    return drawn | {"figure": curves_figure(drawn, bool(bands))}


def witness(model: Plain, component: int | None, covariates: Any, pvalue: float, n_resamples: int) -> Plain:
    drawn = witness_panels(Witness(model, component), covariates)
    return drawn | {"figure": witness_figure(drawn, describe_p(pvalue, n_resamples))}


def null(model: Plain, draws: Any, statistic: float, pvalue: float) -> Plain:
    drawn = null_density(model, np.atleast_1d(draws), statistic)
    return drawn | {"figure": null_figure(drawn, pvalue)}
