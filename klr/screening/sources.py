"""Where the features come from, a block of columns at a time."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.table import Table, require_same_length
from klr.files.table import LazyColumns

_AS_NUMBERS = ("number", "date", "logical")


class Block(NamedTuple):
    numbers: Any  # columns by rows, in any numeric type, dense or sparse
    others: dict[int, Column | str]  # by place: a column with levels, or why a column could not be read

    @property
    def nbytes(self) -> int:
        numbers = self.numbers
        own = numbers.nbytes if isinstance(numbers, np.ndarray) else numbers.data.nbytes + numbers.indices.nbytes
        return int(own + sum(one.values.nbytes for one in self.others.values() if isinstance(one, Column)))

    def dense(self) -> "Block":
        numbers = self.numbers if isinstance(self.numbers, np.ndarray) else self.numbers.toarray()
        return Block(np.ascontiguousarray(numbers, float), dict(self.others))

    def column(self, place: int, name: str) -> Column | str:
        """Of a dense block."""
        return self.others[place] if place in self.others else Column(name, self.numbers[place])


class Reader(ABC):
    """Small enough to send to every worker, where it opens its file."""

    @abstractmethod
    def read(self, names: list[str], places: Array, stop: Column) -> Block:
        """The columns with these names, at these places. Each must be as long as the outcome's `stop`."""


class Source(Reader):
    names: list[str]
    table: Table  # the columns by name
    reader: Reader | None = None  # without one, blocks are read here and sent

    @abstractmethod
    def outline(self) -> Any:
        """Something with the shape and the row labels of the features, to check against the outcome's."""


class TableSource(Source):
    def __init__(self, table: Table) -> None:
        self.table, self.names = table, table.names
        self._plain = np.zeros(len(self.names), bool)
        if isinstance(table.given, pd.DataFrame) and len(set(self.names)) == len(self.names):
            self._plain[:] = [isinstance(one, np.dtype) and one.kind in "fiub" for one in table.given.dtypes.values]

    def outline(self) -> Any:
        return self.table.given

    def read(self, names: list[str], places: Array, stop: Column) -> Block:
        plain, block = self._plain[places], Block(np.zeros((len(names), len(stop.values))), {})
        if plain.any():  # fetching these one by one would take longer than some tests do
            require_same_length(stop, self.table[names[plain.argmax()]])
            block.numbers[plain] = self.table.given.iloc[:, places[plain]].to_numpy(float).T
        for place in np.flatnonzero(~plain).tolist():
            try:
                column = self.table[names[place]]
            except ValueError as error:
                block.others[place] = str(error)
                continue
            require_same_length(stop, column)
            if column.kind in _AS_NUMBERS:
                block.numbers[place] = column.values
            else:
                block.others[place] = column
        return block


class MatrixSource(Source):
    """Rows by features: NumPy's, or SciPy's in compressed columns. Blocks keep its type until they are tested."""

    def __init__(self, matrix: Any, names: list[str], reader: Reader | None = None) -> None:
        self._matrix, self.names, self.reader = matrix, names, reader
        self.table = Table(LazyColumns(names, set(), self._column))

    def _column(self, name: str) -> Array:
        return Block(self._matrix[:, [self.table.names.index(name)]].T, {}).dense().numbers[0]

    def outline(self) -> Any:
        return self._matrix

    def read(self, names: list[str], places: Array, stop: Column) -> Block:
        require_length(stop, names[0], self._matrix.shape[0])
        return Block(self._matrix[:, places].T, {})


def require_length(stop: Column, name: str, n_rows: int) -> None:
    require_same_length(stop, Column(name, np.broadcast_to(0.0, n_rows)))
