"""The options that settle what a file leaves ambiguous."""

import codecs
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from klr.support.messages import check_choice, format_value, listing, suggestion, whole_number

DATE_ORDERS = ("dmy", "mdy", "ymd")
Codes = str | float | Iterable[str | float]


@dataclass(frozen=True)
class Settings:
    sheet: str | None = None
    header_line: int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    na_values: Any = ()  # becomes a tuple of texts, or a dict of them by column
    text_columns: Sequence[str] = ()
    case: str = "error"
    duplicates: str = "error"
    no_default_na: Sequence[str] = ()
    date_order: str | None = None

    def __post_init__(self) -> None:
        check_choice("case", self.case, ("error", "merge", "keep"))
        check_choice("duplicates", self.duplicates, ("error", "rename"))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.date_order is not None:
            check_choice("date_order", self.date_order, DATE_ORDERS)
        if self.header_line is not None:
            whole_number("header_line", self.header_line)
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(f'delimiter must be one character, or "tab", not {self.delimiter!r}.')
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"encoding={self.encoding!r} is not known. Use a name such as 'cp1252'.") from None
        for name in ("text_columns", "no_default_na"):
            object.__setattr__(self, name, _texts(getattr(self, name)))
        if isinstance(self.na_values, Mapping):
            object.__setattr__(self, "na_values", {str(name): _texts(one) for name, one in self.na_values.items()})
        else:
            object.__setattr__(self, "na_values", _texts(self.na_values))


def _texts(given: Any) -> tuple[str, ...]:
    return tuple(map(format_value, given if isinstance(given, Iterable) and not isinstance(given, str) else [given]))


def option(name: str, value: object) -> str:
    """An option as both Python and the command line write it."""
    return f"{name}={value!r} (--{name.replace('_', '-')} {value!r})"


def chosen_table(names: list[str], wanted: str | None, holder: str, noun: str) -> str:
    """One of the sheets of a workbook, the files of an archive, or the tables of a SAS or R file."""
    if not names:
        raise ValueError(f"The {holder} holds no {noun}.")
    if wanted is None and len(names) > 1:
        raise ValueError(f"The {holder} has the {noun}s {listing(names, 12)}. Choose with {option('sheet', names[0])}.")
    if wanted is not None and wanted not in names:
        raise ValueError(f"The {holder} has no {noun} {wanted!r}. {suggestion(str(wanted), names)}")
    return names[0] if wanted is None else wanted
