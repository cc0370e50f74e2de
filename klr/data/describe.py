"""Rows and values as error messages name them."""

import re

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.dates import are_dates
from klr.support.messages import listing


def describe_rows(rows: Array) -> str:
    numbers = listing((np.sort(rows) + 1).tolist())
    return f"row{'' if len(rows) == 1 else 's'} {numbers} (counting from 1)"


def describe_text(column: Column) -> str:
    """What keeps a column from being numeric: the few values that are no numbers, if the rest are."""
    held = column.distinct()
    labels = column.labels(held)
    strays = {code: label for code, label in zip(held.tolist(), labels, strict=True) if not is_number(label)}
    if not strays:
        return f"numbers stored as text ({listing(labels, 3)})"
    if are_dates(labels):
        return f"dates stored as text ({listing(labels, 3)})"
    if len(strays) == len(labels):
        return listing(labels)
    rows = np.flatnonzero(np.isin(column.values, list(strays)))
    return f"{listing(strays.values())} among numbers, in {describe_rows(rows)}"


def in_formula(name: str) -> str:
    """A column's name, or an expression, as a formula writes it."""
    return name if re.fullmatch(r"(?:[^\W\d]|\.)[\w.$]*(?:\[.*\])?", name) or "(" in name else f"`{name}`"


def is_number(label: str) -> bool:
    try:
        float(label)
    except ValueError:
        return False
    return True
