"""Checks of arguments, and pieces that many error messages share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from numbers import Real
from typing import Any


def listing(values: Iterable[object], at_most: int = 6) -> str:
    texts = [repr(_shorten(value)) if isinstance(value, str) else format_value(value) for value in values]
    return ", ".join(texts[:at_most]) + (f", ... ({len(texts)} in all)" if len(texts) > at_most else "")


def format_value(value: object) -> str:
    """Numbers as R prints them, so that both languages give a level the same label."""
    return f"{value + 0.0:.15g}" if isinstance(value, float) else str(value)


def _shorten(text: str) -> str:
    return text if len(text) <= 40 else text[:37] + "..."


def suggestion(name: str, known: Sequence[str]) -> str:
    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), folded, n=1)
    return f"Did you mean {folded[nearest[0]]!r}?" if nearest else f"The choices are {listing(known, 12)}."


def check_choice(argument: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{argument}={value!r} is not known. {suggestion(str(value), choices)}")


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) < 2**63 or value % 1:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spoken(items: list[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
