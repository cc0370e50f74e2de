"""Parquet files of very many columns.

Arrow takes 3 kB of memory for each column of a file that it opens, however few are read. So the file's footer,
which says where each column lies, is kept as bytes, and Arrow is given a footer of just the columns to read.
"""

import base64
import json
import os
import re
from pathlib import Path
from typing import Any

from klr.files import thrift

_WIDE_FOOTER_BYTES = 1 << 18
_MARK = b"PAR1"
# The fields' numbers in the format's definition: of the footer, a row group, a column, and a pair of metadata.
_VERSION, _SCHEMA, _N_ROWS, _ROW_GROUPS, _METADATA, _WRITER = 1, 2, 3, 4, 5, 6
_CHUNKS, _GROUP_BYTES, _GROUP_ROWS = 1, 2, 3
_NAME, _N_CHILDREN = 4, 5
_KEY, _VALUE = 1, 2
_ARROW_SCHEMA = b"ARROW:schema"


class WideParquet:
    @classmethod
    def at(cls, arrow: Any, path: Path) -> "WideParquet | None":
        """None for a file that is not wide, or has nested columns."""
        with path.open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - 8, 0))
            end = file.read()
            length = int.from_bytes(end[:4], "little")
            if end[4:] != _MARK or not _WIDE_FOOTER_BYTES <= length <= size - 12:
                return None
            file.seek(size - 8 - length)
            wide = cls(arrow, path, file.read(length))
        return wide if wide._is_flat else None

    def __init__(self, arrow: Any, path: Path, footer: bytes) -> None:
        self._arrow, self._path, self._footer = arrow, path, footer
        starts = self._starts(0)
        self._copied = self._copies(0, (_VERSION, _N_ROWS, _WRITER))
        self.n_rows = thrift.integer_at(footer, starts[_N_ROWS])
        root, *columns = thrift.item_edges(footer, starts[_SCHEMA]).tolist()
        self._columns = columns
        self._is_flat = thrift.integer_at(footer, self._starts(root)[_N_CHILDREN]) == len(columns) - 1
        self._groups = [
            (thrift.item_edges(footer, self._starts(at)[_CHUNKS]), self._copies(at, (_GROUP_BYTES, _GROUP_ROWS)))
            for at in thrift.item_edges(footer, starts[_ROW_GROUPS])[:-1].tolist()
        ]
        pairs = thrift.item_edges(footer, starts[_METADATA])[:-1].tolist() if _METADATA in starts else []
        metadata = {self._text(at, _KEY): self._text(at, _VALUE) for at in pairs}
        # Arrow's own schema has what Parquet's cannot say, such as the order of a factor's levels.
        stored = metadata.get(_ARROW_SCHEMA)
        self._schema = stored and arrow.ipc.read_schema(arrow.py_buffer(base64.b64decode(stored))).remove_metadata()
        self.names = [self._text(at, _NAME).decode() for at in columns[:-1]]
        self.indexes = _index_columns(metadata.get(b"pandas", b"").decode())

    def _starts(self, struct: int) -> dict[int, int]:
        return {number: begin for number, _, begin, _ in thrift.fields_at(self._footer, struct)}

    def _copies(self, struct: int, numbers: tuple[int, ...]) -> dict[int, thrift.Field]:
        found = thrift.fields_at(self._footer, struct)
        return {number: (kind, self._footer[begin:end]) for number, kind, begin, end in found if number in numbers}

    def _text(self, struct: int, wanted: int) -> bytes:
        found = (begin for number, _, begin, _ in thrift.fields_at(self._footer, struct) if number == wanted)
        return next((thrift.binary_at(self._footer, begin) for begin in found), b"")

    def read(self, places: list[int]) -> Any:
        """An Arrow table of the columns at these places, in this order."""

        def items(edges: Any) -> list[bytes]:
            return [self._footer[edges[place] : edges[place + 1]] for place in places]

        root = thrift.struct({_NAME: thrift.binary(b"schema"), _N_CHILDREN: thrift.integer(len(places))})
        groups = [thrift.struct({_CHUNKS: thrift.list_of(items(edges))} | sizes) for edges, sizes in self._groups]
        fields = {_SCHEMA: thrift.list_of([root, *items(self._columns)]), _ROW_GROUPS: thrift.list_of(groups)}
        if self._schema and len(self._schema) == len(self.names):
            schema = base64.b64encode(self._arrow.schema([self._schema.field(place) for place in places]).serialize())
            pair = thrift.struct({_KEY: thrift.binary(_ARROW_SCHEMA), _VALUE: thrift.binary(schema)})
            fields[_METADATA] = thrift.list_of([pair])
        footer, parquet = thrift.struct(fields | self._copied), self._arrow.parquet
        alone = self._arrow.BufferReader(_MARK + footer + len(footer).to_bytes(4, "little") + _MARK)
        with parquet.ParquetFile(self._path, metadata=parquet.read_metadata(alone)) as file:
            return file.read(use_threads=False)


def _index_columns(pandas_metadata: str) -> list[Any]:
    """Without parsing the entries for every column that come with them."""
    found = re.search(r'"index_columns":\s*', pandas_metadata)
    return [] if found is None else json.JSONDecoder().raw_decode(pandas_metadata, found.end())[0]
