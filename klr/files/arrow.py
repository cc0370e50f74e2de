"""Parquet and Feather, of which only the wanted columns are read."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from klr.core.runtime.memory import require_memory
from klr.files.content import Content
from klr.files.dates import may_be_compact
from klr.files.rules import ColumnRules
from klr.files.table import Conversion, Stored
from klr.files.typed import clean, explained, reading
from klr.files.wide_parquet import WideParquet
from klr.support.extras import require

_UNNAMED_INDEX = "__index_level_"
_INTERVAL = ["months", "days", "nanoseconds"]
_MOST_MONTHS = 12_000


def open_arrow(content: Content, kind: str) -> Stored:
    arrow = require("pyarrow", "parquet", f"Reading {kind} files")
    library = require(f"pyarrow.{kind.lower()}", "parquet", f"Reading {kind} files")
    with reading(kind):
        wide = WideParquet.at(arrow, content.path()) if kind == "Parquet" else None
        if wide is None:
            schema, n_rows = _schema(arrow, library, content, kind)
            stored, indexes = schema.names, (schema.pandas_metadata or {}).get("index_columns", [])
        else:
            stored, indexes, n_rows = wide.names, wide.indexes, wide.n_rows
    # pandas stores its index after the columns, or only describes it if it is a range.
    ranges = {str(one["name"]): one for one in indexes if isinstance(one, dict) and one["name"] is not None}
    indexes = [one for one in indexes if isinstance(one, str)]
    # For each field after the ranges, its place in the file.
    origins = [*map(stored.index, indexes), *(place for place, name in enumerate(stored) if name not in indexes)]
    fields = [*ranges, *(stored[place] for place in origins)]

    def fetch(wanted: dict[int, ColumnRules]) -> dict[int, Conversion]:
        names = list(dict.fromkeys(fields[place] for place in wanted if place >= len(ranges)))
        require_memory(8 * n_rows * len(names), f"Reading {len(names):,} columns", "Use fewer columns.")
        positions = {place: position for position, place in enumerate(one for one in wanted if one >= len(ranges))}
        table: Any
        with reading(kind):
            if wide is not None:
                table = wide.read([origins[place - len(ranges)] for place in positions]) if positions else None
            elif kind == "Parquet":
                with library.ParquetFile(content.path()) as file:
                    table = file.read(names)
            else:
                table = library.read_table(str(content.path()), names or None, memory_map=False)

        def column(place: int) -> Any:
            name = fields[place]
            if place < len(ranges):
                return clean(wanted[place], range(*(ranges[name][key] for key in ("start", "stop", "step"))))
            copies = table.schema.get_all_field_indices(name) if wide is None else [positions[place]]
            copy = fields[len(ranges) : place].count(name) if len(copies) > 1 else 0
            return _converted(arrow, table.column(copies[copy]), wanted[place])

        return {place: partial(column, place) for place in wanted}

    names = ["" if name.startswith(_UNNAMED_INDEX) else name for name in fields]
    return Stored(names, fetch, names.index("") if "" in names else None, n_rows)


def _schema(arrow: Any, library: Any, content: Content, kind: str) -> tuple[Any, int]:
    """And the number of rows, if it is known without reading them."""
    if kind == "Parquet":
        with library.ParquetFile(content.path()) as file:
            return file.schema_arrow, file.metadata.num_rows
    if content.head.startswith(b"FEA1"):
        return library.read_table(str(content.path())).schema, 0
    with arrow.OSFile(str(content.path())) as file:
        return arrow.ipc.open_file(file).schema, 0


def _converted(arrow: Any, column: Any, rules: ColumnRules) -> Any:
    is_plain = arrow.types.is_floating(column.type) or (arrow.types.is_integer(column.type) and not column.null_count)
    if is_plain and not rules.codes and not rules.as_text:  # a screen reads thousands, and pandas is slow to wrap each
        values = column.to_numpy()
        if not may_be_compact(values):
            return values
    with explained(f"Column {rules.name!r} cannot be read", "Export it as plain numbers, text or finite dates."):
        values = _as_pandas(arrow, column)
    return clean(rules, values)


def _as_pandas(arrow: Any, column: Any) -> Any:
    """Integers beside missing values would become floats, and long ones lose digits."""
    if column.null_count and arrow.types.is_integer(column.type):
        dtype = pd.UInt64Dtype() if column.type == arrow.uint64() else pd.Int64Dtype()
        return dtype.__from_arrow__(column)
    if column.null_count and arrow.types.is_boolean(column.type):
        return pd.BooleanDtype().__from_arrow__(column)
    if arrow.types.is_time(column.type):  # as fastparquet stores durations, which may pass 24 hours
        ticks = column.cast(f"int{column.type.bit_width}").to_pandas()
        return pd.to_timedelta(ticks, unit=column.type.unit)
    intervals = _intervals(arrow, column)
    if intervals is None:
        return column.to_pandas()
    if (intervals["months"].fillna(0) != 0).any():
        raise ValueError("it counts months, which have no fixed length: give it in days")
    return pd.to_timedelta(intervals["days"], unit="D") + pd.to_timedelta(intervals["nanoseconds"], unit="ns")


def _intervals(arrow: Any, column: Any) -> pd.DataFrame | None:
    """Arrow gives Parquet's INTERVAL as its 12 bytes. Those of a text or an id would make centuries of months."""
    if column.type == arrow.month_day_nano_interval():
        parts = [one and tuple(one) for one in column.to_pylist()]
    elif column.type == arrow.binary(12):
        parts = [one and tuple(np.frombuffer(one, "<u4") * [1, 1, 1e6]) for one in column.to_pylist()]
    else:
        return None
    found = pd.DataFrame([one or (np.nan,) * 3 for one in parts], columns=_INTERVAL, dtype=float)
    return None if found["months"].max() > _MOST_MONTHS else found
