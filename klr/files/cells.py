"""From a column of cells to numbers, truth values, dates or text. Nothing doubtful is guessed."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from klr.data.column import LONG
from klr.files.dates import UnsettledDates, compact_dates, read_dates
from klr.files.rules import ColumnRules
from klr.files.settings import option
from klr.support.messages import format_value

_INVISIBLE = re.compile("[\u200b\u200c\u200d\u2060\ufeff\u00ad]")
_TRUTHS = {"true": True, "false": False}
_ONLY_PLAIN_NUMBERS = re.compile(r"[0-9.eE+\-\n]*")
_SHORT_OR_GROUPED = re.compile(r"-?(?:[0-9]{1,3}|[1-9][0-9]{0,2}[.,][0-9]{3})")
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ '\u2019]\d{3})+(?:[.,]\d+)?")
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{other}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][-+]?\d+)?|[-+]?[Ii]nf",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_NUMBER_WITH_UNIT = re.compile(r"[<>=~≤≥$€£(]* ?-?\d[\d., ]*\)? ?[^\d]{0,10}")
_DAYS = re.compile(r"-?\d{1,5} days?(?: \+?\d\d:\d\d:\d\d(?:\.\d+)?)?", re.ASCII)  # as pandas writes exit - entry
_WORD = re.compile(r"(?![Ii]nf$)[A-Za-z]")
_WHOLE = re.compile(r"[-+]?[0-9]+")
_MOST_CODES_WITH_UNIT = 10
_TYPOGRAPHIC = {0x2212: "-"} | {0xFEE0 + code: chr(code) for code in b"+,-.0123456789"}  # minus, and full width
UsualMark = Callable[[str], str | None]  # how the file reads a value such as 1,234 that its own column leaves open


def tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def decimal_marks(text: str) -> set[str]:
    """The decimal marks under which `text` is a number."""
    return {mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text)}


def is_number(cell: Any) -> bool:
    return bool(decimal_marks(_bare_number(tidy(cell)))) if isinstance(cell, str) else isinstance(cell, int | float)


def convert(rules: ColumnRules, cells: Any, lines: Sequence[int] | np.ndarray, usual_mark: UsualMark) -> Any:
    if not rules.as_text:
        values = _plain_numbers(cells, rules.default_na, (rules.settings.decimal or usual_mark("1.234")) == ".")
        if values is not None and not (np.abs(values) >= LONG).any():
            return settled_numbers(values, rules)
    return DistinctCells(rules, cells, lambda row: f"on line {lines[row]:,}").convert(usual_mark)


def _plain_numbers(cells: Any, default_na: bool, has_points: bool) -> np.ndarray | None:
    """The quick way, for the most common kind of column."""
    missing = ("", "NA") if default_na else ("",)
    present = [cell for cell in cells if cell not in missing]
    with suppress(TypeError, ValueError):
        joined = "\n".join(present)
        if _ONLY_PLAIN_NUMBERS.fullmatch(joined) and (
            "." not in joined or (has_points and not _reads_as_thousands(present))
        ):
            return np.array([np.nan if cell in missing else float(cell) for cell in cells])
    return None


def settled_numbers(values: np.ndarray, rules: ColumnRules) -> Any:
    """Without the user's missing codes, and as integers or dates where they all are."""
    if rules.codes:
        values = np.where(rules.is_coded_missing(values), np.nan, values)
    largest = np.fmax.reduce(np.abs(values))
    if 1e7 < largest < 1e8 and (dates := compact_dates(values, rules)) is not None:
        return dates.array
    is_whole = largest < 2**53 and (values == np.floor(values)).all()
    return values.astype(np.int64) if is_whole else values


def _reads_as_thousands(cells: Collection[str]) -> bool:
    """963 beside 1.521: every mark could group thousands, and as decimals those values would be the small ones."""
    if not all(map(_SHORT_OR_GROUPED.fullmatch, cells)):
        return False
    bare = [abs(int(cell)) for cell in cells if cell.lstrip("-").isdecimal()]
    marked = [abs(int(cell[:-4])) for cell in cells if not cell.lstrip("-").isdecimal()]
    return bool(bare and marked) and max(bare) >= max(100, max(marked))


class DistinctCells:
    """`position(row)` says where a row is in the file."""

    def __init__(self, rules: ColumnRules, cells: Any, position: Callable[[int], str]) -> None:
        self._rules, self._position = rules, position
        self._codes, distinct = pd.factorize(np.asarray(cells, dtype=object), use_na_sentinel=False)
        self._size = len(distinct)
        self._present: dict[int, Any] = {}
        self.missing: list[str] = []
        for place, cell in enumerate(distinct.tolist()):
            cell = tidy(cell) if isinstance(cell, str) else cell
            if rules.is_missing(text := format_value(cell)):
                self.missing.append(text)
            else:
                self._present[place] = cell
        rules.review(self.missing, self._present.values())

    def _spread(self, values: dict[int, Any]) -> list[Any]:
        return [values.get(place) for place in range(self._size)]

    def _locate(self, place: int) -> str:
        row = int(np.argmax(self._codes == place))
        return f"Column {self._rules.name!r} has {format_value(self._present[place])!r} {self._position(row)}"

    def _error(self, place: int, problem: str) -> ValueError:
        return ValueError(f"{self._locate(place)}, {problem}")

    def convert(self, usual_mark: UsualMark) -> Any:
        if self._rules.as_text:
            return self.text()
        cells = list(self._present.values())
        if cells and all(str(cell).lower() in _TRUTHS for cell in cells):
            truths = self._spread({place: _TRUTHS[str(cell).lower()] for place, cell in self._present.items()})
            return (pd.array(truths, dtype="boolean") if None in truths else np.array(truths)).take(self._codes)
        are_days = len(cells) > _MOST_CODES_WITH_UNIT and all(_DAYS.fullmatch(str(cell)) for cell in cells)
        if are_days or (cells and all(isinstance(cell, datetime.timedelta) for cell in cells)):
            return pd.to_timedelta(self._spread(self._present)).array.take(self._codes)
        dates = self.dates()
        return self._numbers_or_text(usual_mark) if dates is None else dates

    def dates(self) -> Any:
        places = list(self._present)
        try:
            dates = read_dates(list(self._present.values()), self._rules, lambda cell: self._locate(places[cell]))
        except UnsettledDates as error:
            error.labels = self.text()
            raise
        if dates is None:
            return None
        return dates.array.take(pd.Index(places).get_indexer(self._codes), allow_fill=True)

    def are_numbers(self) -> bool:
        return all(map(is_number, self._present.values()))

    def _numbers_or_text(self, usual_mark: UsualMark) -> Any:
        if all(isinstance(cell, str) and _WORD.match(cell) for cell in self._present.values()) and self._present:
            return self.text()
        numbers = {place: cell for place, cell in self._present.items() if isinstance(cell, int | float)}
        texts = {place: str(cell) for place, cell in self._present.items() if place not in numbers}
        percentages = not numbers and all(text.endswith("%") for text in texts.values())
        texts = {place: _bare_number(text.rstrip(" %") if percentages else text) for place, text in texts.items()}
        marks = {place: decimal_marks(text) for place, text in texts.items()}
        strays = [place for place, found in marks.items() if not found]
        if not strays:
            mark = self._decimal_mark(texts, marks, usual_mark)
            thousands = "," if mark == "." else "."
            texts = {place: text.replace(thousands, "").replace(",", ".") for place, text in texts.items()}
            return self._numbers(numbers | texts)
        with_unit = sum(bool(_NUMBER_WITH_UNIT.fullmatch(texts[place])) for place in strays)
        n_numbers = len(numbers) + len(texts) - len(strays)
        counts = np.bincount(self._codes)
        mostly_numbers = 2 * counts[strays].sum() <= counts[[*numbers, *texts]].sum()
        if (mostly_numbers or n_numbers >= len(strays) - with_unit) and (
            n_numbers > 0 or with_unit > _MOST_CODES_WITH_UNIT
        ):
            raise self._error(
                strays[0],
                f"which is not a number, though the column holds numbers. Correct it, mark it as missing with "
                f"{option('na_values', format_value(self._present[strays[0]]))}, or read the column as labels with "
                f"{option('text_columns', self._rules.name)}.",
            )
        return self.text()

    def _numbers(self, numbers: dict[int, Any]) -> Any:
        values = np.array(self._spread({place: float(one) for place, one in numbers.items()}), dtype=float)
        if (np.abs(values) >= LONG).any():
            digits = {place: str(one).removesuffix(".0") for place, one in numbers.items()}
            if all(map(_WHOLE.fullmatch, digits.values())):
                return self._long_integers({place: int(text) for place, text in digits.items()})
        return settled_numbers(values[self._codes], self._rules)

    def _long_integers(self, integers: dict[int, int]) -> Any:
        """These are ids, whose last digits a float would lose."""
        for dtype in (pd.Int64Dtype(), pd.UInt64Dtype()):
            limits = np.iinfo(dtype.numpy_dtype)
            if limits.min <= min(integers.values()) and max(integers.values()) <= limits.max:
                exact = np.array([integers.get(place, 0) for place in range(self._size)], dtype.numpy_dtype)
                absent = np.array([place not in integers for place in range(self._size)])
                return (pd.arrays.IntegerArray(exact, absent) if absent.any() else exact).take(self._codes)
        return self.text()

    def _decimal_mark(self, texts: dict[int, str], marks: dict[int, set[str]], usual: UsualMark) -> str:
        settled = {next(iter(found)): place for place, found in marks.items() if len(found) == 1}
        mark = self._rules.settings.decimal or next(iter(settled), None)
        for other, place in settled.items():
            if other != mark:
                raise self._error(place, f"but the decimal mark is {mark!r}. Use one mark throughout the column.")
        doubtful = _reads_as_thousands(texts.values())
        for place, text in texts.items():
            if mark is None and ("," in text or "." in text) and (mark := None if doubtful else usual(text)) is None:
                raise self._error(
                    place,
                    f"which could have decimals or a thousands separator. Name the decimal mark with "
                    f"{option('decimal', ',')} or {option('decimal', '.')}.",
                )
        return mark or "."

    def text(self) -> np.ndarray:
        labels = self._rules.settle_case([format_value(cell) for cell in self._present.values()])
        return np.array(self._spread(dict(zip(self._present, labels, strict=True))), dtype=object)[self._codes]


def _bare_number(text: str) -> str:
    """Without the typography that spreadsheets add."""
    text = text if text.isascii() else text.translate(_TYPOGRAPHIC)
    text = text.removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return re.sub(r"[ '\u2019]", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text
