"""From one sheet of an Excel workbook to rows of cells. Other sheets are read no further than their first rows."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import islice
from typing import Any, NamedTuple

from klr.files.body import stored_rows
from klr.files.content import Content
from klr.files.layout import Row, find_layout, head_of, is_filled
from klr.files.settings import Settings, chosen_table
from klr.files.table import Stored
from klr.files.typed import explained
from klr.support.extras import require

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_UNREADABLE = "This is not an Excel workbook that can be read", "Save it as .xlsx without a password, or as CSV."
_BLOCK = 1 << 20
_ROWS_LOOKED_AT = 1000


class _Merged(NamedTuple):
    column: int  # the leftmost, from 0
    first_line: int
    last_line: int


def open_workbook(content: Content, settings: Settings) -> Stored:
    is_xlsx = content.head.startswith(b"PK")
    library = require("openpyxl" if is_xlsx else "xlrd", "excel", "Reading Excel files")
    with explained(*_UNREADABLE):
        book = _Xlsx(library, content) if is_xlsx else _Xls(library, content)
        tables = [] if settings.sheet else [name for name in book.visible if _holds_a_table(book.cells(name))]
    choices = book.names if settings.sheet else tables or book.names[:1]
    name = chosen_table(choices, settings.sheet, "workbook", "sheet")
    with explained(*_UNREADABLE):
        merged = book.merged(name)

    def rows(width: int) -> Generator[Row, None, None]:
        with explained(*_UNREADABLE):
            yield from _rows(book.cells(name), merged, width)

    with closing(rows(0)) as first_rows:
        head = head_of(first_rows, settings)
    width = max((len(row.cells) for row in head), default=0)
    layout = find_layout([Row(row.line, _padded(row.cells, width)) for row in head], None, settings)
    # As in a sheet that is read whole, cells to the right of the last name are remarks.
    return stored_rows(lambda: rows(width), layout._replace(n_cells=1 << 20), None)


def _holds_a_table(rows: Iterable[Iterable[Any]]) -> bool:
    counts = (sum(cell is not None and is_filled(cell) for cell in row) for row in islice(rows, _ROWS_LOOKED_AT))
    return len(list(islice((count for count in counts if count > 1), 2))) == 2


def _padded(cells: list[Any], width: int) -> list[Any]:
    return cells + [""] * (width - len(cells))


def _rows(sheet: Iterable[Iterable[Any]], merged: list[_Merged], width: int) -> Iterator[Row]:
    """A cell that is merged downwards stands in each of its rows."""
    beginning: dict[int, list[_Merged]] = defaultdict(list)
    for one in merged:
        beginning[one.first_line].append(one)
    running: dict[int, tuple[int, Any]] = {}
    for line, values in enumerate(sheet, start=1):
        cells = _padded(["" if cell is None else cell for cell in values], width)
        for one in beginning.get(line, ()):
            if one.column < len(cells):
                running[one.column] = one.last_line, cells[one.column]
        running = {column: held for column, held in running.items() if held[0] >= line}
        if running and any(map(is_filled, cells)):
            cells = _padded(cells, max(running) + 1)
            for column, (_, value) in running.items():
                cells[column] = value
        yield Row(line, cells)


class _Xlsx:
    def __init__(self, openpyxl: Any, content: Content) -> None:
        self._openpyxl = openpyxl
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which hold no data
            self._book = openpyxl.load_workbook(
                io.BytesIO(content.read()), read_only=True, data_only=True, keep_links=False
            )
        self.names = [sheet.title for sheet in self._book.worksheets]
        self.visible = [sheet.title for sheet in self._book.worksheets if sheet.sheet_state == "visible"]

    def cells(self, name: str) -> Iterator[Iterable[Any]]:
        sheet = self._book[name]
        sheet.reset_dimensions()  # some programs declare wrong ones
        return sheet.iter_rows(values_only=True)

    def merged(self, name: str) -> list[_Merged]:
        """openpyxl lists these only when it holds every cell of every sheet in memory."""
        ranges, rest = set(), b""
        with self._book[name]._get_source() as xml:
            while block := xml.read(_BLOCK):
                if b"mergeCell" in (block := rest + block):
                    ranges.update(_MERGED.findall(block[: block.rfind(b">") + 1]))
                rest = block[-100:]
        bounds = (self._openpyxl.utils.range_boundaries(one.decode()) for one in ranges)
        return [_Merged(left - 1, top, bottom) for left, top, _, bottom in bounds]


class _Xls:
    def __init__(self, xlrd: Any, content: Content) -> None:
        self._xlrd = xlrd
        self._book = xlrd.open_workbook(file_contents=content.read(), on_demand=True, formatting_info=True)
        self.names = self._book.sheet_names()

    @property
    def visible(self) -> list[str]:
        return [name for name in self.names if not self._book.sheet_by_name(name).visibility]

    def cells(self, name: str) -> Iterator[Iterable[Any]]:
        return (map(self._value, row) for row in self._book.sheet_by_name(name).get_rows())

    def _value(self, cell: Any) -> Any:
        match cell.ctype:
            case self._xlrd.XL_CELL_DATE:
                return self._xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            case self._xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
            case self._xlrd.XL_CELL_ERROR:
                return self._xlrd.error_text_from_code[cell.value]
        return cell.value

    def merged(self, name: str) -> list[_Merged]:
        return [_Merged(left, top + 1, end) for top, end, left, _ in self._book.sheet_by_name(name).merged_cells]
