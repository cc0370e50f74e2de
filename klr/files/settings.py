"""The options that settle what a file leaves ambiguous."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from klr._messages import check_choice, whole_number


@dataclass(frozen=True)
class Settings:
    sheet: str | None = None
    header_line: int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    na_values: Sequence[str] = ()
    text_columns: Sequence[str] = ()
    case: str = "error"
    duplicates: str = "error"

    def __post_init__(self) -> None:
        check_choice("case", self.case, ("error", "merge", "keep"))
        check_choice("duplicates", self.duplicates, ("error", "rename"))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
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
        for name in ("na_values", "text_columns"):
            given = getattr(self, name)
            object.__setattr__(self, name, (given,) if isinstance(given, str) else tuple(map(str, given)))

    @cached_property
    def missing_numbers(self) -> list[float]:
        """A code such as -99 is missing however it is written."""
        numbers = pd.to_numeric(pd.Series(self.na_values, dtype=object), errors="coerce")
        return numbers.dropna().tolist()


def option(name: str, value: object) -> str:
    """An option as both Python and the command line write it."""
    return f"{name}={value!r} (--{name.replace('_', '-')} {value!r})"
