"""A large text file as regular lines: one row each, all of one width. A fast parser can be trusted with those.

Most files are regular below their header, and are only checked. Of any other a regular copy is made.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import IO, NamedTuple

import numpy as np

from klr.core.runtime.workers import Workers
from klr.files.body import data_rows
from klr.files.content import Content
from klr.files.delimited import TextFile, split
from klr.files.layout import Layout

_BLOCK = 1 << 20
_CLOSING_LINES = 12  # at least these go through our rules, for footnotes and summaries
_CLOSING_BYTES = 1 << 14
_NEWLINE, _RETURN, _QUOTE = b'\n\r"'
_ALPHANUMERIC = re.compile(rb"[0-9A-Za-z]")
_IS_ALPHANUMERIC = np.array([bool(_ALPHANUMERIC.match(bytes([code]))) for code in range(256)])


class Regular(NamedTuple):
    content: Content  # in UTF-8
    delimiter: str
    n_skipped: int  # lines above the first row
    begin: int  # and their bytes
    lines: Sequence[int] | np.ndarray  # for each row, its line in the user's file


class _Shape(NamedTuple):
    delimiter: str
    n_names: int
    n_cells: int  # more, if the rows all end in a delimiter

    def count_rows(self, block: bytes) -> int:
        """The number of lines, if they are regular and none is empty. Else 0."""
        if not self.delimiter.isascii() or not block.endswith(b"\n") or b"\0" in block:
            return 0
        if self.delimiter == " " and re.search(rb"\t| [ \r\n]|\n |^ ", block):
            return 0
        codes = np.frombuffer(block, np.uint8)
        ends = np.flatnonzero(codes == _NEWLINE)
        starts = np.append(0, ends[:-1] + 1)
        if _RETURN in block:
            has_return = codes[ends - 1] == _RETURN
            if has_return.sum() != np.count_nonzero(codes == _RETURN):
                return 0
            ends -= has_return
        is_delimiter = codes == ord(self.delimiter)
        count_from = partial(np.add.reduceat, is_delimiter.view(np.uint8), dtype=np.min_scalar_type(max(ends - starts)))
        counts = count_from(starts)
        if _QUOTE in block:
            quotes = np.flatnonzero(codes == _QUOTE)
            lines = ends.searchsorted(quotes)
            opens_a_cell = np.isin(codes[quotes[::2] - 1], [ord(self.delimiter), _NEWLINE, _QUOTE])
            if not opens_a_cell.all() or not np.array_equal(lines[::2], lines[1::2]):
                return 0
            counts = counts - np.bincount(lines[::2], count_from(quotes)[::2], len(ends))
        if (counts != self.n_cells - 1).any():
            return 0
        if not all(is_delimiter[ends - back].all() for back in range(1, self.n_cells - self.n_names + 1)):
            return 0
        odd = ~(_IS_ALPHANUMERIC[codes[starts]] | _IS_ALPHANUMERIC[codes[np.minimum(starts + 1, ends)]])
        spans = zip(starts[odd].tolist(), ends[odd].tolist(), strict=True)
        return len(ends) if all(_ALPHANUMERIC.search(block, *span) for span in spans) else 0


def regular_lines(text: TextFile, layout: Layout) -> Regular:
    shape = _Shape(text.delimiter, len(layout.names), max(len(layout.names), len(layout.sample[0].cells)))
    first = layout.sample[0].line
    with text.content.open() as file:
        above = [file.readline(1 << 26) for _ in range(first - 1)]
    # Parsers differ in how they count such lines.
    is_plain = not any(line.count(_QUOTE) % 2 or _RETURN in line.removesuffix(b"\r\n") for line in above)
    if is_plain and text.encoding in ("utf-8", "utf-8-sig"):
        begin = sum(map(len, above))
        if n_rows := _count_if_regular(text, layout, shape, begin):
            return Regular(text.content, text.delimiter, first - 1, begin, range(first, first + n_rows))
    copy = _Copy(text, layout, shape)
    return Regular(Content("", copy.blocks()), copy.delimiter, 0, 0, np.concatenate(copy.lines))


def _count_if_regular(text: TextFile, layout: Layout, shape: _Shape, begin: int) -> int:
    content, first = text.content, layout.sample[0].line
    with content.open() as file:
        end = _start_of_closing_lines(file, begin, content.size)
        closing = io.StringIO(file.read().decode(), newline=None).readlines()

    def count(start: int) -> int | None:
        """Of the lines that begin in one block."""
        with content.open() as file:
            file.seek(start - 1)
            file.readline()
            size = min(start + _BLOCK, end) - file.tell()
            if size <= 0:
                return 0
            start = file.tell()
            file.seek(start + size - 1)
            size += len(file.readline()) - 1
            file.seek(start)
            return shape.count_rows(file.read(size)) or None

    n_rows = 0
    with Workers(show_progress=False) as workers:
        for counted in workers.map(count, range(begin, end, _BLOCK)):
            if counted is None:
                return 0
            n_rows += counted
    n_closing = shape.count_rows(("".join(closing).rstrip("\n") + "\n").encode())
    if not n_closing or n_closing > len(list(data_rows(split(closing, text.delimiter, first + n_rows), layout))):
        return 0
    return n_rows + n_closing


def _start_of_closing_lines(file: IO[bytes], begin: int, size: int) -> int:
    """Leaves the file there."""
    length = _CLOSING_BYTES
    while size - length > begin:
        file.seek(size - length)
        file.readline()
        start = file.tell()
        if file.read().rstrip().count(_NEWLINE) > _CLOSING_LINES:
            return file.seek(start)
        length *= 2
    return file.seek(begin)


class _Copy:
    """Regular blocks are copied as they are, and others go row by row through our rules."""

    def __init__(self, text: TextFile, layout: Layout, shape: _Shape) -> None:
        self._text, self._layout, self._shape = text, layout, shape
        self._next_line = layout.sample[0].line
        self.delimiter = text.delimiter if text.delimiter.isascii() else ","
        self.lines: list[np.ndarray] = []

    def blocks(self) -> Iterator[bytes]:
        with self._text.open() as file:
            for _ in islice(file, self._next_line - 1):
                pass
            ahead: list[str] = []
            while True:
                text = "".join([*ahead, file.read(_BLOCK), file.readline()])
                ahead = self._read_ahead(file)
                if not ahead[-1]:
                    yield self._rewritten(io.StringIO(text + "".join(ahead)), None)
                    return
                if n_rows := self._shape.count_rows(block := text.encode()):
                    self.lines.append(np.arange(self._next_line, self._next_line + n_rows))
                    self._next_line += n_rows
                    yield block
                else:
                    spare = iter(ahead)  # a quoted cell may run on past the block
                    yield self._rewritten(chain(io.StringIO(text), spare, file), text.count("\n"))
                    ahead = list(spare)

    def _read_ahead(self, file: IO[str]) -> list[str]:
        """Lines until enough of them hold something. The last is empty if the file ends first."""
        lines, n_filled = [], 0
        while n_filled <= 5 * _CLOSING_LINES:
            lines.append(line := file.readline())
            if not line:
                break
            n_filled += bool(line.strip(f' \t\n"{self._text.delimiter}'))
        return lines

    def _rewritten(self, lines: Iterator[str], count: int | None) -> bytes:
        """The rows that begin on the next `count` lines, or all that are left."""

        def counted() -> Iterator[str]:
            for line in lines:
                self._next_line += 1
                yield line

        first, output, numbers = self._next_line, io.StringIO(), []
        # Between spaces, an empty cell needs quotes.
        writer = csv.writer(output, csv.unix_dialect if self.delimiter == " " else csv.excel, delimiter=self.delimiter)
        padding = [""] * (self._shape.n_cells - self._shape.n_names)
        rows = split(counted(), self._text.delimiter, first, count and first + count - 1)
        for row in data_rows(rows, self._layout, to_the_end=count is None):
            writer.writerow(row.cells + padding)
            numbers.append(row.line)
        self.lines.append(np.array(numbers, dtype=np.int64))
        return output.getvalue().encode()
