"""The columns that `id`, `cluster` and `weights` name."""

from dataclasses import replace
from typing import Any

from klr.data.alignment import warn_of_other_order
from klr.data.column import Column, as_column, name_of
from klr.data.design_columns import DesignColumns, DesignRequest
from klr.data.outcome import outcome_labels
from klr.data.table import Table
from klr.formula.expressions import evaluate
from klr.formula.parser import parse
from klr.formula.syntax import Node


def column_of(argument: str, given: Any, table: Table, outcome: Any) -> Column:
    """An argument with a value for each row: a column's name, an expression, or the values themselves."""
    if isinstance(given, str):
        return table[given] if given in table else evaluate(parse(given), table)
    warn_of_other_order(outcome_labels(outcome, table.given), given, argument)
    return as_column(name_of(given, argument), given)


def design_columns(request: DesignRequest, table: Table, outcome: Any) -> tuple[DesignColumns, set[str]]:
    """With the names of the table's columns that they use. `outcome` is a formula or arrays."""
    names: set[str] = set()

    def column(argument: str, given: Any) -> Column | None:
        if given is None:
            return None
        found = column_of(argument, given, table, outcome)
        names.update(parse(given).names() if isinstance(given, str) and given not in table else {found.name})
        return found

    return request.with_columns(*(column(name, getattr(request, name)) for name in ("cluster", "weights", "id"))), names


def cluster_of(call: Node, table: Table) -> Column:
    if len(call.arguments) != 1 or call.arguments[0].keyword:
        raise call.error("cluster() takes one column. For clusters within clusters, name the outermost.")
    return evaluate(call.arguments[0], table)


def with_clusters(design: DesignColumns, terms: list[Column]) -> DesignColumns:
    """`terms` are those of the formula's cluster() calls."""
    given = {column.name: column for column in (design.cluster, *terms) if column is not None}
    if len(given) > 1:
        raise ValueError(
            f"There are several clusterings: {', '.join(map(repr, given))}. Give one; of nested ones, the outermost."
        )
    return replace(design, cluster=next(iter(given.values()), None))
