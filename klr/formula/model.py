"""From a formula and a table, or from arrays, to a model frame."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from math import prod
from typing import Any

from klr.data.alignment import check_rows
from klr.data.column import Column
from klr.data.design_columns import DesignColumns, DesignRequest
from klr.data.frame import ModelFrame, Terms
from klr.data.outcome import Outcome, make_outcome, outcome_labels, outcome_of
from klr.data.stacking import stacking_columns
from klr.data.table import Table, as_table, table_of_arrays
from klr.formula.arguments import match_arguments
from klr.formula.bases import term_columns
from klr.formula.designs import cluster_of, design_columns, with_clusters
from klr.formula.expressions import evaluate
from klr.formula.parser import parse
from klr.formula.syntax import Node
from klr.formula.terms import MAX_TERMS, Term, expand

_SURV_ARGUMENTS = ("time", "time2", "event", "type")
_ORDINARY = DesignRequest()


@dataclass(frozen=True)
class _Side:
    """An evaluated right side, with the `names` of the columns that it uses, and `text` as in `ModelFrame`."""

    terms: Terms = field(default_factory=Terms)
    strata: list[Column] = field(default_factory=list)
    names: set[str] = field(default_factory=set)
    text: list[Column] = field(default_factory=list)
    clusters: list[Column] = field(default_factory=list)


def model_frame(formula: Any, data: Any, adjust: Any = None, request: DesignRequest = _ORDINARY) -> ModelFrame:
    if isinstance(formula, ModelFrame):  # evaluated by R
        return formula
    build = _frame_of_formula if isinstance(formula, str) else _frame_of_arrays
    return replace(build(formula, data, adjust, request), row_labels=partial(outcome_labels, formula, data))


def _frame_of_arrays(given: Any, data: Any, adjust: Any, request: DesignRequest) -> ModelFrame:
    table = Table({}) if data is None else table_of_arrays(data, "x")
    frame, taken = outcome_frame(given, table, adjust, request)
    check_rows(len(frame.outcome.stop.values), outcome_labels(given, data), data, "data")
    covariates = Terms.additive([table[name] for name in table.names if name not in taken])
    for variable in covariates.variables:
        if frame.outcome.holds(variable):
            raise ValueError(f"{variable.name!r} is a column of the outcome. Leave it out of the covariates.")
    return replace(frame, formula=f"Surv({_names(frame.outcome)}) ~ {_abridged(covariates)}", covariates=covariates)


def _frame_of_formula(formula: str, data: Any, adjust: Any, request: DesignRequest) -> ModelFrame:
    tree = parse(formula)
    if not tree.is_operator("~") or len(tree.arguments) != 2:
        raise tree.error("A formula has one ~ between an outcome and covariates, as in Surv(time, status) ~ age.")
    if data is None:
        raise TypeError("A formula needs `data`: a data frame or a dict of columns.")
    return _frame_of_tree(formula, tree, as_table(data), adjust, request)[0]


def outcome_frame(
    outcome: Any, table: Table, adjust: Any, request: DesignRequest = _ORDINARY
) -> tuple[ModelFrame, set[str]]:
    """A frame without covariates, from "Surv(...)" or "Surv(...) ~ strata(...)"; and the columns it uses."""
    if not isinstance(outcome, str):
        observed = _outcome_of_arrays(outcome, request)
        adjusted = _adjustment(adjust, table, set(), observed, outcome)
        design, taken = design_columns(request, table, outcome)
        return _frame("", observed, _Side(), adjusted, table, design), adjusted.names | taken
    tree = parse(outcome)
    if not tree.is_operator("~") or len(tree.arguments) != 2:
        tree = replace(tree, kind="operator", text="~", arguments=(tree, Node("number", "1")))
    return _frame_of_tree(outcome, tree, table, adjust, request)


def _outcome_of_arrays(given: Any, request: DesignRequest) -> Outcome:
    outcome = outcome_of(given)
    if request.cause is None:
        return outcome
    status = outcome.sources[0] if outcome.sources else None
    return make_outcome(outcome.stop, status, outcome.start, cause=request.cause, censored=request.censored)


def _frame_of_tree(
    text: str, tree: Node, table: Table, adjust: Any, request: DesignRequest
) -> tuple[ModelFrame, set[str]]:
    left, right = tree.arguments
    outcome, entry_names = _outcome(left, table, request)
    outcome_names = left.names() - entry_names  # the time of entry is known in advance, and may be a covariate
    adjusted = _adjustment(adjust, table, outcome_names, outcome, text)
    design, design_names = design_columns(request, table, text)
    taken = adjusted.names | entry_names | design_names
    tested = _right_side(right, table, outcome_names, taken)
    return _frame(
        " ".join(text.split()), outcome, tested, adjusted, table, design
    ), outcome_names | taken | tested.names


def _frame(
    text: str, outcome: Outcome, tested: _Side, adjusted: _Side, table: Table, design: DesignColumns
) -> ModelFrame:
    return ModelFrame(
        text,
        outcome,
        tested.terms,
        adjusted.terms,
        tested.strata + adjusted.strata,
        table.subset,
        text=tested.text + adjusted.text,
        missing_settled=table.missing_settled,
        design=with_clusters(design, tested.clusters + adjusted.clusters),
        stacking=stacking_columns(table),
        case_settled=table.case_settled,
    )


def _names(outcome: Outcome) -> str:
    return ", ".join(column.name for column in (outcome.start, outcome.stop, outcome.event) if column)


def _abridged(covariates: Terms) -> str:
    return (str(covariates) or "1") if len(covariates.terms) <= 12 else f"{len(covariates.terms):,} columns"


def _outcome(node: Node, table: Table, request: DesignRequest) -> tuple[Outcome, set[str]]:
    """The outcome, and the columns that its entry time uses."""
    if not node.is_call("Surv"):
        raise node.error("The outcome must be written as Surv(time, status).")
    if not node.arguments or len(node.arguments) > len(_SURV_ARGUMENTS):
        raise node.error("Write Surv(time), Surv(time, status) or Surv(start, stop, status).")
    given = match_arguments(node, _SURV_ARGUMENTS)
    censoring = given.pop("type", None)
    if censoring is not None and censoring.text not in ("counting" if len(given) == 3 else "right", "mstate"):
        raise censoring.error(
            f"Censoring of type {censoring.text!r} is not supported with these arguments. The test is for "
            "right-censored times: Surv(time, status) or Surv(start, stop, status)."
        )
    parts = [given[name] for name in _SURV_ARGUMENTS if name in given]
    columns = [evaluate(part, table) for part in parts]
    if len(parts) == 1:
        return make_outcome(columns[0], None, cause=request.cause), set()
    sources = [] if parts[-1].kind == "name" else _columns_read(parts[-1], table)
    # In `status == 1 & time <= 365`, the times are no codes to be listed.
    sources = [column for column in sources if column.levels or column.name not in parts[-2].names()] or sources
    start, entry_names = (columns[0], parts[0].names()) if len(parts) == 3 else (None, set())
    codes = {"cause": request.cause, "censored": request.censored}
    return make_outcome(columns[-2], columns[-1], start, sources=sources, **codes), entry_names


def _columns_read(node: Node, table: Table) -> list[Column]:
    return [table[name] for name in sorted(node.names()) if name in table]


def _adjustment(adjust: Any, table: Table, outcome_names: set[str], outcome: Outcome, formula: Any) -> _Side:
    if adjust is None:
        return _Side()
    if isinstance(adjust, list | tuple) and all(isinstance(name, str) for name in adjust):
        return _Side(Terms.additive([table[name] for name in dict.fromkeys(adjust)]), names=set(adjust))
    if not isinstance(adjust, str):
        check_rows(len(outcome.stop.values), outcome_labels(formula, table.given), adjust, "adjust")
        columns = table_of_arrays(adjust, "z")
        return _Side(Terms.additive([columns[name] for name in columns.names]))
    tree = parse(adjust)
    if tree.is_operator("~") and len(tree.arguments) == 1:
        tree = tree.arguments[0]
    if "." in tree.names():
        raise tree.error("`.` cannot be used in `adjust`. Name the columns.")
    return _right_side(tree, table, outcome_names, set())


def _right_side(node: Node, table: Table, outcome_names: set[str], taken: set[str]) -> _Side:
    def dot() -> list[str]:
        excluded = outcome_names | taken | _stratifying_names(node)
        return [name for name in table.names if name not in excluded]

    terms = expand(node, dot, lambda removed: [table[name] for name in removed.names()])
    strata = [term[0] for term in terms if len(term) == 1 and term[0].is_call("strata")]
    clusters = [term[0] for term in terms if len(term) == 1 and term[0].is_call("cluster")]
    terms = [term for term in terms if len(term) > 1 or not term[0].is_call("strata", "cluster")]
    variables = list(dict.fromkeys(variable for term in terms for variable in term))
    columns = {variable: term_columns(variable, table) for variable in variables}
    used = set()
    for variable in variables + strata + clusters:
        names = variable.names()
        read = {name for name in names if name in table}  # not TRUE or Inf
        if read and read <= outcome_names:
            raise variable.error(
                f"{variable.label!r} is made of the outcome's own columns, so it depends on the outcome by "
                "construction. Leave it out; if it is known at entry, copy it to a column of its own."
            )
        used |= names
    made = [column for parts in columns.values() for column in parts]
    computed = [one for one in variables if one.kind != "name" and columns[one][0].kind in ("number", "logical")]
    text = [column for variable in computed for column in _columns_read(variable, table) if column.levels]
    products = [names for term in terms for names in _products(term, columns)]
    return _Side(
        Terms(made, products), _strata(strata, table), used, text, [cluster_of(call, table) for call in clusters]
    )


def _products(term: Term, columns: dict[Node, list[Column]]) -> list[tuple[str, ...]]:
    """A term for each column of a basis, with the first variable's changing fastest, as in R."""
    parts = [[column.name for column in columns[variable]] for variable in reversed(term)]
    if prod(map(len, parts)) > MAX_TERMS:
        raise term[0].error(f"This interaction makes more than {MAX_TERMS:,} columns. Use smaller bases.")
    return [names[::-1] for names in product(*parts)]


def _stratifying_names(node: Node) -> set[str]:
    if node.is_call("strata", "cluster"):
        return node.names()
    return {name for argument in node.arguments for name in _stratifying_names(argument)}


def _strata(calls: list[Node], table: Table) -> list[Column]:
    for call in calls:
        if not call.arguments or any(argument.keyword for argument in call.arguments):
            raise call.error("strata() takes one or more columns, and no options.")
    return [evaluate(argument, table) for call in calls for argument in call.arguments]
