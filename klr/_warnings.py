"""Warnings, which are both shown and kept in the result."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class KlrWarning(UserWarning):
    """Something about the data or the options that bears on how to read a p-value."""

    __module__ = "klr"


_collecting: ContextVar[list[str] | None] = ContextVar("klr_warnings", default=None)


def warn(message: str) -> None:
    collected = _collecting.get()
    if collected is None:
        warnings.warn(message, KlrWarning, stacklevel=_depth_of_caller())
    elif message not in collected:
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


def _depth_of_caller() -> int:
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("klr", "contextlib"):
        frame, depth = frame.f_back, depth + 1
    return depth
