"""Find the table among rows of cells: past titles, empty rows, row names and footnotes."""

import re
import unicodedata
from collections import Counter
from typing import Any, NamedTuple

from klr._messages import format_value, plural
from klr._warnings import warn
from klr.files.settings import Settings, option

_INVISIBLE = re.compile("[\u200b\u200c\u200d\u2060\ufeff\u00ad]")
_ROWS_LOOKED_AT = 200
_NUMBER = re.compile(r"[-+]?[\d.,]+")


class Row(NamedTuple):
    line: int
    cells: list[Any]


class Grid(NamedTuple):
    columns: dict[str, tuple[Any, ...]]
    lines: list[int]
    repeated: set[str]


def tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def _is_filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(tidy(cell))


def _count_filled(row: Row) -> int:
    return sum(map(_is_filled, row.cells))


def find_table(rows: list[Row], delimiter: str | None, settings: Settings) -> Grid:
    rows = [row for row in rows if any(map(_is_filled, row.cells))]
    if len(rows) < 2:
        raise ValueError("The file holds no table: it needs a line of column names and rows below it.")
    place = _header_place(rows, settings)
    header, body = rows[place], _without_footnotes(rows[place + 1 :], rows[place])
    if not body:
        raise ValueError(f"There are no rows below the column names on line {header.line}.")
    names = [tidy(format_value(cell)) for cell in header.cells]
    if all(len(row.cells) == len(names) + 1 and _is_filled(row.cells[-1]) for row in body):
        _check_row_names([str(row.cells[0]) for row in body], header, delimiter)
        names = ["", *names]
    width = max(column for column, name in enumerate(names, start=1) if name)
    for row in body:
        if len(row.cells) < width or (len(row.cells) > len(names) and any(map(_is_filled, row.cells[len(names) :]))):
            raise ValueError(
                f"Line {row.line:,} has {plural(len(row.cells), 'value')}, but line {header.line} names {width} "
                f"columns. Correct that line, or use {option('delimiter', ';')} or {option('header_line', 2)}."
            )
    columns = zip(names[:width], zip(*(row.cells[:width] for row in body), strict=True), strict=True)
    return _named(list(columns), [row.line for row in body], settings)


def _check_row_names(first_cells: list[str], header: Row, delimiter: str | None) -> None:
    """R's write.table gives row names no heading. Any other extra cell would shift every column."""
    numbers = [int(cell) for cell in first_cells if cell.isdecimal()]
    if len(set(first_cells)) < len(first_cells) or (numbers != sorted(numbers)):
        raise ValueError(
            f"Line {header.line} names one column fewer than the rows have. Add the missing name, or put quotes "
            "around values with a decimal comma."
        )
    if delimiter == "," or numbers != list(range(1, len(first_cells) + 1)):
        warn(f"The rows have one value more than line {header.line} has names, so the first was taken for a row name.")


def _header_place(rows: list[Row], settings: Settings) -> int:
    if settings.header_line is not None:
        places = [place for place, row in enumerate(rows) if row.line == settings.header_line]
        if not places:
            raise ValueError(f"Line {settings.header_line} is empty or past the end, so it holds no column names.")
        return places[0]
    counts = [_count_filled(row) for row in rows[:_ROWS_LOOKED_AT]]
    widest = max(counts)

    def is_names(row: Row) -> bool:
        filled = [cell for cell in row.cells if _is_filled(cell)]
        return any(isinstance(cell, str) and not _NUMBER.fullmatch(cell.strip()) for cell in filled)

    # A header can lack the name of a first column of row names; a title has fewer cells still.
    usual = Counter(counts).most_common(1)[0][0]
    place = next(
        place
        for place, count in enumerate(counts)
        if count >= usual or (count == usual - 1 > 0 and not _is_title(rows[place : place + 2], widest))
    )
    if not is_names(rows[place]):
        raise ValueError(
            f"Line {rows[place].line} holds numbers where column names were expected. Add a line of names, or "
            f"point to it with {option('header_line', 1)}."
        )
    return place


def _is_title(rows: list[Row], widest: int) -> bool:
    """Whether the first of two rows is followed by a fuller row of nothing but words."""
    below = [cell for cell in rows[-1].cells if _is_filled(cell)]
    words = all(isinstance(cell, str) and not _NUMBER.fullmatch(cell.strip()) for cell in below)
    return words and len(below) > _count_filled(rows[0]) and len(below) >= widest - 1


def _without_footnotes(body: list[Row], header: Row) -> list[Row]:
    end = len(body)
    while end and _count_filled(header) > 2 and _is_note(body[end - 1]):
        end -= 1
    if end < len(body):
        warn(f"The text from line {body[end].line:,} on was taken for a footnote, and left out.")
    return body[:end]


def _is_note(row: Row) -> bool:
    filled = [cell for cell in row.cells if _is_filled(cell)]
    return len(filled) == 1 and isinstance(filled[0], str) and " " in filled[0].strip()


def _named(columns: list[tuple[str, tuple[Any, ...]]], lines: list[int], settings: Settings) -> Grid:
    named: dict[str, tuple[Any, ...]] = {}
    repeated, taken = set(), {name for name, _ in columns}
    for place, (name, cells) in enumerate(columns, start=1):
        if name in ("", "Unnamed: 0") and (not named or not any(map(_is_filled, cells))):
            continue  # row names, or a margin
        name = name or f"column {place}"
        if name in named and settings.duplicates == "error":
            repeated.add(name)
        elif name in named:
            name = next(new for copy in range(1, len(columns) + 1) if (new := f"{name}.{copy}") not in taken)
            taken.add(name)
        named[name] = cells
    return Grid(named, lines, repeated)
