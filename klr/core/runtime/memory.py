"""Refuse work that cannot fit in memory before starting it."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_ASSUMED_BYTES = 16e9  # where the system does not say


@cache
def memory_budget() -> float:
    """Half of what this machine, or this container, has."""
    total = _ASSUMED_BYTES
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total / 2


def require_memory(n_bytes: float, work: str, cure: str) -> None:
    if n_bytes > memory_budget():
        raise MemoryError(
            f"{work} needs about {n_bytes / 1e9:,.0f} GB, and klr uses at most half of the memory "
            f"({memory_budget() / 1e9:,.0f} GB here). {cure}"
        )
