"""Dates in the usual spellings. Day and month are told apart by the column or by the user, and never guessed."""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from klr.files.rules import ColumnRules
from klr.files.settings import option
from klr.support.messages import format_value
from klr.support.warnings import warn

_CLOCK = (
    r"(?:(?:T|:|,? )(?P<hour>\d\d?)[:.h](?P<minute>\d\d)(?:[:.](?P<seconds>\d\d(?:\.\d+)?))? ?(?P<half>[AP]M)?"
    r" ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?"
)
_WORD = r"[^\W\d_]{3,10}"
_SPELLINGS = [
    re.compile(pattern + _CLOCK, re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})(?:[-/年]|\. ?)(?P<month>\d\d?)(?:[-/月]|\. ?)(?P<day>\d\d?)[.日]?",
        r"(?P<first>\d\d?)(?:[-/]|\. ?)(?P<second>\d\d?)(?:[-/]|\. ?)(?P<year>\d{4})",
        r"(?P<first>\d\d?)/(?P<second>\d\d?)/(?P<year>\d\d)",
        r"(?P<first>\d\d)[-.](?P<second>\d\d)[-.](?P<year>\d\d)",
        rf"(?:{_WORD},? )?(?P<day>\d\d?)(?:st|nd|rd|th| de)?[-/. ]*(?P<month>{_WORD})(?: de)?[-/., ]*"
        r"(?P<year>\d{4}|\d\d)",
        rf"(?:{_WORD},? )?(?P<month>{_WORD})[-/. ]+(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{{4}}|\d\d)",
        rf"(?P<year>\d{{4}})[-/ ](?P<month>{_WORD})[-/ ](?P<day>\d\d?)",
    )
]
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:?\d\d)?)?", re.ASCII)
_MONTH_NAMES = (
    "january januar janvier enero gennaio",
    "february februar février febrero febbraio",
    "march märz mrz mars marzo",
    "april avril abril aprile",
    "may mai mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
Locate = Callable[[int], str]  # "Column 'a' has 'x' on line 2", for a place among the cells


class UnsettledDates(ValueError):
    """The column holds dates, but cannot be read as such. `labels` is the column as text."""

    labels: Any = None


class _Parts(NamedTuple):
    year: str
    month: int  # or, if `is_open`, the second field
    day: int  # or the first field
    is_open: bool
    clock: str


def is_date(cell: Any) -> bool:
    return isinstance(cell, datetime.date) or (isinstance(cell, str) and _parts(cell) is not None)


def _parts(text: str) -> _Parts | None:
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if match is None:
        return None
    found = match.groupdict()
    clock = ""
    if found["hour"]:
        hour, half, zone = int(found["hour"]), (found["half"] or "").upper(), found["zone"] or ""
        hour = hour % 12 + 12 * (half == "PM") if half else hour
        clock = f"T{hour:02}:{found['minute']}:{found['seconds'] or '00'}{'' if zone.isalpha() else zone}"
    if "first" in found:
        return _Parts(found["year"], int(found["second"]), int(found["first"]), True, clock)
    month = int(found["month"]) if found["month"].isdecimal() else _MONTHS.get(found["month"].lower())
    return None if month is None else _Parts(found["year"], month, int(found["day"]), False, clock)


def read_dates(cells: Sequence[Any], rules: ColumnRules, locate: Locate) -> pd.DatetimeIndex | None:
    """None unless most of these distinct cells are dates. Times with a zone are given in UTC."""
    sample = cells[:: len(cells) // 50 + 1]
    if not sample or 2 * sum(map(is_date, sample)) < len(sample):
        return None
    texts = [cell.isoformat() if isinstance(cell, datetime.date) else format_value(cell) for cell in cells]
    spelled = {place: _parts(text) for place, text in enumerate(texts) if not _ISO.fullmatch(text)}
    parts = {place: found for place, found in spelled.items() if found is not None}
    if len(parts) < len(spelled):
        place = next(place for place in spelled if place not in parts)
        raise UnsettledDates(_not_a_date(locate(place), texts[place], rules))
    open_parts = {place: found for place, found in parts.items() if found.is_open}
    order = "dmy"
    if open_parts:
        _refuse_half_converted(cells, open_parts, locate)
        order = rules.settings.date_order or _order_of(open_parts, locate)
    for place, found in parts.items():
        texts[place] = _iso(found, order)
    dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce").tz_localize(None)
    if dates.hasnans:
        place = int(dates.isna().argmax())
        message = _not_a_date(locate(place), format_value(cells[place]), rules, order if place in open_parts else "")
        raise (UnsettledDates if place in parts else ValueError)(message)
    if short := [place for place, found in parts.items() if len(found.year) == 2]:
        warn(
            f"{locate(short[0])}, which was read as {dates[short[0]]:%Y-%m-%d}. Years of two digits are taken to lie "
            "in the last hundred years; write four digits if they do not."
        )
    return dates.where(~rules.is_missing_date(dates))


def _not_a_date(where: str, text: str, rules: ColumnRules, order: str = "") -> str:
    return (
        f"{where}, which is not a date{order and f' in the order {order}'}. Correct it, mark it as missing with "
        f"{option('na_values', text)}, or read the column as labels with {option('text_columns', rules.name)}."
    )


def _full_year(short: int) -> int:
    latest = datetime.date.today().year + 1
    return latest - (latest - short) % 100


def _iso(parts: _Parts, order: str) -> str:
    year, month, day = int(parts.year), parts.month, parts.day
    if parts.is_open and order == "mdy":
        month, day = day, month
    elif parts.is_open and order == "ymd":
        year, day = day, year
    return f"{_full_year(year) if len(parts.year) == 2 else year:04}-{month:02}-{day:02}{parts.clock}"


def _order_of(parts: dict[int, _Parts], locate: Locate) -> str:
    day_first = next((place for place, one in parts.items() if one.day > 12), None)
    month_first = next((place for place, one in parts.items() if one.month > 12), None)
    if day_first is not None and month_first is not None:
        raise UnsettledDates(
            f"{locate(day_first)}, with the day first. {locate(month_first)}, with the month first. Use one order."
        )
    if month_first is not None:
        return "mdy"
    if _year_may_be_first(list(parts.values())):
        raise UnsettledDates(
            f"{locate(next(iter(parts)))}, and no date in it tells day, month and year apart. Give their order with "
            f"{option('date_order', 'dmy')}, 'mdy' or 'ymd'."
        )
    unequal = next((place for place, one in parts.items() if one.day != one.month), None)
    if day_first is None and unequal is not None:
        raise UnsettledDates(
            f"{locate(unequal)}, and no date in it tells day and month apart. Give their order with "
            f"{option('date_order', 'dmy')} or {option('date_order', 'mdy')}."
        )
    return "dmy"


def _year_may_be_first(parts: list[_Parts]) -> bool:
    """As in 18/07/27. Days run from 1 to 31, and vary more than a study's years do."""
    if any(len(one.year) > 2 or not 1 <= int(one.year) <= 31 for one in parts):
        return False
    firsts, lasts = [one.day for one in parts], [int(one.year) for one in parts]
    return max(firsts) > 31 or max(firsts) - min(firsts) < max(lasts) - min(lasts) + 10


def _refuse_half_converted(cells: Sequence[Any], parts: dict[int, _Parts], locate: Locate) -> None:
    """A spreadsheet that expects the other order swaps day and month where it can, and leaves the rest as text."""
    days = [cell.day for cell in cells if isinstance(cell, datetime.date)]
    if days and max(days) <= 12 and all(max(one.day, one.month) > 12 for one in parts.values()):
        raise UnsettledDates(
            f"{locate(next(iter(parts)))} as text, beside date cells whose day is never over 12. The spreadsheet has "
            "probably swapped day and month in those. Read the original export, or import it again as text."
        )


def may_be_compact(numbers: np.ndarray) -> bool:
    """A quick test, before `compact_dates`."""
    return len(numbers) > 0 and bool(1e7 < np.fmax.reduce(numbers) < 1e8)


def compact_dates(numbers: Any, rules: ColumnRules) -> pd.DatetimeIndex | None:
    """20180727, if every number of the column is such a date. As numbers, their differences would be nonsense."""
    numbers = pd.Series(numbers)
    known = numbers.dropna()
    if not (len(known) and known.between(19000101, 20991231).all() and (known % 1 == 0).all()):
        return None
    dates = pd.to_datetime(known.astype(int).astype(str), format="%Y%m%d", errors="coerce")
    if dates.hasnans:
        return None
    warn(
        f"Column {rules.name!r} holds numbers such as {int(known.iloc[0])}, which were read as dates. If they are "
        f"codes, use {option('text_columns', rules.name)}."
    )
    return pd.DatetimeIndex(dates.reindex(numbers.index))
