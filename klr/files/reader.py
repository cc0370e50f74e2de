"""Open a table in any supported format."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

import pandas as pd

from klr.data.labels import as_frame
from klr.files.arrow import open_arrow
from klr.files.body import stored_rows
from klr.files.bulk import stored_in_bulk
from klr.files.content import Content, Source, unpacked
from klr.files.dates import UnsettledDates
from klr.files.delimited import TextFile
from klr.files.formats import format_of
from klr.files.layout import find_layout, head_of
from klr.files.r_files import open_r_file
from klr.files.settings import Codes, Settings
from klr.files.statistical import open_sas, open_spss, open_stata
from klr.files.table import FileTable, Stored
from klr.files.workbook import open_workbook
from klr.support.warnings import collect_warnings, warn

_BULK_BYTES = 1 << 19


def read_table(
    source: Source,
    *,
    columns: Sequence[str] | None = None,
    sheet: str | None = None,
    header_line: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    na_values: Codes | Mapping[str, Codes] = (),
    text_columns: Sequence[str] = (),
    case: str = "error",
    duplicates: str = "error",
    no_default_na: Sequence[str] = (),
    date_order: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV or text file, or an Excel, Parquet, Feather, Stata, SPSS, SAS or R file, as people save them.

    Compression, encodings, delimiters, decimal commas, titles, comments, row names, dates and the usual
    spellings of "missing" are recognised. What is ambiguous is an error that names the option which settles it.

    Parameters
    ----------
    source : path or open file
    columns : list of names, optional
        Read only these, which is faster, and makes faults in other columns harmless.
    sheet : str, optional
        The sheet of a workbook, the table of an XPT or RData file, or the file of an archive.
    header_line : int, optional
        The line of the column names, counting from 1.
    encoding, delimiter : str, optional
    decimal : {".", ","}, optional
    na_values : list, or dict of lists by column
        Further codes for "missing": ``["?"]`` in all columns, ``{"grade": [99]}`` or ``["grade=99"]`` in one.
    text_columns : list of names
        Columns to keep as labels even where they hold numbers or dates.
    case : {"error", "merge", "keep"}
        What to do with levels that differ only in case.
    duplicates : {"error", "rename"}
        What to do with columns of one name: "rename" makes them age, age.1 and so on.
    no_default_na : list of names
        Columns in which NA, NULL and the like, and the codes that SPSS declares missing, are values.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates such as 01/02/2019, where the column does not tell.

    Returns
    -------
    A pandas frame. A column of labelled codes is a categorical of its labels, and formulas find its codes
    in ``attrs["value_codes"]``; the labels of text, and of a status from R, are in ``attrs["value_labels"]``.
    """
    layout = (sheet, header_line, encoding, delimiter, decimal)
    settings = Settings(*layout, na_values, text_columns, case, duplicates, no_default_na, date_order)
    with collect_warnings(pass_on=True):
        table = open_table(source, settings)
        names = list(table) if columns is None else [columns] if isinstance(columns, str) else list(columns)
        table.load(names)
        names = list(dict.fromkeys(names))
        frame = as_frame(names, [_or_labels(table, name) if columns is None else table[name] for name in names])
    if settings.no_default_na:
        frame.attrs["missing_settled"] = True
    if table.case_settled:
        frame.attrs["case_settled"] = True
    return frame


def _or_labels(table: FileTable, name: str) -> Any:
    """Dates that nobody asked for by name do not stop the others."""
    try:
        return table[name]
    except UnsettledDates as error:
        warn(f"{error} Until then, the column is text.")
        return error.labels


def open_table(source: Source, settings: Settings) -> FileTable:
    content, settings = unpacked(source, settings)
    return FileTable(_stored(content, settings), settings)


def _stored(content: Content, settings: Settings) -> Stored:
    match kind := format_of(content):
        case "Excel":
            return open_workbook(content, settings)
        case "Parquet" | "Feather":
            return open_arrow(content, kind)
        case "Stata":
            return open_stata(content)
        case "SPSS":
            return open_spss(content, settings)
        case "SAS":
            return open_sas(content, settings)
        case "RDS" | "RData":
            return open_r_file(content, kind, settings)
    text = TextFile(content, settings)
    with closing(text.rows()) as rows:
        layout = find_layout(head_of(rows, settings), text.delimiter, settings)
    if content.size > _BULK_BYTES:
        return stored_in_bulk(text, layout)
    return stored_rows(text.rows, layout, text.delimiter)
