"""The settings as they apply to one column: above all, what is missing in it."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from klr.data.describe import is_number
from klr.data.missing import FORMULA_ERRORS, means_missing
from klr.files.settings import Settings, option
from klr.support.messages import format_value, listing, suggestion
from klr.support.warnings import warn

_BY_COLUMN = re.compile(r"([^\W\d][^=]*)=(.*)", re.DOTALL)
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
# Beside these levels, a spelling of "missing" is likely to be a level too: a region, an element, a genotype.
_LOOK_ALIKES = {
    "NA": re.compile("EU|EUR|APAC|EMEA|LATAM|ROW|SA|ZA|US|GB|CL|MG"),
    "NULL": re.compile("present|positive|non-?null|wild.?type|wt", re.IGNORECASE),
}


@dataclass(frozen=True)
class ColumnRules:
    name: str
    settings: Settings
    codes: tuple[str, ...]
    as_text: bool
    default_na: bool
    struck: dict[float, list[str]]  # shared: for each code given for all columns, those in which it was found

    def is_missing(self, text: str) -> bool:
        return text in self.codes or (means_missing(text) if self.default_na else not text)

    def is_coded_missing(self, values: np.ndarray) -> np.ndarray:
        """A code such as -99 is missing however it is written."""
        found = np.zeros(len(values), dtype=bool)
        for code in _numbers(self.codes):
            if (matches := values == code).any():
                found |= matches
                self.note_struck(code)
        return found

    def is_missing_date(self, dates: Any) -> np.ndarray:
        """A code such as 1900-01-01 is that whole day, however the file writes or stores it."""
        days = [code for code in self.codes if _ISO_DAY.fullmatch(code)]
        return pd.DatetimeIndex(dates).strftime("%Y-%m-%d").isin(days) if days else np.zeros(len(dates), bool)

    def note_struck(self, code: float) -> None:
        columns = self.struck.get(code)
        if columns is not None and self.name not in columns:
            columns.append(self.name)
            if len(columns) == 2:
                warn(
                    f"The code {format_value(code)} was made missing in more than one column: {listing(columns)}. For "
                    f"one alone, use {option('na_values', f'{self.name}={format_value(code)}')}."
                )

    def review(self, missing: Iterable[str], levels: Collection[object]) -> None:
        """Warn of text that was taken for missing, and may have been something else."""
        for text in missing:
            if text in self.codes:
                for code in _numbers([text]):
                    self.note_struck(code)
            elif text in FORMULA_ERRORS:
                warn(f"Column {self.name!r} has the spreadsheet error {text}, which was taken for missing.")
            elif (beside := _LOOK_ALIKES.get(text.upper())) and any(beside.fullmatch(str(one)) for one in levels):
                warn(
                    f"In column {self.name!r}, {text!r} was taken for missing. If it is a level, keep it with "
                    f"{option('no_default_na', self.name)}."
                )

    def settle_case(self, labels: list[str]) -> list[str]:
        if self.settings.case == "keep":
            return labels
        first_spelling: dict[str, str] = {}
        for label in sorted(labels):
            first = first_spelling.setdefault(label.casefold(), label)
            if first != label and self.settings.case == "error":
                raise ValueError(
                    f"Column {self.name!r} has levels that differ only in case: {listing([first, label])}. Make them "
                    f"one with {option('case', 'merge')}, or keep them apart with {option('case', 'keep')}."
                )
        return [first_spelling[label.casefold()] for label in labels]


def _numbers(codes: Iterable[str]) -> list[float]:
    return [float(code) for code in codes if is_number(code)]


def rules_by_column(names: list[str], settings: Settings) -> dict[str, ColumnRules]:
    known = set(names)
    everywhere, by_column = _split_codes(names, settings)
    named = {"text_columns": settings.text_columns, "no_default_na": settings.no_default_na, "na_values": by_column}
    for argument, columns in named.items():
        for name in columns:
            if name not in known:
                raise ValueError(f"{argument} names {name!r}, which is not a column. {suggestion(name, names)}")
    # A negative code is seldom a real value anywhere.
    struck: dict[float, list[str]] = {code: [] for code in _numbers(everywhere) if code >= 0}
    as_text, literal = set(settings.text_columns), set(settings.no_default_na)
    return {
        name: ColumnRules(
            name, settings, (*everywhere, *by_column.get(name, ())), name in as_text, name not in literal, struck
        )
        for name in names
    }


def _split_codes(names: list[str], settings: Settings) -> tuple[list[str], dict[str, list[str]]]:
    """The codes for all columns, and those that a dict or "grade=99" gives for one."""
    if isinstance(settings.na_values, dict):
        return [], settings.na_values
    everywhere: list[str] = []
    by_column: dict[str, list[str]] = {}
    for code in settings.na_values:
        name = max((name for name in names if code.startswith(f"{name}=")), key=len, default=None)
        if name is not None:
            by_column.setdefault(name, []).append(code[len(name) + 1 :])
            continue
        everywhere.append(code)
        if match := _BY_COLUMN.fullmatch(code):
            warn(
                f"There is no column {match[1]!r}, so all of {code!r} was taken for a spelling of missing. "
                f"{suggestion(match[1], names)}"
            )
    return everywhere, by_column
