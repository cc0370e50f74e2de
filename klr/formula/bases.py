"""ns(), bs() and poly(): terms that make several columns of one variable."""

from dataclasses import replace

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Basis, Column
from klr.data.describe import describe_rows
from klr.data.splines import Polynomial, Spline
from klr.data.table import Table
from klr.formula.arguments import Call, match_arguments
from klr.formula.expressions import call_of, evaluate
from klr.formula.operators import numbers_of
from klr.formula.syntax import Node
from klr.support.warnings import warn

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
    functions = (_polynomial if node.text == "poly" else _spline)(call_of(node, table), given, x)
    basis = functions(x).T
    columns = np.full((len(basis), len(values)), np.nan)
    columns[:, known] = basis
    names = [f"{node.label}{place + 1}" for place in range(len(basis))] if len(basis) > 1 else [node.label]
    return [Column(name, columns[place], basis=Basis(variable, functions, place)) for place, name in enumerate(names)]


def _polynomial(call: Call, given: dict[str, Node], x: Array) -> Polynomial:
    degree = call.count(given, "degree", 1, _HIGHEST_DEGREE)
    if call.flag(given, "raw"):
        return Polynomial(degree)
    if degree >= (distinct := len(np.unique(x))):
        raise call.node.error(
            f"{given['x']} has {distinct} different values, so the degree can be {distinct - 1} at most."
        )
    return Polynomial.orthogonal_on(x, degree)


def _spline(call: Call, given: dict[str, Node], x: Array) -> Spline:
    node = call.node
    natural, intercept = node.text == "ns", call.flag(given, "intercept")
    degree = call.count(given, "degree", 3, _HIGHEST_DEGREE)
    ends = sorted(call.numbers_listed(given["Boundary.knots"]) if "Boundary.knots" in given else [x.min(), x.max()])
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
        knots = np.sort(call.numbers_listed(given["knots"]))
        if len(knots) > _MOST_COLUMNS or not ((knots >= low) & (knots <= high)).all():
            raise node.error(f"knots must be at most {_MOST_COLUMNS} numbers from {low:g} to {high:g}.")
    else:
        least = (1 if natural else degree) + intercept
        df = call.count(given, "df", least, _MOST_COLUMNS)
        if df < least:
            warn(f"df is too small in {node}, so {least} was used.")
        knots = np.quantile(inside, np.linspace(0, 1, max(df - least, 0) + 2)[1:-1])
    # A knot on the upper boundary would leave the basis undefined there.
    knots[knots == high] -= (high - knots[knots < high].max(initial=low)) / 8
    return replace(spline, knots=tuple(knots.tolist()))
