"""Estimates and summaries, as the R package asks for them."""

from typing import Any

import pandas as pd

from klr.effects.table import Effects
from klr.estimates.coefficients import coefficient_table
from klr.estimates.ratios import HazardRatios
from klr.estimates.risks import Risks
from klr.results.summary import summarise
from klr.storage.plain import Plain
from klr.support.messages import format_value


def effect(model: Plain, level: float, **choices: Any) -> pd.DataFrame:
    return _one_type_a_column(Effects(model, level).table(**choices))


def hazard_ratio(model: Plain, level: float, **choices: Any) -> pd.DataFrame:
    return _one_type_a_column(HazardRatios(model, level).table(**choices))


def coefficients(coefficients: Plain | None, level: float) -> pd.DataFrame:
    columns = {name: pd.Series(values) for name, values in (coefficients or {}).items()}
    return coefficient_table(pd.DataFrame(columns).to_dict("records"), level)


def absolute_risk(model: Plain, level: float, start: Any, **choices: Any) -> pd.DataFrame:
    return _one_type_a_column(Risks(model, level, start).absolute_risk(**choices))


def restricted_mean(model: Plain, level: float, start: Any, **choices: Any) -> pd.DataFrame:
    return _one_type_a_column(Risks(model, level, start).restricted_mean(**choices))


def summary(model: Plain, pvalue: float, n_resamples: int, **choices: Any) -> Plain:
    made = summarise(model, pvalue, n_resamples, report="", **choices)
    return {
        "table": _one_type_a_column(made.table),
        "sentences": made.sentences,
        "effect_lines": tuple(made.effect_lines()),
    }


def _one_type_a_column(table: pd.DataFrame) -> pd.DataFrame:
    mixed = [name for name in ("value", "reference") if name in table and table[name].dtype == object]
    return table.assign(**{name: table[name].map(format_value) for name in mixed})
