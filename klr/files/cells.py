"""From a column of cells to numbers, truth values, dates or text. Nothing doubtful is guessed."""

import datetime
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from klr._messages import format_value, listing
from klr.files.layout import tidy
from klr.files.settings import Settings, option

_MISSING = frozenset(("", "NA", "N/A", "n/a", ".", "NaN", "nan", "#N/A", "<NA>"))
_MISSING_AMONG_NUMBERS = frozenset(("na", "n/a", "nan", "null", "\\n"))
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
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")
_MOST_CODES_WITH_UNIT = 10
_TYPOGRAPHIC = {0x2212: "-"} | {0xFEE0 + code: chr(code) for code in b"+,-.0123456789"}  # minus, and full width


def decimal_marks(text: str) -> set[str]:
    """The decimal marks under which `text` is a number."""
    return {mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text)}


def convert(
    name: str, cells: Sequence[Any], lines: list[int], settings: Settings, usual_mark: Callable[[str], str | None]
) -> Any:
    """`usual_mark(value)` says how the file reads a value such as 1,234 that its own column leaves open."""
    as_text = name in settings.text_columns
    if not as_text and not settings.na_values and (settings.decimal or usual_mark("1.234")) == ".":
        with suppress(TypeError, ValueError):
            if _ONLY_PLAIN_NUMBERS.fullmatch("\n".join(cells)) and not _reads_as_thousands(cells):
                return _whole_if_possible(np.array(cells, dtype=float))
    codes, distinct = pd.factorize(np.array(cells, dtype=object), use_na_sentinel=False)
    column = _DistinctCells(name, distinct.tolist(), codes, lines, settings)
    values = column.text() if as_text else column.convert(usual_mark)
    return values.take(codes)


def _reads_as_thousands(cells: Collection[str]) -> bool:
    """963 beside 1.521: every mark could group thousands, and as decimals those values would be the small ones."""
    if not all(map(_SHORT_OR_GROUPED.fullmatch, cells)):
        return False
    bare = [abs(int(cell)) for cell in cells if cell.lstrip("-").isdecimal()]
    marked = [abs(int(cell[:-4])) for cell in cells if not cell.lstrip("-").isdecimal()]
    return bool(bare and marked) and max(bare) >= max(100, max(marked))


def _whole_if_possible(values: np.ndarray) -> np.ndarray:
    is_whole = np.abs(values).max(initial=0) < 2**53 and (values == np.floor(values)).all()
    return values.astype(np.int64) if is_whole else values


class _DistinctCells:
    def __init__(self, name: str, cells: list[Any], codes: np.ndarray, lines: list[int], settings: Settings) -> None:
        self._name, self._settings, self._size = name, settings, len(cells)
        self._codes, self._lines = codes, lines
        tidied = (tidy(cell) if isinstance(cell, str) else cell for cell in cells)
        missing = _MISSING | set(settings.na_values)
        self._present = {place: cell for place, cell in enumerate(tidied) if format_value(cell) not in missing}

    def _spread(self, values: dict[int, Any]) -> list[Any]:
        return [values.get(place) for place in range(self._size)]

    def _error(self, place: int, problem: str) -> ValueError:
        cell, line = format_value(self._present[place]), self._lines[int(np.argmax(self._codes == place))]
        return ValueError(f"Column {self._name!r} has {cell!r} on line {line:,}, {problem}")

    def convert(self, usual_mark: Callable[[str], str | None]) -> Any:
        cells = list(self._present.values())
        if cells and all(str(cell).lower() in _TRUTHS for cell in cells):
            truths = self._spread({place: _TRUTHS[str(cell).lower()] for place, cell in self._present.items()})
            return pd.array(truths, dtype="boolean") if None in truths else np.array(truths)
        if cells and all(isinstance(cell, datetime.date) or _ISO_DATE.fullmatch(str(cell)) for cell in cells):
            return pd.DatetimeIndex(self._spread({place: self._date(place) for place in self._present})).array
        if cells and all(isinstance(cell, datetime.timedelta) for cell in cells):
            return pd.to_timedelta(self._spread(self._present)).array
        return self._numbers_or_text(usual_mark)

    def _date(self, place: int) -> pd.Timestamp:
        try:
            return pd.Timestamp(self._present[place])
        except ValueError:
            cure = option("na_values", str(self._present[place]))
            raise self._error(place, f"which is not a date. Correct it, or mark it as missing with {cure}.") from None

    def _numbers_or_text(self, usual_mark: Callable[[str], str | None]) -> Any:
        numbers = {place: float(cell) for place, cell in self._present.items() if isinstance(cell, int | float)}
        texts = {place: str(cell) for place, cell in self._present.items() if place not in numbers}
        texts = {place: text for place, text in texts.items() if text.lower() not in _MISSING_AMONG_NUMBERS}
        percentages = not numbers and all(text.endswith("%") for text in texts.values())
        texts = {place: _bare_number(text.rstrip(" %") if percentages else text) for place, text in texts.items()}
        marks = {place: decimal_marks(text) for place, text in texts.items()}
        strays = [place for place, found in marks.items() if not found]
        if not strays:
            mark = self._decimal_mark(texts, marks, usual_mark)
            thousands = "," if mark == "." else "."
            numbers |= {place: float(text.replace(thousands, "").replace(",", ".")) for place, text in texts.items()}
            values = np.array(self._spread(numbers), dtype=float)
            return _whole_if_possible(np.where(np.isin(values, self._settings.missing_numbers), np.nan, values))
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
                f"{option('text_columns', self._name)}.",
            )
        return self.text()

    def _decimal_mark(
        self, texts: dict[int, str], marks: dict[int, set[str]], usual: Callable[[str], str | None]
    ) -> str:
        settled = {next(iter(found)): place for place, found in marks.items() if len(found) == 1}
        mark = self._settings.decimal or next(iter(settled), None)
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
        labels = {place: format_value(cell) for place, cell in self._present.items()}
        return np.array(
            self._spread(
                dict(zip(labels, settle_case(self._name, list(labels.values()), self._settings), strict=True))
            ),
            dtype=object,
        )


def _bare_number(text: str) -> str:
    """Without the typography that spreadsheets add."""
    text = text if text.isascii() else text.translate(_TYPOGRAPHIC)
    text = text.removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return re.sub(r"[ '\u2019]", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text


def settle_case(name: str, labels: list[str], settings: Settings) -> list[str]:
    first_spelling: dict[str, str] = {}
    settled = [first_spelling.setdefault(label.casefold(), label) for label in sorted(labels)]
    clashes = [(first, label) for first, label in zip(settled, sorted(labels), strict=True) if first != label]
    if clashes and settings.case == "error":
        raise ValueError(
            f"Column {name!r} has levels that differ only in case: {listing(clashes[0])}. Make them one with "
            f"{option('case', 'merge')}, or keep them apart with {option('case', 'keep')}."
        )
    return [first_spelling[label.casefold()] for label in labels] if settings.case == "merge" else labels
