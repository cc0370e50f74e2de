"""ns(), bs() and poly(): terms that make several columns of one variable."""

from dataclasses import replace

import numpy as np

from klr._warnings import warn
from klr.core.runtime.jit import Array
from klr.data.column import Basis, Column
from klr.data.covariates import describe_rows
from klr.data.splines import Polynomial, Spline
from klr.data.table import Table
from klr.formula.arguments import match_arguments
from klr.formula.expressions import constants, evaluate, flag, numbers_of
from klr.formula.syntax import Node

_ARGUMENTS = {
    "ns": ("x", "df", "knots", "intercept", "Boundary.knots"),
    "bs": ("x", "df", "knots", "degree", "intercept", "Boundary.knots"),
    "poly": ("x", "degree", "raw"),
}
_MOST_COLUMNS = 100
_HIGHEST_DEGREE = 20


def term_columns(node: Node, table: Table) -> list[Column]:
    """The columns that one variable of a formula makes. Those of a basis are numbered, as in R."""
    if not node.is_call(*_ARGUMENTS):
        return [evaluate(node, table)]
    given = match_arguments(node, _ARGUMENTS[node.text])
    variable = evaluate(given["x"], table)
    values = numbers_of(node, variable)
    variable = Column(variable.name, values, "date" if variable.kind == "date" else "number")
    infinite = np.isinf(values) if table.subset is None else np.isinf(values) & table.subset
    if infinite.any():
        raise node.error(
            f"{variable.name!r} is infinite in {describe_rows(np.flatnonzero(infinite))}. "
            "Remove those rows or transform it differently, as in log(x + 1)."
        )
    known = np.isfinite(values)
    x = values[known]
    if len(x) == 0 or x.min() == x.max():
        raise node.error(f"{node.text}() needs a column that varies, and {variable.name!r} does not. Leave it out.")
    functions = _polynomial(node, given, x, table) if node.text == "poly" else _spline(node, given, x, table)
    basis = functions(x).T
    columns = np.full((len(basis), len(values)), np.nan)
    columns[:, known] = basis
    names = [f"{node.label}{place + 1}" for place in range(len(basis))] if len(basis) > 1 else [node.label]
    return [Column(name, columns[place], basis=Basis(variable, functions, place)) for place, name in enumerate(names)]


def _count(node: Node, name: str, most: int, table: Table) -> int:
    values = constants(node, table)
    if len(values) != 1 or values[0] not in range(1, most + 1):
        raise node.error(f"{name} must be a whole number from 1 to {most}.")
    return int(values[0])


def _polynomial(node: Node, given: dict[str, Node], x: Array, table: Table) -> Polynomial:
    degree = _count(given["degree"], "degree", _HIGHEST_DEGREE, table) if "degree" in given else 1
    if flag(given.get("raw"), table):
        return Polynomial(degree)
    if degree >= (distinct := len(np.unique(x))):
        raise node.error(f"{given['x']} has {distinct} different values, so the degree can be {distinct - 1} at most.")
    return Polynomial.orthogonal_on(x, degree)


def _spline(node: Node, given: dict[str, Node], x: Array, table: Table) -> Spline:
    natural, intercept = node.text == "ns", flag(given.get("intercept"), table)
    degree = _count(given["degree"], "degree", _HIGHEST_DEGREE, table) if "degree" in given else 3
    ends = np.sort(constants(given["Boundary.knots"], table)) if "Boundary.knots" in given else [x.min(), x.max()]
    if len(ends) != 2 or not -np.inf < ends[0] < ends[1] < np.inf:
        raise node.error("Boundary.knots must be two different numbers, as in c(30, 80).")
    low, high = map(float, ends)
    inside = x[(x >= low) & (x <= high)]
    if len(inside) == 0:
        raise node.error(f"No value of {given['x']} lies between the boundary knots. Move them.")
    if not natural and len(inside) < len(x):
        warn(f"{node} is extrapolated beyond its boundary knots, which may leave it ill-conditioned.")
    spline = Spline(natural, degree, (), (low, high), intercept)
    if "knots" in given:
        knots = np.sort(constants(given["knots"], table))
        if len(knots) > _MOST_COLUMNS or not ((knots >= low) & (knots <= high)).all():
            raise node.error(f"knots must be at most {_MOST_COLUMNS} numbers from {low:g} to {high:g}.")
    else:
        least = (1 if natural else degree) + intercept
        df = _count(given["df"], "df", _MOST_COLUMNS, table) if "df" in given else least
        if df < least:
            warn(f"df is too small in {node}, so {least} was used.")
        knots = np.quantile(inside, np.linspace(0, 1, max(df - least, 0) + 2)[1:-1])
    # A knot on the upper boundary would leave the basis undefined there.
    knots[knots == high] -= (high - knots[knots < high].max(initial=low)) / 8
    return replace(spline, knots=tuple(knots.tolist()))
