"""The options that every test shares."""

import secrets
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np

from klr.core.runtime.workers import check_n_jobs
from klr.inference.nulls import NULL_CHOICES, NULLS, Null
from klr.support.messages import check_choice, whole_number
from klr.support.types import SolverName

SOLVERS = get_args(SolverName)


@dataclass(frozen=True)
class Options:
    null: Null | None  # None chooses by the design
    n_resamples: int
    solver: str
    n_jobs: int
    key: int  # all draws follow from this
    seed: int | None  # what to pass as `rng` to repeat the call
    show_progress: bool = True


def check_options(null: str, n_resamples: int, rng: Any, solver: str, n_jobs: int | None) -> Options:
    check_choice("null", null, NULL_CHOICES)
    check_choice("solver", solver, SOLVERS)
    return Options(
        NULLS.get(null), whole_number("n_resamples", n_resamples), solver, check_n_jobs(n_jobs), *key_and_seed(rng)
    )


def key_and_seed(rng: Any) -> tuple[int, int | None]:
    seed = None
    if rng is None:
        rng = seed = secrets.randbits(31)
    elif isinstance(rng, Real):
        rng = seed = int(rng) if isinstance(rng, Integral) and int(rng) > 1 else whole_number("rng", rng, 0)
    elif isinstance(rng, np.random.RandomState):
        rng = rng.randint(2**31, size=4)
    elif not isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        raise TypeError(f"rng must be a whole number, a numpy.random.Generator or None, not {rng!r}.")
    return int(np.random.default_rng(rng).integers(2**63)), seed


def derived_key(key: int, *labels: object) -> int:
    """A key for one part of a larger job that depends on the part's name, not on when or where it runs."""
    name = int.from_bytes(repr(labels).encode(), "little")
    return int(np.random.SeedSequence([key, name]).generate_state(1, np.uint64)[0]) >> 1
