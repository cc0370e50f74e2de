"""Warnings, which are both shown and kept in the result."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial


class KlrWarning(UserWarning):
    """Something about the data or the options that bears on how to read a p-value."""

    __module__ = "klr"


_collecting: ContextVar[list[str] | None] = ContextVar("klr_warnings", default=None)


def warn(message: str) -> None:
    collected = _collecting.get()
    if collected is None:
        warnings.warn(message, KlrWarning, stacklevel=_depth_of_caller())
    else:
        _add_once(collected, message)


def _add_once(collected: list[str], message: str) -> None:
    if message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings(*, pass_on: bool) -> Iterator[list[str]]:
    """Unlike `warnings.catch_warnings`, this is safe in threads and leaves the filters alone."""
    collected: list[str] = []
    token = _collecting.set(collected)
    try:
        yield collected
    finally:
        _collecting.reset(token)
    for message in collected if pass_on else ():
        warn(message)


@contextmanager
def collect_all_warnings() -> Iterator[list[str]]:
    """Other libraries' too. This changes the whole process, so it is only for the command and the R package."""
    with collect_warnings(pass_on=False) as collected:
        shown_by, warnings.showwarning = warnings.showwarning, partial(show_in_words, partial(_add_once, collected))
        try:
            yield collected
        finally:
            warnings.showwarning = shown_by


def show_in_words(show: Callable[[str], None], message: Warning | str, category: type[Warning], *_: object) -> None:
    """In place of `warnings.showwarning`, for users who write no Python: no source lines, and no notes to coders."""
    if not issubclass(category, DeprecationWarning | PendingDeprecationWarning | FutureWarning | ResourceWarning):
        show(str(message) if issubclass(category, KlrWarning) else f"A library that klr uses says: {message}")


def _depth_of_caller() -> int:
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("klr", "contextlib"):
        frame, depth = frame.f_back, depth + 1
    return depth
