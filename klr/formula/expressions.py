"""Evaluate an expression on a table, as R would. Missing values stay missing throughout."""

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import LONG, Column, logical
from klr.data.table import Table
from klr.formula.arguments import Call
from klr.formula.functions import FUNCTIONS, quantiles
from klr.formula.operators import ARITHMETIC, COMPARISONS, calculate, compare, connect, numbers_of
from klr.formula.syntax import Node
from klr.support.messages import suggestion

_MAX_RANGE = 100_000
_TRUTHS = {"TRUE": 1.0, "T": 1.0, "True": 1.0, "FALSE": 0.0, "F": 0.0, "False": 0.0, "NA": np.nan}
REFUSED = {
    "cluster": "here. It must be a term of its own, as in ~ arm + cluster(id).",
    "frailty": "for dependent rows use cluster(), and to compare only within groups use strata().",
    "offset": "to allow for known risk factors, use the `adjust` argument.",
    "tt": "the Gaussian time kernel already lets effects change over time.",
    "strata": "here. It must be a term of its own, as in ~ age + strata(centre).",
    "Surv": "here. It belongs on the left of the ~.",
    **dict.fromkeys(("ns", "bs", "poly"), "here. It makes several columns, so it must be a term, as in ~ ns(age, 3)."),
}


def evaluate(node: Node, table: Table) -> Column:
    """The column that `node` makes, named after it."""
    if node.kind == "name" and node.text in table:
        return table[node.text]
    with np.errstate(all="ignore"):
        column = _evaluate(node, table)
    if column.values.ndim == 0:
        raise node.error(f"{node} is a constant, where a column is needed.")
    return column.renamed(node.label)


def call_of(node: Node, table: Table) -> Call:
    return Call(node, table, _evaluate, _members)


def _evaluate(node: Node, table: Table) -> Column:
    """A column, or a constant: a column whose values have no dimension."""
    if node.kind == "number":
        value = np.array(float(node.text))
        exact = np.array(int(node.text), object) if LONG <= value < np.inf and node.text.isdigit() else None
        return Column(node.label, value, stored=exact)
    if node.kind == "string":
        return Column(node.label, np.array(0.0), "text", (node.text,))
    if node.kind == "name":
        if node.text in table or node.quoted or node.text not in (*_TRUTHS, "Inf"):
            return table[node.text]
        return (
            Column("Inf", np.array(np.inf)) if node.text == "Inf" else logical(node.text, np.array(_TRUTHS[node.text]))
        )
    if node.kind == "call":
        return _call(node, table).renamed(node.label)
    if node.text == "%in%" and len(node.arguments) == 2:
        return _membership(node, table)
    operands = [_evaluate(argument, table) for argument in node.arguments]
    if node.text in COMPARISONS:
        return compare(node, *operands)
    return connect(node, operands) if node.text in ("!", "&", "|") else calculate(node, operands, table)


def _call(node: Node, table: Table) -> Column:
    if node.text in REFUSED:
        reason = REFUSED[node.text]
        raise node.error(f"{node.text}() is not supported{' ' if reason.startswith('here') else ': '}{reason}")
    if node.text == "(":
        return _evaluate(node.arguments[0], table)
    if node.text not in FUNCTIONS:
        raise node.error(
            f"{node.text}() is not a function that formulas can use. {suggestion(node.text, list(FUNCTIONS))} "
            "Anything else can be computed as a column first."
        )
    return FUNCTIONS[node.text](call_of(node, table))


def _membership(node: Node, table: Table) -> Column:
    """Unlike R's %in%, a missing value stays missing: an unknown status must not turn into censoring."""
    column = _evaluate(node.arguments[0], table)
    found = np.where(np.isnan(column.values), np.nan, 0.0)
    for member in _members(node.arguments[1], table):
        if np.isnan(member.values).any():
            raise node.error("A missing value stays missing in %in%, so it cannot be listed. Use is.na().")
        if member.values.ndim == 0:
            found = np.maximum(found, compare(node, column, member).values)
        else:
            found = np.maximum(found, _among(column.as_written(), member))
    return logical(node.label, np.array(found))


def _among(column: Column, numbers: Column) -> Array:
    if not column.levels:
        return np.isin(column.values, numbers.values)
    labels = set(numbers.labels(numbers.values))
    return column.by_level([label in labels for label in column.levels])


def _members(node: Node, table: Table) -> list[Column]:
    """The constants that `node` lists. A run of numbers, such as a range, is one entry."""
    if node.is_call("c", "("):
        return [member for argument in node.arguments for member in _members(argument, table)]
    if node.is_call("quantile"):
        return [quantiles(call_of(node, table))]
    if node.is_operator(*ARITHMETIC):  # as in 0:4/4
        parts = [call_of(node, table).numbers_listed(argument) for argument in node.arguments]
        if len({len(part) for part in parts} - {1}) > 1:
            raise node.error("These lists differ in length.")
        if any(len(part) != 1 for part in parts):
            with np.errstate(all="ignore"):
                return [calculate(node, [Column("", part) for part in parts], Table({}))]
    bounds = node.arguments if node.is_operator(":") else (node,)
    values = [_evaluate(bound, table) for bound in bounds]
    if any(value.values.ndim for value in values) or len(values) > 2:
        raise node.error("This must list values, as in c(1, 2), c('a', 'b') or 1:3.")
    if len(values) == 1:
        return values
    first, last = (float(numbers_of(node, value)) for value in values)
    if not abs(last - first) < _MAX_RANGE:
        raise node.error(f"A range holds at most {_MAX_RANGE:,} values. Use >= and <= instead.")
    return [Column("", first + np.sign(last - first) * np.arange(int(abs(last - first)) + 1))]
