"""Effects, as the R package asks for them."""

from typing import Any

import pandas as pd

from klr.effects.table import Effects
from klr.results.summary import summarise
from klr.storage.plain import Plain
from klr.support.messages import format_value


def effect(model: Plain, level: float, **choices: Any) -> pd.DataFrame:
    return _one_type_a_column(Effects(model, level).table(**choices))


def summary(model: Plain, level: float, pvalue: float, n_resamples: int) -> Plain:
    made = summarise(Effects(model, level), pvalue, n_resamples, report="")
    return {
        "table": _one_type_a_column(made.table),
        "sentences": made.sentences,
        "effect_lines": tuple(made.effect_lines()),
    }


def _one_type_a_column(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(value=table["value"].map(format_value)) if table["value"].dtype == object else table
