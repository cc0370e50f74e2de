"""A progress bar and a word on compiling, which appear only for slow work, and only where a person is watching."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from numba.core import event

Item = TypeVar("Item")
QUIET_SECONDS = 2.0


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def track(items: Iterable[Item], total: int, label: str, began: float | None = None) -> Iterator[Item]:
    """Pass `items` through, with a bar from the moment the job is a couple of seconds old."""
    visible_from = (time.monotonic() if began is None else began) + QUIET_SECONDS
    remaining = iter(items)
    for done, item in enumerate(remaining, start=1):
        yield item
        if time.monotonic() >= visible_from and done < total and _is_watched():
            from tqdm import tqdm

            yield from tqdm(remaining, desc=label, total=total, initial=done, leave=False)
            return


class CompilingNotice(event.Listener):
    """Says once why a first call is slow, when klr's loops have taken a couple of seconds to compile."""

    def __init__(self) -> None:
        self._began: list[float] = []
        self._seconds, self._has_spoken = 0.0, False

    def on_start(self, compilation: Any) -> None:
        if not _is_ours(compilation):
            return
        self._began.append(now := time.monotonic())
        is_slow = self._seconds + now - self._began[0] >= QUIET_SECONDS
        if is_slow and not self._has_spoken and (_is_watched() or "rpytools" in sys.modules):  # R's console
            self._has_spoken = True
            print(
                "klr is compiling its code for this computer, which it then keeps. Allow up to a minute.",
                file=sys.stderr,
            )

    def on_end(self, compilation: Any) -> None:
        if _is_ours(compilation):
            began = self._began.pop()
            self._seconds += 0.0 if self._began else time.monotonic() - began


def _is_ours(compilation: Any) -> bool:
    return str(compilation.data["dispatcher"].py_func.__module__).startswith("klr.")
