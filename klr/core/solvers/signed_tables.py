"""u'Tv for a tile T and many vectors of signs u and v, without multiplications.

Eight rows of T have 256 signed sums. Once these are tabled, a resample adds one row of the table, chosen by a
byte of its signs, in place of eight multiply-adds. Eight tables of two vectors' width fit a core's own cache.
"""

import platform

import numpy as np

from klr.core.runtime import lanes
from klr.core.runtime.jit import Array, compiled

_ROWS, _SUMS, _TABLES = 8, 256, 8  # so one word of 64 signs chooses a row from each table
_HALF_SUMS = 16  # of four rows
_FEWEST_RESAMPLES = 512  # to repay making the tables
# Other processors, such as Apple's, can have matrix units that BLAS uses and these loops do not.
_PROCESSOR_SUITS = platform.machine().lower() in ("x86_64", "amd64")


def are_faster(n_resamples: int) -> bool:
    """Whether to take tables or BLAS's matrix products. The p-value is the same."""
    return _PROCESSOR_SUITS and n_resamples >= _FEWEST_RESAMPLES


def empty_tables(dtype: type) -> Array:
    return lanes.aligned_zeros((_TABLES * _SUMS + 2 * _HALF_SUMS, 2 * lanes.BYTES // np.dtype(dtype).itemsize), dtype)


def add_signed_forms(tile: Array, left: Array, right: Array, triangular: bool, tables: Array, out: Array) -> None:
    """out[b] += u'Tv, where u and v are column b of the sign bits `left` and `right`.

    A `triangular` tile is zero below its diagonal.
    """
    n_rows, n_columns, width = *tile.shape, tables.shape[1]
    padded = lanes.aligned_zeros((-(-n_rows // _ROWS) * _ROWS, -(-n_columns // width) * width), tile.dtype.type)
    padded[:n_rows, :n_columns] = tile
    _add_signed_forms(padded, left, right, triangular, tables, out)


@compiled
def _add_signed_forms(tile: Array, left: Array, right: Array, triangular: bool, tables: Array, out: Array) -> None:
    half = lanes.width(tile)
    width = 2 * half
    for column in range(0, tile.shape[1], width):
        column_signs, shift = right[column // 64], np.uint64(column % 64)
        n_rows = min(len(tile), column + width) if triangular else len(tile)
        for first_row in range(0, n_rows, _TABLES * _ROWS):
            row_signs, n_tables = left[first_row // 64], min((n_rows - first_row) // _ROWS, _TABLES)
            for table in range(n_tables):
                _fill_table(tile, first_row + table * _ROWS, column, tables, table * _SUMS * width)
            for b in range(len(out)):
                first = second = lanes.zeros(tile)
                for table in range(n_tables):
                    at = (table * _SUMS + np.int64(row_signs[b] >> np.uint64(_ROWS * table) & np.uint64(255))) * width
                    first, second = first + lanes.load(tables, at), second + lanes.load(tables, at + half)
                bits = column_signs[b] >> shift
                out[b] += lanes.total(lanes.signed(first, bits) + lanes.signed(second, bits >> np.uint64(half)))


@compiled
def _fill_table(tile: Array, first_row: int, column: int, tables: Array, begin: int) -> None:
    """Row j of the table adds row e of the eight if bit e of j is set, and subtracts it otherwise.

    It is the sum of a signed sum of the first four rows and one of the last four, which are made first.
    """
    half = lanes.width(tile)
    width, stride = 2 * half, tile.shape[1]
    halves = _TABLES * _SUMS * width
    for j in range(2 * _HALF_SUMS):
        corner = (first_row + j // _HALF_SUMS * 4) * stride + column
        for part in range(0, width, half):
            signed_sum = lanes.zeros(tile)
            for e in range(4):
                signed_sum = signed_sum + lanes.load(tile, corner + e * stride + part) * (2.0 * (j >> e & 1) - 1)
            lanes.store(tables, halves + j * width + part, signed_sum)
    for high in range(_HALF_SUMS):
        source = halves + (_HALF_SUMS + high) * width
        first, second = lanes.load(tables, source), lanes.load(tables, source + half)
        for low in range(_HALF_SUMS):
            at = begin + (high * _HALF_SUMS + low) * width
            lanes.store(tables, at, first + lanes.load(tables, halves + low * width))
            lanes.store(tables, at + half, second + lanes.load(tables, halves + low * width + half))
