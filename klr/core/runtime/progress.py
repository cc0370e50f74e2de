"""A progress bar that appears only for slow work, and only where a person is watching."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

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
