"""Checked covariates, and the matrices that are made of them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple, TypeVar

import numpy as np

from klr.core.runtime.jit import Array
from klr.core.runtime.memory import require_memory
from klr.data.column import Column
from klr.data.dates import are_dates
from klr.data.describe import describe_rows, is_number
from klr.data.frame import Terms
from klr.support.messages import check_choice, listing
from klr.support.warnings import warn

Derived = TypeVar("Derived")
_NUMBER_LIKE = re.compile(r"\s*[<>=≤≥]*\s*[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?\s*%?\s*")
_DECLARED = re.compile(r"(factor|as\.factor|C)\(")
MOST_INDICATORS = 2000
_MOST_NUMBER_CODES = 10
_MOST_DECIMAL_CODES = 5
_ID_SHARE, _ID_MIN_ROWS = 0.8, 8


class Source(NamedTuple):
    """A variable as the user knows it, and the covariates made of it: itself, or the columns of its spline."""

    variable: Column
    columns: list[Column]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def at(self, values: Array) -> Array:
        """Rows by `columns`, where the variable has these values."""
        return np.array([basis_at(column, values) if column.basis else values for column in self.columns]).T


def basis_at(column: Column, values: Array) -> Array:
    """A basis column at new values of its variable. Without its functions, it is interpolated within the data."""
    assert column.basis is not None
    variable, functions, place = column.basis
    out, known = np.full(len(values), np.nan), np.isfinite(values)
    if functions is None:
        seen, rows = np.unique(variable.values, return_index=True)
        out[known] = np.interp(values[known], seen, column.values[rows], left=np.nan, right=np.nan)
    elif known.any():
        out[known] = functions(values[known])[:, place]
    return out


@dataclass(frozen=True)
class Covariates:
    """Complete, finite and varying columns, in the study's row order."""

    variables: list[Column]
    terms: list[tuple[str, ...]]
    categorical: frozenset[str]
    counts: Array | None = None  # how many identical subjects each row stands for

    def __getitem__(self, name: str) -> Column:
        return self.variables[self._places[name]]

    @cached_property
    def sources(self) -> dict[str, Source]:
        """By name, in order: `ns(age, 3) + sex` has four variables, but the sources age and sex."""
        sources: dict[str, Source] = {}
        for column in self.variables:
            variable = column.basis.variable if column.basis else column
            sources.setdefault(variable.name, Source(variable, [])).columns.append(column)
        return sources

    def source_named(self, argument: str, name: str) -> Source:
        """The source that the user chose with `argument`. A basis column's name stands for its variable."""
        column = self[name] if isinstance(name, str) and name in self._places else None
        name = column.basis.variable.name if column and column.basis else name
        check_choice(argument, name, list(self.sources))
        return self.sources[name]

    @cached_property
    def _derived(self) -> dict[object, object]:
        return {}

    def shared(self, key: object, derive: Callable[[], Derived]) -> Derived:
        """Compute once what several kernels need, such as the median distance."""
        if key not in self._derived:
            self._derived[key] = derive()
        return self._derived[key]  # type: ignore[return-value]

    def only(self, names: list[str]) -> "Covariates":
        terms = [term for term in self.terms if set(term) <= set(names)]
        terms += [(name,) for name in names if not any(name in term for term in terms)]
        return Covariates([self[name] for name in names], terms, self.categorical & set(names), self.counts)

    @cached_property
    def values(self) -> Array:
        """Rows by variables."""
        return np.array([variable.values for variable in self.variables]).T

    def place(self, name: str) -> int:
        return self._places[name]

    @cached_property
    def _places(self) -> dict[str, int]:
        return {variable.name: place for place, variable in enumerate(self.variables)}

    def is_factor(self, name: str) -> bool:
        """Whether a model matrix gives it indicator columns. Ordered factors count as their scores."""
        return self[name].kind in ("logical", "text", "factor")

    def term_columns(self, term: tuple[str, ...], values: Array) -> Array:
        """The term's product columns at `values`, with an indicator for every level in the study."""
        factors = [self.place(name) for name in term if self.is_factor(name)]
        numbers = [values[:, self.place(name), None] for name in term if not self.is_factor(name)]
        if not factors:
            return reduce(np.multiply, numbers)
        cells = self.cells(term)
        require_memory(
            24.0 * len(values) * len(cells),
            f"One column for each of the {len(cells):,} levels of {':'.join(term)!r}",
            "Merge levels, or use the Gaussian kernel.",
        )
        indicators = (values[:, None, factors] == cells).all(axis=2).astype(float)
        return reduce(np.multiply, numbers, indicators)

    def cells(self, term: tuple[str, ...]) -> Array:
        """The combinations of its factors' levels that occur, a line for each of the term's columns."""
        factors = [self.place(name) for name in term if self.is_factor(name)]
        return self.shared(("cells", term), lambda: _distinct_rows(self.values[:, factors]))

    @property
    def wide_terms(self) -> dict[tuple[str, ...], int]:
        """The terms of factors that have too many levels for a column each, with their numbers of levels."""
        counts = {term: len(self.cells(term)) for term in self.terms if all(map(self.is_factor, term))}
        return {term: count for term, count in counts.items() if count > MOST_INDICATORS}

    def design(self, values: Array) -> Array:
        """Columns that, with a constant, span R's model matrix. Some may be redundant."""
        return np.hstack([self.term_columns(term, values) for term in self.terms])

    @property
    def only_groups(self) -> bool:
        return len(self.categorical) == len(self.variables) > 0

    @property
    def n_columns(self) -> int:
        """About the rank of the design."""
        return len(self.design_labels()) - sum(all(map(self.is_factor, term)) for term in self.terms)

    def design_labels(self) -> list[str]:
        widths = [self.term_columns(term, self.values[:1]).shape[1] for term in self.terms]
        return [":".join(term) for term, width in zip(self.terms, widths, strict=True) for _ in range(width)]


def _distinct_rows(codes: Array) -> Array:
    return np.unique(codes)[:, None] if codes.shape[1] == 1 else np.unique(codes, axis=0)


@dataclass(frozen=True)
class Standardiser:
    """Mean 0 and variance 1 (divisor n) on the study's rows. Constant columns become 0."""

    unit: Array
    centre: Array
    spread: Array

    @classmethod
    def fit(cls, matrix: Array, counts: Array | None = None) -> "Standardiser":
        columns = np.ascontiguousarray(matrix.T)
        low, high = columns.min(axis=1), columns.max(axis=1)
        # A power of two scales exactly, and keeps the squares of very large or small numbers finite.
        unit = np.ldexp(1.0, np.frexp(np.maximum(-low, high))[1] - 1)
        columns = columns / unit[:, None]
        centre = columns.sum(axis=1) / len(matrix) if counts is None else columns @ counts / counts.sum()
        columns -= centre[:, None]
        if counts is not None:
            columns *= np.sqrt(counts / counts.mean())
        spread = np.sqrt(np.einsum("ij,ij->i", columns, columns) / len(matrix))
        return cls(unit, centre, np.where(high > low, spread, np.inf))

    def __call__(self, matrix: Array) -> Array:
        out = np.divide(matrix, self.unit, order="C")
        out -= self.centre
        out /= self.spread
        return out


def standardised(matrix: Array, counts: Array | None = None) -> Array:
    return Standardiser.fit(matrix, counts)(matrix)


def check_covariates(
    terms: Terms, rows: Array, free_text: Callable[[str], bool], counts: Array | None = None
) -> Covariates:
    """Take `rows` of each variable, refuse what cannot be meant, and leave out what is constant."""
    if not terms.variables:
        return Covariates([], [], frozenset(), counts)
    matrix = np.empty((len(terms.variables), len(rows)))
    for line, variable in zip(matrix, terms.variables, strict=True):
        variable.values.take(rows, out=line, mode="clip")
    low, high = matrix.min(axis=1), matrix.max(axis=1)
    two_valued = ((matrix == low[:, None]) | (matrix == high[:, None])).all(axis=1)
    kept, categorical = [], set()
    sources: dict[str, Column] = {}
    for original, values, least, most, binary in zip(
        terms.variables, matrix, low.tolist(), high.tolist(), two_valued.tolist(), strict=True
    ):
        if basis := original.basis:
            if basis.variable.name not in sources:
                sources[basis.variable.name] = basis.variable.take(rows)
            basis = basis._replace(variable=sources[basis.variable.name])
        variable = Column(original.name, values, original.kind, original.levels, original.codes, basis=basis)
        if least == -np.inf or most == np.inf:
            raise ValueError(
                f"Covariate {variable.name!r} is infinite in {describe_rows(rows[np.isinf(values)])}. "
                "Remove those rows or transform it differently, as in log(x + 1)."
            )
        if most - least <= 1e-14 * abs(most):
            warn(f"{variable.name!r} is the same in every row used, so it was left out.")
            continue
        if variable.kind in ("text", "factor") and not free_text(variable.name):
            _require_real_factor(variable, len(rows) if counts is None else int(counts.sum()))
        kept.append(variable)
        if binary or variable.kind in ("text", "factor"):
            categorical.add(variable.name)
    names = {variable.name for variable in kept}
    remaining = (tuple(name for name in term if name in names) for term in terms.terms)
    return Covariates(kept, [term for term in dict.fromkeys(remaining) if term], frozenset(categorical), counts)


def _require_real_factor(variable: Column, n: int) -> None:
    labels = variable.labels(np.flatnonzero(np.bincount(variable.values.astype(np.int64))))
    # A factor of plain numbers is a list of codes, but "<0.5" among them betrays a measurement.
    limited = any(label.lstrip()[:1] in tuple("<>≤≥") for label in labels) and not _DECLARED.match(variable.name)
    if (variable.kind == "text" or limited) and len(labels) > _MOST_DECIMAL_CODES:
        numbers = [label for label in labels if _NUMBER_LIKE.fullmatch(label)]
        whole = all(label.strip().isdigit() for label in numbers)
        if len(numbers) > max(_MOST_NUMBER_CODES if whole else _MOST_DECIMAL_CODES, len(labels) / 2):
            strays = [label for label in labels if not is_number(label)]
            cause = f", and {listing(strays)} cannot be read as a number" if strays else ""
            raise ValueError(
                f"Column {variable.name!r} looks like a measurement stored as text: it holds "
                f"{listing(numbers, 3)}{cause}. Convert it to numbers, or wrap it in factor() if these are codes."
            )
    is_like_id = n >= _ID_MIN_ROWS and len(labels) > _ID_SHARE * n
    if variable.kind == "text" and len(labels) > 2 and are_dates(labels):
        problem = f"Column {variable.name!r} holds dates stored as text ({listing(labels, 3)})"
        if is_like_id:
            raise ValueError(f"{problem}. Convert them to dates, or leave the column out.")
        warn(f"{problem}, so they are groups without an order. Convert them to dates, or wrap them in factor().")
    if is_like_id:
        raise ValueError(
            f"Column {variable.name!r} has {len(labels):,} different values in {n:,} rows, like an id "
            f"({listing(labels, 3)}). Leave it out of the formula, as in `~ . - {variable.name}`."
        )
