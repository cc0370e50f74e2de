"""The columns that `cluster` and `weights` name."""

from dataclasses import replace
from typing import Any

from klr.data.alignment import warn_of_other_order
from klr.data.column import Column, as_column
from klr.data.design_columns import DesignColumns, DesignRequest
from klr.data.outcome import outcome_labels
from klr.data.table import Table
from klr.formula.expressions import evaluate
from klr.formula.parser import parse
from klr.formula.syntax import Node


def design_columns(request: DesignRequest, table: Table, outcome: Any) -> tuple[DesignColumns, set[str]]:
    """With the names of the table's columns that they use. `outcome` is a formula or arrays."""
    names: set[str] = set()

    def column(argument: str, given: Any) -> Column | None:
        if given is None:
            return None
        if not isinstance(given, str):
            warn_of_other_order(outcome_labels(outcome, table.given), given, argument)
            names.add(name := str(getattr(given, "name", None) or argument))
            return as_column(name, given)
        names.update({given} if given in table else parse(given).names())
        return table[given] if given in table else evaluate(parse(given), table)

    cluster, weights = column("cluster", request.cluster), column("weights", request.weights)
    incidence = request.competing == "incidence"
    return DesignColumns(cluster, weights, request.weight_type, incidence, column("id", request.id)), names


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
