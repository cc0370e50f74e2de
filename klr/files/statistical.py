"""Stata, SPSS and SAS files, with their value labels and the codes that they declare missing."""

import mmap
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from klr.files.content import Content
from klr.files.rules import ColumnRules
from klr.files.settings import Settings, chosen_table
from klr.files.table import Conversion, Stored
from klr.files.typed import clean, reading
from klr.support.extras import require

_CELLS_A_CHUNK = 1 << 22
_RECORD = 80  # bytes, in a SAS transport file
_MEMBER_HEADERS = (
    b"HEADER RECORD*******MEMBER  HEADER RECORD!!!!!!!",
    b"HEADER RECORD*******MEMBV8  HEADER RECORD!!!!!!!",
)


def open_stata(content: Content) -> Stored:
    with reading("Stata"), content.open() as file, pd.read_stata(file, iterator=True) as reader:
        names = list(reader.variable_labels())
        label_sets = reader.value_labels()
        labels = [label_sets.get(name) for name in reader._lbllist]  # pandas has no public way to pair them

    def fetch(wanted: dict[int, ColumnRules]) -> dict[int, Conversion]:
        options = {"columns": [names[place] for place in wanted], "chunksize": _CELLS_A_CHUNK // len(names)}
        with (
            reading("Stata"),
            content.open() as file,
            pd.read_stata(file, convert_categoricals=False, **options) as chunks,
        ):
            parts = [chunk.copy() for chunk in chunks]
        if not parts:
            raise ValueError("This Stata file has columns, but no rows. Export it again with its data.")
        frame = pd.concat(parts, ignore_index=True)
        return {place: partial(clean, rules, frame[names[place]], labels[place]) for place, rules in wanted.items()}

    return Stored(names, fetch)


def open_spss(content: Content, settings: Settings) -> Stored:
    library = require("pyreadstat", "sas", "Reading SPSS files")
    if content.head.startswith(b"$FL"):
        return _open(partial(library.read_sav, encoding=settings.encoding, user_missing=True), content, "SPSS")
    return _open(library.read_por, content, "SPSS")


def open_sas(content: Content, settings: Settings) -> Stored:
    library = require("pyreadstat", "sas", "Reading SAS files")
    if content.head.startswith(b"HEADER RECORD"):
        return _open(partial(library.read_xport, encoding=settings.encoding), _one_member(content, settings), "SAS")
    return _open(partial(library.read_sas7bdat, encoding=settings.encoding), content, "SAS")


def _open(read: Any, content: Content, kind: str) -> Stored:
    with reading(kind):
        names = read(str(content.path()), metadataonly=True)[1].column_names

    def fetch(wanted: dict[int, ColumnRules]) -> dict[int, Conversion]:
        with reading(kind):
            frame, metadata = read(str(content.path()), usecols=[names[place] for place in wanted])
            # The library makes a time of day of a duration, in which 53 hours are 05:00.
            if durations := [name for name in frame if pd.api.types.infer_dtype(frame[name].dropna()) == "time"]:
                seconds, as_stored = read(str(content.path()), usecols=durations, disable_datetime_conversion=True)
                frame[durations] = seconds[durations]
                metadata.missing_ranges |= as_stored.missing_ranges

        def column(name: str, rules: ColumnRules) -> Any:
            values = frame[name]
            for declared in metadata.missing_ranges.get(name, ()) if rules.default_na else ():
                values = values.mask(values.between(declared["lo"], declared["hi"]))
            if name in durations:
                return clean(rules, pd.to_timedelta(values, unit="s"))
            if pd.api.types.infer_dtype(values) == "date":
                values = pd.Series(np.array(values.where(values.notna(), None), dtype="datetime64[s]"))
            return clean(rules, values, metadata.variable_value_labels.get(name))

        return {place: partial(column, names[place], rules) for place, rules in wanted.items()}

    return Stored(names, fetch)


def _one_member(content: Content, settings: Settings) -> Content:
    """A transport file may hold several tables, and ReadStat would read the later ones as rows of the first."""
    with content.path().open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        starts = sorted(start for mark in _MEMBER_HEADERS for start in _records_with(data, mark))
        if len(starts) < 2:
            return content
        length = 32 if b"LIBV8" in content.head[:_RECORD] else 8
        names = [data[(at := start + 2 * _RECORD + 8) : at + length].decode("latin-1").strip() for start in starts]
        wanted = next((name for name in names if name.upper() == str(settings.sheet).upper()), settings.sheet)
        place = names.index(chosen_table(names, wanted, "SAS file", "table"))
        return Content(content.name, [data[: starts[0]], data[starts[place] : [*starts, len(data)][place + 1]]])


def _records_with(data: mmap.mmap, mark: bytes) -> Iterator[int]:
    start = -1
    while (start := data.find(mark, start + 1)) >= 0:
        if start % _RECORD == 0:
            yield start
