"""Scenarios, and the censored data that they generate."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.inference.options import key_and_seed
from klr.support.messages import whole_number

Generator = np.random.Generator
DEFAULT_FORMULA = "Surv(time, status) ~ ."


@dataclass(frozen=True)
class Scenario:
    """A source of data sets: ``generate(n, rng)`` returns a table that `formula` and `adjust` describe."""

    __module__ = "klr.simulate"

    name: str
    generate: Callable[[int, Generator], Any] = field(repr=False)
    formula: str = DEFAULT_FORMULA
    adjust: str | None = None

    def sample(self, n: int, rng: Any = None) -> pd.DataFrame:
        """One data set of `n` rows."""
        return pd.DataFrame(self.generate(whole_number("n", n), np.random.default_rng(key_and_seed(rng)[0])))


@dataclass(frozen=True)
class Latent:
    """Data before censoring. A row is censored at `offset + theta * censoring`."""

    columns: dict[str, Array]
    survival: Array
    censoring: Array
    offset: Array | float = 0.0
    record: Callable[[dict[str, Array]], dict[str, Array]] | None = None  # how they are written down


class Recipe(NamedTuple):
    source: str
    is_null: bool
    description: str
    draw: Callable[..., Latent]
    events: float | None  # None keeps theta at 1
    parameters: dict[str, Any]
    formula: str = DEFAULT_FORMULA
    adjust: str | None = None


def numbered(x: Array) -> dict[str, Array]:
    return {"x": x} if x.ndim == 1 else {f"x{place + 1}": column for place, column in enumerate(x.T)}


@cache
def mixing_matrix(dim: int) -> Array:
    """The paper's M, of independent normal entries. The paper does not give its draw; this is ours."""
    return np.random.default_rng(0).normal(size=(dim, dim))


def correlated_normal(n: int, rng: Generator, dim: int) -> Array:
    """Covariance M M'. Written without BLAS, whose rounding can depend on its number of threads."""
    return np.einsum("ik,jk->ij", rng.normal(size=(n, dim)), mixing_matrix(dim))
