"""Open a table in any supported format."""

import gzip
import os
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain
from pathlib import Path
from typing import IO, Any

import pandas as pd

from klr._messages import suggestion
from klr._warnings import collect_warnings
from klr.files import delimited, typed, workbook
from klr.files.cells import convert, decimal_marks
from klr.files.layout import Grid, find_table
from klr.files.settings import Settings, option

Source = str | os.PathLike[str] | IO[bytes] | IO[str]
_SIGNATURES = {
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"PAR1\x15": "Parquet",
    b"<stata_dta>": "Stata",
    **{bytes([release, order, 1, 0]): "Stata" for release in (113, 114, 115) for order in (1, 2)},
    b"HEADER RECORD***": "SAS",
    bytes(12) + b"\xc2\xea\x81\x60": "SAS",
    b"X\n\x00\x00": "RDS",
}
_SUFFIXES = {".dta": "Stata", ".rds": "RDS", ".parquet": "Parquet", ".sas7bdat": "SAS", ".xpt": "SAS", ".xlsx": "Excel"}


def read_table(
    source: Source,
    *,
    columns: Sequence[str] | None = None,
    sheet: str | None = None,
    header_line: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    na_values: Sequence[str] = (),
    text_columns: Sequence[str] = (),
    case: str = "error",
    duplicates: str = "error",
) -> pd.DataFrame:
    """Read a CSV, TSV or text file, or an Excel, Parquet, Stata, SAS or RDS file, as people save them.

    Encodings, delimiters, decimal commas, title rows, row names and the usual spellings of "missing"
    are recognised. What is ambiguous is an error that names the option which settles it.

    Parameters
    ----------
    source : path or open file
    columns : list of names, optional
        Read only these, so that faults in other columns do not matter.
    sheet : str, optional
    header_line : int, optional
        The line of the column names, counting from 1.
    encoding, delimiter : str, optional
    decimal : {".", ","}, optional
    na_values : list of str
        Further spellings of "missing", beside an empty cell, NA, N/A, NaN and a lone dot.
    text_columns : list of names
        Columns to keep as labels even where they hold numbers.
    case : {"error", "merge", "keep"}
        What to do with levels that differ only in case.
    duplicates : {"error", "rename"}
        What to do with columns of one name: "rename" makes them age, age.1 and so on.
    """
    settings = Settings(sheet, header_line, encoding, delimiter, decimal, na_values, text_columns, case, duplicates)
    with collect_warnings(pass_on=True):
        table = open_table(source, settings)
        names = list(table) if columns is None else [columns] if isinstance(columns, str) else columns
        return pd.DataFrame({name: table[name] for name in names})


class LazyColumns(Mapping[str, Any]):
    """A file's columns, converted when first asked for."""

    def __init__(self, names: list[str], repeated: set[str], read: Callable[[str], Any]) -> None:
        self._names, self._repeated, self._read = dict.fromkeys(names), repeated, read

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise ValueError(f"The file has no column {name!r}. {suggestion(name, list(self._names))}")
        if name in self._repeated:
            raise ValueError(
                f"There are several columns named {name!r}. Rename them, or number them with "
                f"{option('duplicates', 'rename')}."
            )
        return self._read(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def open_table(source: Source, settings: Settings) -> LazyColumns:
    content, suffix = _content(source)
    if not content:
        raise ValueError("The file is empty. Export it again.")
    kind = next((kind for mark, kind in _SIGNATURES.items() if content.startswith(mark)), _SUFFIXES.get(suffix))
    if kind is None:
        rows, delimiter = delimited.read_rows(content, settings)
        table = _of_grid(find_table(rows, delimiter, settings), delimiter, settings)
    elif kind == "Excel":
        table = _of_grid(find_table(workbook.read_rows(content, settings), None, settings), None, settings)
    else:
        frame = typed.read_frame(content, kind, settings)
        frame = frame.reset_index(drop=None in frame.index.names, allow_duplicates=True).rename(columns=str)
        repeated = set(frame.columns[frame.columns.duplicated()])
        table = LazyColumns(list(frame), repeated, lambda name: typed.clean_text(name, frame[name], settings))
    for name in settings.text_columns:
        if name not in (names := list(table)):
            raise ValueError(f"text_columns names {name!r}, which is not a column. {suggestion(name, names)}")
    return table


def _content(source: Source) -> tuple[bytes, str]:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if not path.exists():
            raise FileNotFoundError(f"There is no file {os.fspath(source)!r}.")
        content, suffix = path.read_bytes(), path.suffix.lower()
    else:
        read = source.read()
        content, suffix = read.encode() if isinstance(read, str) else read, ""
    try:
        return (gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content), suffix
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"The compressed file is damaged ({error}). Get a new copy.") from None


def _of_grid(grid: Grid, delimiter: str | None, settings: Settings) -> LazyColumns:
    @cache
    def marks_elsewhere() -> set[str]:
        cells = chain.from_iterable(column[:200] for column in grid.columns.values())
        found = (
            decimal_marks(cell.strip()) for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)
        )
        return {mark for marks in found if len(marks) == 1 for mark in marks}

    def usual_mark(value: str) -> str | None:
        """A mark is taken as decimal where the file's style says so. Thousands are never assumed."""
        if "," in value:
            return "," if delimiter != "," and marks_elsewhere() == {","} else None
        if delimiter == ",":
            return "."
        return "." if marks_elsewhere() == {"."} or (delimiter != ";" and not marks_elsewhere()) else None

    return LazyColumns(
        list(grid.columns),
        grid.repeated,
        lambda name: convert(name, grid.columns[name], grid.lines, settings, usual_mark),
    )
