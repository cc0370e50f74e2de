"""The file that --out names: checked before the work, and written in the format of its suffix."""

import math
import os
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from klr.cli.output import as_csv, records, write
from klr.support.atomic import replacing, require_writable
from klr.support.extras import require

_NOT_WRITTEN = (
    *(".xls", ".xlsm", ".xlsb", ".ods", ".pdf", ".docx", ".gz", ".bz2", ".xz", ".zip"),
    *(".parquet", ".feather", ".dta", ".sav", ".sas7bdat", ".xpt", ".rds", ".rda", ".rdata"),
)


def check_output(path: str | None, *sources: str | None) -> None:
    if path is None or path == "-":
        return
    if Path(path).exists() and not (Path(path).is_file() or Path(path).is_dir()):  # a device or a pipe
        return
    target = require_writable(path)
    if target in {Path(source).expanduser().resolve() for source in sources if source not in (None, "-")}:
        raise ValueError(f"{path!r} is the input file. Write the output to another.")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"Cannot write {path!r}: it is read-only.")
    try:
        # Only a trial tells: permissions say nothing of read-only disks, quotas or long names.
        tempfile.NamedTemporaryFile(dir=target.parent, prefix=".", suffix=f"-{target.name}").close()
    except OSError as error:
        raise OSError(f"Cannot write {path!r} ({error.strerror}). Choose another folder or name.") from None


def check_table_output(path: str | None, *sources: str | None, as_json: bool = False) -> None:
    check_output(path, *sources)
    suffix = Path(path or "").suffix.lower()
    if suffix in _NOT_WRITTEN or (suffix == ".xlsx" and as_json):
        choices = ".json, with --json" if as_json else ".csv, .tsv or .xlsx"
        raise ValueError(f"klr cannot write a {suffix} file. End the name in {choices}.")
    if suffix == ".xlsx":
        require("openpyxl", "excel", "Writing Excel files")


def write_table(table: pd.DataFrame, path: str | None) -> None:
    match Path(path or "").suffix.lower():
        case ".xlsx":
            _write_workbook(table, str(path))
        case suffix:
            write(as_csv(table, "\t" if suffix == ".tsv" else ","), path)


def _write_workbook(table: pd.DataFrame, path: str) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("klr")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if not isinstance(value, str) and not (isinstance(value, float) and math.isinf(value)):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        text.data_type = "s"  # or "=1+1" would be a formula
        return text

    sheet.append([cell(name) for name in table.columns])
    for record in records(table):
        sheet.append([cell(value) for value in record.values()])
    with replacing(path) as temporary:
        book.save(temporary)
