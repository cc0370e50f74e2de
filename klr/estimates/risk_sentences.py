"""Risks and their differences, in sentences that can each be quoted alone."""

from typing import Any

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.effects.windows import is_grouping
from klr.estimates.places import digits_for, quoted_values
from klr.estimates.risks import Risks
from klr.estimates.sentences import MOST_GROUPS, MOST_VARIABLES
from klr.plots.labels import short_number


def risk_sentences(risks: Risks, times: Array, reference: Any = None) -> list[str]:
    sentences = []
    for name in list(risks.variables)[:MOST_VARIABLES]:
        variable, by = risks.variable(name), risks.study.by
        values = None if is_grouping(variable) else quoted_values(variable, risks.study)
        table = risks.of(name, times, False, None if by else reference, values).dropna(subset="estimate")
        compared = table[table["arm" if by else "value"] != table["reference"]]
        conditions = [f"among those free of the event at {risks.moment(short_number(risks.start, 15))}"]
        opening = "".join(f"{one}, " for one in [*conditions * risks.is_conditional, risks.given(name)] if one)
        for time, rows in compared.groupby("time", sort=False):
            clauses = [_clause(risks, row, first=not k) for k, (_, row) in enumerate(rows[:MOST_GROUPS].iterrows())]
            subject = f"the {risks.quantity()} by {risks.moment(short_number(time, 15))}"
            sentences.append(f"{opening}{subject} was {'; it was '.join(clauses)}")
    return sentences


def _clause(risks: Risks, row: pd.Series, *, first: bool) -> str:
    by, digits = risks.study.by, digits_for(risks.variable(row.variable), risks.study)
    scale, decimals, unit = (1, 2, "") if risks.recurs else (100, 1, "%")
    numbers = row.estimate, row.estimate - row.difference, row.difference, row.difference_lower, row.difference_upper
    own, base, difference, low, high = (f"{scale * one:.{decimals}f}" for one in numbers)
    value, reference = (
        one if isinstance(one, str) else short_number(one, digits) for one in row[["value", "reference"]]
    )
    name, group = (by.name, row.arm) if by else (row.variable, value)
    text = f"{own}{unit} for {name} = {group}"
    text += f" and {base}{unit} for {name} = {reference}" * (first or by is not None)
    text += f" where {row.variable} = {value}" * (by is not None)
    limits = f"{f'{100 * risks.level:g}% CI ' * first}{low} to {high}"
    limits = "without limits" if np.isnan(row.difference_lower) else limits
    return f"{text}, a difference of {difference}{' percentage points' * bool(unit)} ({limits})"
