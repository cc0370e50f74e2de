"""Find the column names among the first rows: past titles and comments, and over two rows."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from klr.data.missing import means_missing
from klr.files.cells import is_number, tidy
from klr.files.dates import is_date
from klr.files.settings import Settings, option
from klr.support.messages import format_value
from klr.support.warnings import warn

_ROWS_LOOKED_AT = 200
_CELLS_LOOKED_AT = 100_000
_LEAST_ROWS_LOOKED_AT = 16
_COLUMNS_LOOKED_AT = 60
_MOST_DESCRIPTIONS = 4
_NUMBER = re.compile(r"[-+]?[\d.,]+")


class Row(NamedTuple):
    line: int
    cells: list[Any]


class Layout(NamedTuple):
    names: list[str]  # "" for the row names, and for a margin
    n_cells: int  # in the header, which may end in empty ones
    header_line: int
    sample: list[Row]  # the first rows of data
    row_names: int | None


def is_filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip() if cell.isascii() else tidy(cell))


def _count_filled(row: Row) -> int:
    with suppress(TypeError):
        if "".join(row.cells).isascii():  # the quick way, for wide files
            return len(row.cells) - list(map(str.strip, row.cells)).count("")
    return sum(map(is_filled, row.cells))


def is_comment(row: Row) -> bool:
    first = row.cells[0]
    return isinstance(first, str) and first.startswith("#") and not means_missing(first)


def head_of(rows: Iterator[Row], settings: Settings) -> list[Row]:
    """The first rows that are not empty. Comments, and lines above a header that the user named, do not count."""
    head, n_rows, n_cells = [], 0, 0
    for row in rows:
        if not any(map(is_filled, row.cells)):
            continue
        head.append(row)
        if row.line >= (settings.header_line or 0) and (n_rows or not is_comment(row) or len(head) > 10_000):
            n_rows, n_cells = n_rows + 1, n_cells + len(row.cells)
        if n_rows >= _ROWS_LOOKED_AT or (n_cells >= _CELLS_LOOKED_AT and n_rows >= _LEAST_ROWS_LOOKED_AT):
            break
    return head


def find_layout(head: list[Row], delimiter: str | None, settings: Settings) -> Layout:
    if len(head) < 2:
        raise ValueError("The file holds no table: it needs a line of column names and rows below it.")
    if settings.header_line is None:
        head = _without_comments(head)
        place, names = _header(head)
    else:
        place = next((place for place, row in enumerate(head) if row.line == settings.header_line), -1)
        if place < 0:
            raise ValueError(f"Line {settings.header_line} is empty or past the end, so it holds no column names.")
        names = _texts(head[place])
    header, body = head[place], _without_descriptions(head[place + 1 :])
    if not body:
        raise ValueError(f"There are no rows below the column names on line {header.line}.")
    records = [row for row in body if any(map(is_filled, row.cells[1:]))]
    if records and all(len(row.cells) == len(names) + 1 for row in records) and _ends_filled(records):
        _check_row_names([str(row.cells[0]) for row in records], header, delimiter)
        names = ["", *names]
    return _named(names, header.line, body)


def _ends_filled(rows: list[Row]) -> bool:
    """Unlike rows that merely end in a delimiter."""
    return all(is_filled(row.cells[-1]) for row in rows)


def _texts(row: Row) -> list[str]:
    return [tidy(format_value(cell)) for cell in row.cells]


def _is_value(cell: Any) -> bool:
    return is_number(cell) or is_date(cell)


def _has_values(row: Row) -> bool:
    return any(map(_is_value, row.cells[:_COLUMNS_LOOKED_AT]))


def _without_comments(head: list[Row]) -> list[Row]:
    """Lines that begin with #, unless the last of them holds the names, as in "#id,time,status"."""
    count = next((place for place, row in enumerate(head) if not is_comment(row)), 0)
    if not 0 < count < len(head):
        return head
    last, after = head[count - 1], head[count]
    if _count_filled(last) >= _count_filled(after) - 1 and not _has_values(last) and _has_values(after):
        count -= len(last.cells) >= len(after.cells)
    return head[count:]


def _header(rows: list[Row]) -> tuple[int, list[str]]:
    """The place of the header's last row, and the names."""
    counts = [_count_filled(row) for row in rows]
    widest = max(counts)
    # A header can lack the name of a first column of row names; a title has fewer cells still.
    usual = Counter(counts).most_common(1)[0][0]
    place = next(
        place
        for place, count in enumerate(counts)
        if count >= usual or (count == usual - 1 > 0 and not _is_title(rows[place : place + 2], widest))
    )
    if place and _has_values(rows[place]) and not _has_values(rows[place - 1]) and 2 * counts[place - 1] > usual > 3:
        place -= 1  # names, of which several are left blank
    for lower in (place + 1, place, place - 1):
        if 0 < lower < len(rows) - 1 and _are_two_header_rows(rows[lower - 1 :], usual, lower > place):
            return lower, _joined(_texts(rows[lower - 1]), _texts(rows[lower]))
    if not any(map(_is_word, rows[place].cells)):
        raise ValueError(
            f"Line {rows[place].line} holds numbers where column names were expected. Add a line of names, or "
            f"point to it with {option('header_line', 1)}."
        )
    return place, _texts(rows[place])


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and is_filled(cell) and not _NUMBER.fullmatch(cell.strip())


def _is_title(rows: list[Row], widest: int) -> bool:
    """Whether the first of two rows is followed by a fuller row of nothing but words."""
    below = [cell for cell in rows[-1].cells if is_filled(cell)]
    return all(map(_is_word, below)) and len(below) > _count_filled(rows[0]) and len(below) >= widest - 1


def _describes(row: Row, below: list[Row]) -> bool:
    """Whether a row has no value at all, and words above most of the columns of numbers or dates that it fills."""
    if _has_values(row):
        return False
    sample, words, n_columns = below[:20], 0, 0
    for place, cell in enumerate(row.cells[:_COLUMNS_LOOKED_AT]):
        column = [other.cells[place] for other in sample if place < len(other.cells)]
        column = [one for one in column if not means_missing(format_value(one))]
        if 2 * sum(map(_is_value, column)) > len(column):
            n_columns += 1
            words += not means_missing(format_value(cell))
    return words > 0 and n_columns > 1


def _are_two_header_rows(rows: list[Row], usual: int, upper_is_full: bool) -> bool:
    upper, lower = _texts(rows[0]), _texts(rows[1])
    if len(upper) != len(lower) or rows[1].line != rows[0].line + 1:
        return False
    names = list(filter(None, upper if upper_is_full else lower))
    pairs = list(zip(upper, lower, strict=True))
    if upper_is_full:
        is_needed = any(below and not above for above, below in pairs[1:])
    else:  # a title stays within the first two cells
        is_needed = any(above and not below for above, below in pairs) and any(upper[2:])
    is_needed |= len(set(names)) < len(names) and any(upper[1:])
    return (
        is_needed and sum(map(any, pairs)) >= usual - 1 and not _has_values(rows[0]) and _describes(rows[1], rows[2:])
    )


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """The lower name where there is one, after its group's if it is not unique."""
    names, group, counts = [], "", Counter(lower)
    for above, below in zip(upper, lower, strict=True):
        group = above or group
        names.append(f"{group} {below}".strip() if below and counts[below] > 1 and below != group else below or above)
    return names


def _is_rule(row: Row) -> bool:
    """As SQL clients and Markdown draw below the names."""
    cells = list(map(str, row.cells))
    return any("---" in cell for cell in cells) and not "".join(cells).strip("-+:| ")


def _without_descriptions(body: list[Row]) -> list[Row]:
    """Rows of units, labels or data-element ids below the names."""
    count = int(bool(body) and _is_rule(body[0]))
    while count < min(_MOST_DESCRIPTIONS, len(body)) and _describes(body[count], body[count + 1 :]):
        warn(
            f"Line {body[count].line:,} has words where the rows below have numbers, so it was taken for units or "
            f"labels, and left out. If it holds the names, use {option('header_line', body[count].line)}."
        )
        count += 1
    return body[count:]


def _check_row_names(first_cells: list[str], header: Row, delimiter: str | None) -> None:
    """R's write.table gives row names no heading. Any other extra cell would shift every column."""
    numbers = [int(cell) for cell in first_cells if cell.isdecimal()]
    counts_rows = sorted(numbers) == list(range(1, len(first_cells) + 1))
    may_be_decimals = delimiter == "," and not counts_rows and numbers != sorted(numbers)
    if len(set(first_cells)) < len(first_cells) or may_be_decimals:
        raise ValueError(
            f"Line {header.line} names one column fewer than the rows have. Add the missing name, or put quotes "
            "around values with a decimal comma."
        )
    if delimiter == "," or not counts_rows:
        warn(f"The rows have one value more than line {header.line} has names, so the first was taken for a row name.")


def _named(given: list[str], header_line: int, body: list[Row]) -> Layout:
    width = max(column for column, name in enumerate(given, start=1) if name)
    names: list[str] = []
    row_names, has_begun = None, False
    for place, name in enumerate(given[:width]):
        if name in ("", "Unnamed: 0"):
            is_used = any(is_filled(cell) for row in body for cell in row.cells[place : place + 1])
            if is_used and not has_begun and row_names is None:
                row_names = place
            name = (name or f"column {place + 1}") if is_used and has_begun else ""
        has_begun |= bool(name)
        names.append(name)
    return Layout(names, len(given), header_line, body, row_names)
