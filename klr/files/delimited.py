"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from klr._warnings import warn
from klr.files.layout import Row
from klr.files.settings import Settings, option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = ("\t", ";", "|", ",", " ")  # on a draw the first wins: commas and spaces also occur in values
_DECLARATION = re.compile(r'"?sep=(.)"?[ \t]*(?:\r\n|\r|\n)', re.IGNORECASE)
_SNIFFED_ROWS = 60


def read_rows(content: bytes, settings: Settings) -> tuple[list[Row], str]:
    """The rows, and the delimiter."""
    text = _decode(content, settings.encoding).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"Line {line:,} has a NUL character: the file is damaged or is not text, or it needs an encoding such as "
            f"{option('encoding', 'utf-16-le')}."
        )
    declared = _DECLARATION.match(text)
    if declared:
        text = "\n" + text[declared.end() :]
    delimiter = settings.delimiter or (declared[1] if declared else max(_DELIMITERS, key=lambda one: _fit(text, one)))
    return list(_split(text, delimiter)), delimiter


def _decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:4096]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None:
            return _decode_legacy(content)
        raise ValueError(
            f"The file is not valid {encoding} at byte {error.start:,}. Name its encoding, as in "
            f"{option('encoding', 'cp1252')}."
        ) from None


def _decode_legacy(content: bytes) -> str:
    """A wrong guess garbles labels but keeps them apart, so it cannot change a p-value."""
    from charset_normalizer import from_bytes

    guess = None
    with suppress(UnicodeDecodeError):
        # Detectors do badly on a few accented letters, which is what a Western file has.
        if not re.search(r"[^\x00-\x7f]{3}", content.decode("cp1252")):
            guess = "cp1252"
    if guess is None:
        best = from_bytes(content).best()
        guess = "latin-1" if best is None else best.encoding
    warn(f"The file is not UTF-8, and was read as {guess}. If names look wrong, use {option('encoding', 'cp1250')}.")
    return content.decode(guess)


def _split(text: str, delimiter: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader, begins = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > begins and any(_holds_lines(cell, delimiter, len(cells)) for cell in cells):
                raise csv.Error("a quotation mark is never closed")
            yield Row(begins, cells)
            begins = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {begins:,} cannot be read ({error}). Check its quotation marks.") from None


def _holds_lines(cell: str, delimiter: str, width: int) -> bool:
    """Whether a quoted cell has swallowed rows, and is not just a note of several lines."""
    first, *others = re.split(r"\r\n|\r|\n", cell)
    is_ditto_mark = bool(others) and first.startswith(delimiter)
    return delimiter != " " and (is_ditto_mark or any(line.count(delimiter) >= max(width - 1, 2) for line in others))


def _fit(text: str, delimiter: str) -> float:
    """The share of the first rows that split into the most common number of cells, if that is over one."""
    widths: list[int] = []
    with suppress(ValueError):
        rows = (row.cells for row in _split(text[: 1 << 22], delimiter) if "".join(row.cells).strip())
        for cells in islice(rows, _SNIFFED_ROWS):
            widths.append(len(cells))
    common = Counter(width for width in widths if width > 1).most_common(1)
    if not common:
        return 0.0
    # Cells padded with spaces split evenly at those too, but leave the real delimiter in the cells.
    return common[0][1] / len(widths) * (0.5 if delimiter == " " else 1.0)
