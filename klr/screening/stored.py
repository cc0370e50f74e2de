"""Features that stay in a file, from which any process reads the blocks that it tests."""

import hashlib
import mmap
import os
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.data.column import Column
from klr.data.table import Table
from klr.files.reader import open_table
from klr.files.settings import Settings
from klr.files.table import ROW_NAMES, FileTable
from klr.screening.sources import Block, Reader, TableSource, require_length

_BYTES_MAPPED = 1 << 25
_BYTES_SAMPLED = 1 << 16
_COLUMNS_OF_IDS = 2  # at each end of a file


class KnownFile(NamedTuple):
    """A path, and enough to tell that another machine has the same file there."""

    path: Path
    fingerprint: bytes

    @classmethod
    def at(cls, path: Path) -> "KnownFile":
        with path.open("rb") as file:
            head, size = file.read(_BYTES_SAMPLED), file.seek(0, os.SEEK_END)
            file.seek(max(size - _BYTES_SAMPLED, 0))
            return cls(path.resolve(), hashlib.sha256(b"%d %b%b" % (size, head, file.read())).digest())

    def checked(self) -> Path:
        if not self.path.is_file() or KnownFile.at(self.path).fingerprint != self.fingerprint:
            raise FileNotFoundError(
                f"The features file {str(self.path)!r} has changed during the screen, or a worker does not have it. "
                "Put it where all workers see it under that name, or pass the features as a matrix in memory."
            )
        return self.path


@dataclass(frozen=True)
class MappedReader(Reader):
    """A matrix of rows by features in a file. Pages once read through a memory map count as the process's
    memory until the map is closed, so the file is mapped afresh for each band of rows."""

    file: KnownFile
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    offset: int
    strides: tuple[int, ...]

    @classmethod
    def of(cls, matrix: Array) -> "MappedReader | None":
        """None unless `matrix` is, or is a view of, a memory map whose file holds what it holds."""
        root = matrix
        while isinstance(root.base, np.ndarray):
            root = root.base
        if not isinstance(root, np.memmap) or root.filename is None or root.mode == "c" or matrix.size == 0:
            return None
        root.flush()
        try:
            offset = root.offset + matrix.ctypes.data - root.ctypes.data
            reader = cls(KnownFile.at(Path(root.filename)), matrix.shape, matrix.dtype, offset, matrix.strides)
            # The name may have passed to another file since the map was made.
            rows, columns = (np.linspace(0, size - 1, 16).astype(np.int64) for size in matrix.shape)
            same = reader._take(rows[:, None], columns).tobytes() == matrix[rows[:, None], columns].tobytes()
        except (OSError, TypeError, ValueError):
            return None
        return reader if same else None

    def _take(self, rows: slice | Array, places: Array) -> Array:
        with self.file.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
            return np.ndarray(self.shape, self.dtype, mapped, self.offset, self.strides)[rows, places]

    def read(self, names: list[str], places: Array, stop: Column) -> Block:
        require_length(stop, names[0], self.shape[0])
        self.file.checked()
        numbers = np.empty((len(places), self.shape[0]), self.dtype)
        for band in slices(self.shape[0], max(_BYTES_MAPPED // max(abs(self.strides[0]), 1), 1)):
            numbers[:, band] = self._take(band, places).T
        return Block(numbers, {})


class FileSource(TableSource):
    """Any file that `read_table` opens. Parquet is stored by column, so each worker can read its own."""

    def __init__(self, path: Path) -> None:
        self._file, self._lock = open_table(path, Settings()), threading.Lock()
        super().__init__(Table(self._file))
        if self._file.by_column:
            self.reader = _ColumnsReader(KnownFile.at(path), self)
        else:
            self._file.load(self._file)

    def outline(self) -> pd.DataFrame:
        return possible_ids(self._file)

    def read(self, names: list[str], places: Array, stop: Column) -> Block:
        with self._lock:
            if self._file.by_column:
                self._file.load(names)
            return super().read(names, places, stop)


def possible_ids(file: FileTable) -> pd.DataFrame:
    names, columns = list(file), {}
    for name in dict.fromkeys(names[:_COLUMNS_OF_IDS] + names[-_COLUMNS_OF_IDS:]):
        try:
            values = file[name]
        except ValueError:  # its row of the table will say so
            continue
        if not isinstance(values, Column):
            columns[name] = np.asarray(values)
    return pd.DataFrame(columns, index=file.identifiers(ROW_NAMES) if file.has_row_names else None)


class _ColumnsReader(Reader):
    def __init__(self, file: KnownFile, opened: FileSource | None = None) -> None:
        self._file, self._opened, self._lock = file, opened, threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _ColumnsReader, (self._file,)

    def read(self, names: list[str], places: Array, stop: Column) -> Block:
        path = self._file.checked()
        with self._lock:
            self._opened = self._opened or FileSource(path)
        return self._opened.read(names, places, stop)
