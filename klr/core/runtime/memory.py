"""Refuse work that cannot fit in memory before starting it."""

from klr.core.runtime.machine import available_memory


def memory_budget() -> float:
    """Half of what this machine, container or batch job has."""
    return available_memory() / 2


def require_memory(n_bytes: float, work: str, cure: str) -> None:
    if n_bytes > memory_budget():
        raise MemoryError(
            f"{work} needs about {_gigabytes(n_bytes)}, and klr uses at most half of the memory "
            f"({_gigabytes(memory_budget())} here). {cure}"
        )


def _gigabytes(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.0f} GB" if n_bytes >= 1e10 else f"{n_bytes / 1e9:.2g} GB"
