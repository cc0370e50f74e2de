"""Value labels, as haven, SPSS and Stata keep them, and as they travel in a pandas frame."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from klr.data.column import Column, labelled
from klr.data.vocabulary import are_reversed, meaning_of
from klr.support.messages import format_value


def reverses_status(name: str, codes: list[float], labels: Mapping[Any, str]) -> bool:
    """Such labels must be kept: without them, 1 'Dead' and 2 'Alive' would be a status with 2 for the event."""
    return codes in ([0, 1], [1, 2]) and are_reversed(name, [labels.get(codes[1], "")], [labels.get(codes[0], "")])


def carrying_labels(name: str, values: Any, labels: Mapping[Any, str]) -> pd.Series:
    """The values as they are, with labels that `as_column` finds."""
    series = pd.Series(values, name=name)
    own = {value: format_value(value) for value in series.dropna().unique().tolist()}
    series.attrs = {"value_labels": {name: own | dict(labels)}}
    return series


def haven_column(name: str, values: Any, labels: Mapping[Any, str]) -> Any:
    """As in R, labelled numbers are numbers, and their labels count where they are a status."""
    if not labels or isinstance(values, Column):
        return values
    series = pd.Series(values)
    if series.dtype.kind not in "iuf":
        return carrying_labels(name, series, labels) if isinstance(next(iter(labels)), str) else values
    if reverses_status(name, sorted(series.dropna().unique().tolist()), labels):
        return labelled(name, series.to_numpy(float, na_value=np.nan), labels)
    may_be_status = any(meaning_of(label) in ("event", "censored") for label in labels.values())
    return carrying_labels(name, series, labels) if may_be_status else values


def as_frame(names: Sequence[str], columns: Sequence[Any]) -> pd.DataFrame:
    """A factor with codes becomes a categorical. The frame's attrs keep the codes, and the other columns' labels."""
    attrs: dict[str, dict[str, Any]] = {"value_codes": {}, "value_labels": {}}
    plain = {}
    for place, (name, column) in enumerate(zip(names, columns, strict=True)):
        if isinstance(column, Column):
            attrs["value_codes"][name] = dict(zip(column.levels, column.codes, strict=True))
            column = pd.Categorical.from_codes(np.nan_to_num(column.values, nan=-1).astype(int), column.levels)
        attrs["value_labels"] |= getattr(column, "attrs", {}).get("value_labels", {})
        plain[place] = column
    frame = pd.DataFrame(plain).set_axis(list(names), axis=1)
    frame.attrs = {key: found for key, found in attrs.items() if found}
    return frame
