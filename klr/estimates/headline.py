"""One hazard ratio for a line of a table, with the contrast that it is for."""

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.study import Study
from klr.effects.windows import is_grouping
from klr.estimates.limits import Limits
from klr.estimates.places import ENDS, median, quantiles
from klr.estimates.ratios import HazardRatios, Ratios
from klr.plots.labels import value_labels

HEADLINE = ("hazard_ratio", "lower", "upper", "contrast")


def clearest(found: Limits, count: int) -> Array:
    """The places, in order, of the ratios whose limits lie furthest from 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate, lower, upper = np.log(found[:3])
        z = np.where(np.isinf(estimate), np.fmax(lower, -upper) + 1, np.abs(estimate) / (upper - lower) * 2)
    return np.sort(np.argsort(-np.where(np.isnan(z), -np.inf, z).round(9), kind="stable")[:count])


def position(study: Study, variable: Column, value: float) -> str:
    """Of a value that `HazardRatios.quoted` gives."""
    low, high = quantiles(variable.values, ENDS, study.design.counts)
    names = {variable.values.min(): "lowest", variable.values.max(): "highest"}
    names |= {low: "10th percentile", high: "90th percentile", median(variable, study): "median"}
    return names[value]


def headline(ratios: HazardRatios, name: str) -> tuple[float, float, float, str]:
    """The clearest of the contrasts that are fixed in advance. After an interaction test, in the clearest subgroup."""
    found = ratios.quoted(name)
    return line_of(ratios, found.take(clearest(found.ratio if found.relative is None else found.relative, 1)))


def line_of(ratios: HazardRatios, found: Ratios) -> tuple[float, float, float, str]:
    """Of a single row."""
    variable, by, places = found.variable, ratios.study.by, [found.values[0], found.reference]
    own, base = value_labels(variable, np.array(places))
    if not is_grouping(variable):
        own, base = (
            f"{text} ({position(ratios.study, variable, one)})" for text, one in zip((own, base), places, strict=True)
        )
    contrast = f"{own} against {base}"
    if by is not None and found.arms is not None:
        arm, control = by.labels(np.array([found.arms[0], by.distinct()[0]]))
        contrast = f"{by.name} {arm} against {control}, where {variable.name} is {own}"
    contrast += f" ({ratios.study.design.hazard_kind})" * bool(ratios.study.design.hazard_kind)
    return float(found.ratio.estimate[0]), float(found.ratio.lower[0]), float(found.ratio.upper[0]), contrast
