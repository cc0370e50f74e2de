"""The rows below the header: checked for their width, and without comments, summaries and footnotes."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any

from klr.files.cells import UsualMark, convert, decimal_marks, is_number, tidy
from klr.files.layout import Layout, Row, is_comment, is_filled
from klr.files.rules import ColumnRules
from klr.files.settings import option
from klr.files.table import Conversion, Stored
from klr.support.messages import plural
from klr.support.warnings import warn

_MOST_CLOSING_ROWS = 60
_LAST_ROWS = 12  # the bulk reader shows our rules no more than these and the first rows
_MOST_COLUMNS_CHECKED = 200
# A counter after the point never begins with 0, as some of a measurement's decimals do. Long ids keep their digits.
_ID_LIKE = re.compile(r"(?!.{16})\d+(?:\.[1-9]\d*|E\d+)?", re.ASCII)
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|overall|mean|median|average|avg|sum|count|summe|gesamt|mittelwert|moyenne)"
    r"(?:\W.{0,20})?",
    re.IGNORECASE,
)
# Alone, these are as likely to be a gene or an id.
_MINOR_SUMMARY = re.compile(
    r"(?:n|min|max|minimum|maximum|range|iqr|q[13]|se|sem|s\.?d|std|variance|percent(?:age)?|%|95 ?% ?ci"
    r"|(?:std?\.?|standard) ?(?:dev(?:iation)?|err(?:or)?))\W*",
    re.IGNORECASE,
)


def data_rows(rows: Iterable[Row], layout: Layout, *, to_the_end: bool = True) -> Iterator[Row]:
    """Each with one cell for each name."""
    held: deque[Row] = deque()
    for row in rows:
        if row.line < layout.sample[0].line or not any(map(is_filled, row.cells)):
            continue
        if is_comment(row) and len(row.cells) < len(layout.names):
            continue
        held.append(row)
        if len(held) > _MOST_CLOSING_ROWS:
            yield _checked(held.popleft(), layout)
    for row in _without_closing_rows(list(held), layout) if to_the_end else held:
        yield _checked(row, layout)


def _checked(row: Row, layout: Layout) -> Row:
    width = len(layout.names)
    if len(row.cells) == width:
        return row
    if len(row.cells) < width or any(map(is_filled, row.cells[layout.n_cells :])):
        raise ValueError(
            f"Line {row.line:,} has {plural(len(row.cells), 'value')}, but line {layout.header_line} names {width} "
            f"columns. Correct that line, or use {option('delimiter', ';')} or {option('header_line', 2)}."
        )
    return Row(row.line, row.cells[:width])


def _without_closing_rows(rows: list[Row], layout: Layout) -> list[Row]:
    end = len(rows)
    while end and sum(map(bool, layout.names)) + (layout.row_names is not None) > 2 and _is_note(rows[end - 1]):
        end -= 1
    if end < len(rows):
        warn(f"The text from line {rows[end].line:,} on was taken for a footnote, and left out.")
    rows = rows[:end]
    while end and (_label(rows[end - 1], _SUMMARY) or _label(rows[end - 1], _MINOR_SUMMARY)):
        end -= 1
    if 0 < end < len(rows) and _are_summaries(rows[end:], rows[:end], layout):
        warn(
            f"The rows from line {rows[end].line:,} on ({_first_filled(rows[end])[1]!r}) were taken for a summary of "
            "the others, and left out."
        )
        rows = rows[:end]
    if not rows:
        raise ValueError(f"There are no rows below the column names on line {layout.header_line}.")
    if not _warn_of_a_row_apart(rows):
        _warn_of_a_stranger(rows, layout)
    return rows


def _is_note(row: Row) -> bool:
    """Words in one cell, or a rule such as ----."""
    filled = [cell for cell in row.cells if is_filled(cell)]
    return len(filled) == 1 and isinstance(filled[0], str) and bool(re.search(r" |^\W{3,}$", filled[0].strip()))


def _first_filled(row: Row) -> tuple[int, Any]:
    return next((place, cell) for place, cell in enumerate(row.cells) if is_filled(cell))


def _label(row: Row, words: re.Pattern[str]) -> bool:
    cell = _first_filled(row)[1]
    return isinstance(cell, str) and bool(words.fullmatch(tidy(cell)))


def _are_summaries(closing: list[Row], above: list[Row], layout: Layout) -> bool:
    """A level such as "Total" gastrectomy occurs higher up too, or stands in a full row among other levels."""
    place, label = _first_filled(closing[0])
    earlier = {row.line: row for row in [*layout.sample, *above] if row.line < closing[0].line}
    column = [row.cells[place] for row in earlier.values() if place < len(row.cells)]
    if label in column:
        return False
    if _is_apart(closing[0], above):
        return True
    holds_no_levels = len(set(column)) == len(column) or all(is_number(one) or not is_filled(one) for one in column)
    return any(_label(row, _SUMMARY) for row in closing) and (holds_no_levels or _has_gap(closing[0], above))


def _is_apart(row: Row, above: list[Row]) -> bool:
    return len(above) > 1 and row.line - above[-1].line > above[-1].line - above[-2].line


def _has_gap(row: Row, above: list[Row]) -> bool:
    """An empty cell in a column that the rows above all fill."""
    return any(
        not is_filled(cell) and all(place < len(other.cells) and is_filled(other.cells[place]) for other in above)
        for place, cell in enumerate(row.cells)
    )


def _warn_of_a_row_apart(rows: list[Row]) -> bool:
    for place in range(max(len(rows) - 5, 5), len(rows)):
        if _is_apart(rows[place], rows[:place]) and _has_gap(rows[place], rows[:place]):
            warn(
                f"Line {rows[place].line:,} follows an empty line and lacks values that the rows above have. It was "
                "read as data; delete it if it is a summary."
            )
            return True
    return False


def _warn_of_a_stranger(rows: list[Row], layout: Layout) -> None:
    """A subtotal, a total without a label or a row that was commented out, known by a first column of ids."""
    seen = {row.line: row for row in [*layout.sample, *rows[-_LAST_ROWS:]] if row.line <= rows[-1].line}
    full = [row for row in seen.values() if len(row.cells) >= len(layout.names) and any(map(is_filled, row.cells[1:]))]
    place = layout.row_names if layout.row_names is not None else list(map(bool, layout.names)).index(True)

    def is_stranger(row: Row) -> bool:
        cell = row.cells[place]
        if not is_filled(cell):
            return row.line == rows[-1].line and _has_gap(
                Row(row.line, ["-"] * (place + 1) + row.cells[place + 1 :]), full[:-1]
            )
        return is_comment(row) or (isinstance(cell, str) and bool(_SUMMARY.fullmatch(tidy(cell))))

    strangers = list(filter(is_stranger, full))
    lines = {row.line for row in strangers}
    ids = [row.cells[place] for row in full if row.line not in lines]
    if strangers and len(set(ids)) == len(ids) > 2 * len(strangers) + 2:
        label = str(strangers[0].cells[place]).strip()
        warn(
            f"Line {strangers[0].line:,} has {repr(label) if label else 'nothing'} where the other rows have an id. It "
            "was read as data; delete it if it is a summary or a comment."
        )


def warn_of_merged_ids(layout: Layout, wanted: dict[int, ColumnRules]) -> None:
    """Patients 1.1 and 1.10, or centres 01 and 001, are one number. The first rows tell."""
    for place, rules in wanted.items() if len(wanted) <= _MOST_COLUMNS_CHECKED else ():
        cells = {
            cell.strip() for row in layout.sample for cell in row.cells[place : place + 1] if isinstance(cell, str)
        }
        texts = sorted(cell for cell in cells if not rules.is_missing(cell))
        if rules.as_text or not all(map(_ID_LIKE.fullmatch, texts)):
            continue
        first: dict[float, str] = {}
        for text in texts:
            if (twin := first.setdefault(float(text), text)) != text:
                warn(
                    f"Column {rules.name!r} has {twin!r} and {text!r}, which were read as one number. If they are "
                    f"different ids, use {option('text_columns', rules.name)}."
                )
                break


def usual_mark_of(layout: Layout, delimiter: str | None) -> UsualMark:
    @cache
    def marks_elsewhere() -> set[str]:
        cells = (cell for row in layout.sample for cell in row.cells if isinstance(cell, str))
        found = (decimal_marks(cell.strip()) for cell in cells if "," in cell or "." in cell)
        return {mark for marks in found if len(marks) == 1 for mark in marks}

    def usual_mark(value: str) -> str | None:
        """A mark is taken as decimal where the file's style says so. Thousands are never assumed."""
        if "," in value:
            return "," if delimiter != "," and marks_elsewhere() == {","} else None
        if delimiter == ",":
            return "."
        return "." if marks_elsewhere() == {"."} or (delimiter != ";" and not marks_elsewhere()) else None

    return usual_mark


def stored_rows(rows: Callable[[], Iterable[Row]], layout: Layout, delimiter: str | None) -> Stored:
    """Row by row, keeping only the wanted cells."""
    usual_mark = usual_mark_of(layout, delimiter)

    def fetch(wanted: dict[int, ColumnRules]) -> dict[int, Conversion]:
        warn_of_merged_ids(layout, wanted)
        lines, kept = [], []
        for row in data_rows(rows(), layout):
            lines.append(row.line)
            kept.append([row.cells[place] for place in wanted])
        columns = zip(wanted.items(), zip(*kept, strict=True), strict=True)
        return {place: partial(convert, rules, cells, lines, usual_mark) for (place, rules), cells in columns}

    return Stored(layout.names, fetch, layout.row_names)
