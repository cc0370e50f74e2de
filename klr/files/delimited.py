"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, dropwhile, islice
from typing import IO

from klr.files.cells import is_number
from klr.files.content import Content
from klr.files.layout import Row
from klr.files.settings import Settings, option
from klr.support.warnings import warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = ("\t", ";", "|", ",", " ")  # on a draw the first wins: commas and spaces also occur in values
_DECLARATION = re.compile(r'"?sep=(.)"?[ \t]*\n', re.IGNORECASE)
_SNIFFED_ROWS = 60
_SNIFFED_CHARACTERS = 1 << 20
_BLOCK = 1 << 20
_MIXED = "klr-utf-8-or-cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "backslashreplace"), error.end


codecs.register_error(_MIXED, _as_cp1252)


class TextFile:
    def __init__(self, content: Content, settings: Settings) -> None:
        self.content = content
        self.encoding = settings.encoding or _encoding_of(content)
        with self.open() as file:
            lines = [*file.readlines(_SNIFFED_CHARACTERS), *islice(file, 3)]
        declared = _DECLARATION.fullmatch(lines[0].lstrip("\ufeff")) if lines else None
        self._n_skipped = int(bool(declared))
        sniffed = list(dropwhile(_is_preamble, lines)) or lines
        self.delimiter = settings.delimiter or (
            declared[1] if declared else max(_DELIMITERS, key=lambda one: _fit(sniffed, one))
        )

    @contextmanager
    def open(self) -> Iterator[IO[str]]:
        """Every kind of line end is read as a line feed."""
        encoding, errors = ("utf-8", _MIXED) if self.encoding == _MIXED else (self.encoding, "strict")
        try:
            with io.TextIOWrapper(self.content.open(), encoding, errors) as file:
                yield file
        except UnicodeError:
            raise ValueError(
                f"The file is not valid {self.encoding} at byte {_first_bad_byte(self.content, self.encoding):,}. "
                f"Name its encoding, as in {option('encoding', 'cp1252')}."
            ) from None

    def rows(self) -> Generator[Row, None, None]:
        with self.open() as file:
            lines = islice(file, self._n_skipped, None)
            number = self._n_skipped
            # A quotation mark in a comment does not open a cell.
            for line in lines:
                number, line = number + 1, line.lstrip("\ufeff")
                if not _is_preamble(line):
                    yield from split(chain([line], lines), self.delimiter, number)
                    return
                try:
                    yield from list(split([line], self.delimiter, number))
                except ValueError:
                    yield Row(number, [line])


def _is_preamble(line: str) -> bool:
    return line.lstrip("\ufeff").startswith("#") or not line.strip()


def _first_bad_byte(content: Content, encoding: str) -> int | None:
    decoder, is_utf8 = codecs.getincrementaldecoder(encoding)(), encoding == "utf-8"
    with content.open() as file:
        while True:
            block = file.read(_BLOCK)
            if block and is_utf8 and block.isascii() and not decoder.getstate()[0]:
                continue
            try:
                decoder.decode(block, final=not block)
            except UnicodeDecodeError as error:
                return file.tell() - len(error.object) + error.start
            except UnicodeError:  # UTF-16 without its mark
                return 0
            if not block:
                return None


def _encoding_of(content: Content) -> str:
    head = content.head
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    even, odd = head[::2].count(0), head[1::2].count(0)
    if even + odd > len(head) / 4 and max(even, odd) > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", head.rstrip(b"\0"))) > len(head) / 20 + 2:
        raise ValueError("This is a binary file in a format that klr does not know. Export the table as CSV.")
    return "utf-8" if _first_bad_byte(content, "utf-8") is None else _legacy_encoding(content)


def _legacy_encoding(content: Content) -> str:
    """A wrong guess garbles labels but keeps them apart, so it cannot change a p-value."""
    from charset_normalizer import from_bytes

    with content.open() as file:
        lines = file if content.size <= _BLOCK else islice((line for line in file if not line.isascii()), 2000)
        sample = b"".join(lines)
    if re.search(rb"\xc3[\x80-\xbf]", sample) and not re.search("\ufffd{2}", sample.decode(errors="replace")):
        # Read as either alone, one label would become two.
        warn("The file is UTF-8 but for some letters, which were read as cp1252.")
        return _MIXED
    guess = None
    with suppress(UnicodeDecodeError):
        # Detectors do badly on a few accented letters, which is what a Western file has.
        if not re.search(r"[^\x00-\x7f]{3}", sample.decode("cp1252")):
            guess = "cp1252"
    if guess is None:
        best = from_bytes(sample).best()
        guess = "latin-1" if best is None else best.encoding
    warn(f"The file is not UTF-8, and was read as {guess}. If names look wrong, use {option('encoding', 'cp1250')}.")
    return guess


def split(lines: Iterable[str], delimiter: str, first: int = 1, last: int | None = None) -> Iterator[Row]:
    """The rows that begin on the lines numbered `first` to `last`. No line is taken beyond the last of them."""
    has_ended = False

    def cleaned() -> Iterator[str]:
        nonlocal has_ended
        for number, line in enumerate(lines, start=first):
            if not line.endswith("\n"):
                line = line.rstrip("\x1a\0")
            if "\0" in line:
                raise ValueError(
                    f"Line {number:,} has a NUL character: the file is damaged or is not text, or it needs an "
                    f"encoding such as {option('encoding', 'utf-16-le')}."
                )
            yield line.replace("\t", " ").strip() + "\n" if delimiter == " " else line
        has_ended = True

    reader, begins = csv.reader(cleaned(), delimiter=delimiter, skipinitialspace=True), first
    try:
        for cells in reader:
            following = first + reader.line_num
            if has_ended or (following > begins + 1 and any(_holds_rows(one, delimiter, cells) for one in cells)):
                raise csv.Error("a quotation mark is never closed")
            yield Row(begins, cells)
            begins = following
            if last is not None and begins > last:
                return
    except csv.Error as error:
        raise ValueError(f"Line {begins:,} cannot be read ({error}). Check its quotation marks.") from None


def _holds_rows(cell: str, delimiter: str, row: list[str]) -> bool:
    """Whether a quoted cell has swallowed rows, and is not just a note of several lines."""
    first, *others = cell.split("\n")
    if delimiter == " " or not others:
        return False
    numeric = [place for place, one in enumerate(row) if is_number(one)]

    def is_row(line: str) -> bool:
        cells = line.split(delimiter)
        if len(cells) != len(row) or len(row) < 3:
            return False
        return 2 * sum(is_number(cells[place]) for place in numeric) >= len(numeric)

    is_ditto_mark = first.startswith(delimiter)
    return is_ditto_mark or any(map(is_row, others))


def _fit(lines: list[str], delimiter: str) -> float:
    """The share of the first rows that split into the most common number of cells, if that is over one."""
    widths: list[int] = []
    with suppress(ValueError):
        rows = (row.cells for row in split(lines, delimiter) if "".join(row.cells).strip())
        for cells in islice(rows, _SNIFFED_ROWS):
            widths.append(len(cells))
    common = Counter(width for width in widths if width > 1).most_common(1)
    if not common:
        return 0.0
    # Cells padded with spaces split evenly at those too, but leave the real delimiter in the cells.
    return common[0][1] / len(widths) * (0.5 if delimiter == " " else 1.0)
