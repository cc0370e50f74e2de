"""Evaluate an expression on a table, as R would. Missing values stay missing throughout."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import reduce

import numpy as np
import pandas as pd

from klr._messages import format_value, listing, suggestion
from klr._warnings import warn
from klr.core.runtime.jit import Array
from klr.data.column import Column, logical
from klr.data.covariates import describe_rows
from klr.data.table import Table
from klr.formula.syntax import Node

_MAX_RANGE = 100_000
_ARITHMETIC: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
_COMPARISONS: dict[str, np.ufunc] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
_NUMERIC_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "abs": np.abs,
    "scale": lambda values: (values - (known := pd.Series(values)).mean()) / (known.std() or 1.0),
    "rank": lambda values: pd.Series(values).rank().to_numpy(),
}
_FACTOR_FUNCTIONS = ("factor", "as.factor", "C")
_FUNCTIONS = [*_NUMERIC_FUNCTIONS, *_FACTOR_FUNCTIONS, "I", "is.na"]
_CONSTANTS = {"TRUE": 1.0, "T": 1.0, "True": 1.0, "FALSE": 0.0, "F": 0.0, "False": 0.0}
REFUSED = {
    "cluster": "the test assumes independent rows. For matched sets or centres, use strata().",
    "frailty": "the test assumes independent rows. For matched sets or centres, use strata().",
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


def constants(node: Node, table: Table) -> Array:
    """The numbers that an argument lists, as in c(40, 60) or 1:3."""
    return np.concatenate([[], *(np.atleast_1d(numbers_of(node, member)) for member in _members(node, table))])


def flag(node: Node | None, table: Table, default: bool = False) -> bool:
    if node is None:
        return default
    values = constants(node, table)
    if values.tolist() not in ([0], [1]):
        raise node.error(f"Expected TRUE or FALSE, but found {node}.")
    return bool(values[0])


def _evaluate(node: Node, table: Table) -> Column:
    if node.kind == "number":
        return Column(node.label, np.array(float(node.text)))
    if node.kind == "string":
        return Column(node.label, np.array(0.0), "text", (node.text,))
    if node.kind == "name":
        if node.text in _CONSTANTS and node.text not in table and not node.quoted:
            return logical(node.text, np.array(_CONSTANTS[node.text]))
        return table[node.text]
    if node.kind == "call":
        return _call(node, table).renamed(node.label)
    if node.text == "%in%" and len(node.arguments) == 2:
        return _membership(node, table)
    operands = [_evaluate(argument, table) for argument in node.arguments]
    if node.text in _COMPARISONS:
        return _compare(node, *operands)
    if node.text in ("!", "&", "|"):
        return _connect(node, operands)
    if node.text not in _ARITHMETIC:
        raise node.error(f"{node.text} cannot be used like this inside an expression.")
    numbers = [numbers_of(node, operand) for operand in operands]
    result = reduce(_ARITHMETIC[node.text], numbers if len(numbers) > 1 else [np.array(0.0), *numbers])
    dated = sum(operand.kind == "date" for operand in operands) == 1 and node.text in "+-"
    return Column(node.label, _defined(node, result, numbers, table), "date" if dated else "number")


def numbers_of(node: Node, column: Column) -> Array:
    if column.kind in ("text", "factor", "ordered"):
        raise node.error(
            f"{node.text} needs numbers, but {column.name!r} holds {listing(column.levels)}. "
            "Convert the column to numbers first."
        )
    return column.values


def _defined(node: Node, result: Array, inputs: list[Array], table: Table) -> Array:
    """R would drop the rows where log(-1) gives NaN, as though the value had not been measured."""
    missing = reduce(np.logical_or, map(np.isnan, inputs))
    undefined = np.isnan(result) & ~missing
    if table.subset is not None:
        undefined = undefined & table.subset
    if undefined.any():
        raise node.error(
            f"{node} is undefined in {describe_rows(np.flatnonzero(undefined))}. "
            "Transform the column differently, or remove those rows."
        )
    return np.where(missing, np.nan, result)


def _call(node: Node, table: Table) -> Column:
    if node.text in REFUSED:
        reason = REFUSED[node.text]
        raise node.error(f"{node.text}() is not supported{' ' if reason.startswith('here') else ': '}{reason}")
    if node.text not in (*_FUNCTIONS, "("):
        raise node.error(
            f"{node.text}() is not a function that formulas can use. {suggestion(node.text, _FUNCTIONS)} "
            "Anything else can be computed as a column first."
        )
    keywords = [argument.keyword for argument in node.arguments]
    with_base = node.text == "log" and keywords in (["", ""], ["", "base"])
    if keywords not in ([""], ["x"]) and not with_base:
        raise node.error(f"{node.text}() takes one argument here. Compute the column first to use its options.")
    argument = _evaluate(node.arguments[0], table)
    if node.text in ("(", "I"):
        return argument
    if node.text == "is.na":
        return logical("", np.array(np.isnan(argument.values), float))
    if argument.values.ndim == 0 and node.text in (*_FACTOR_FUNCTIONS, "scale", "rank"):
        raise node.error(f"{node.text}() needs a column.")
    if node.text in _FACTOR_FUNCTIONS:
        return argument.as_factor()
    inputs = [argument.values if (node.text, argument.kind) == ("rank", "ordered") else numbers_of(node, argument)]
    result = _NUMERIC_FUNCTIONS[node.text](inputs[0])
    if with_base:
        inputs.append(numbers_of(node, _evaluate(node.arguments[1], table)))
        result = result / np.log(inputs[1])
    return Column("", _defined(node, result, inputs, table))


def _connect(node: Node, operands: list[Column]) -> Column:
    truths = [np.abs(np.sign(numbers_of(node, operand))) for operand in operands]
    if node.text == "!":
        return logical(node.label, np.array(1 - truths[0]))
    # One FALSE settles &, and one TRUE settles |, even beside a missing value.
    deciding = float(node.text == "|")
    settled = reduce(np.logical_or, [truth == deciding for truth in truths])
    return logical(node.label, np.where(settled, deciding, reduce(np.minimum, truths)))


def _compare(node: Node, left: Column, right: Column) -> Column:
    if "date" in (left.kind, right.kind):
        first, second = _days(node, left), _days(node, right)
    elif {left.kind, right.kind} & {"text", "factor", "ordered"}:
        first, second = _on_common_levels(node, left, right)
    else:
        first, second = left.values, right.values
    result = _COMPARISONS["==" if node.text == "%in%" else node.text](first, second)
    return logical(node.label, np.where(np.isnan(first) | np.isnan(second), np.nan, result))


def _days(node: Node, column: Column) -> Array:
    if column.kind == "date":
        return column.values
    if column.kind == "text" and column.values.ndim == 0 and re.fullmatch(r"\d{4}-\d\d-\d\d", column.levels[0]):
        with suppress(ValueError):
            return np.array(np.datetime64(column.levels[0], "D").astype(float))
    raise node.error(f"A date is compared with {column.name}. Write a date in quotes, as in '2020-01-31'.")


def _require_known_level(node: Node, column: Column, constant: Column) -> None:
    """`status != 'alive'` would make every row an event if the level is written 'Alive'."""
    if (
        column.values.ndim
        and not constant.values.ndim
        and constant.labels(constant.values[None])[0] not in column.levels
    ):
        message = f"{column.name!r} has no level {constant.name}. It has {listing(column.levels)}."
        if node.text == "!=":
            raise node.error(message)
        warn(message)


def _on_common_levels(node: Node, left: Column, right: Column) -> tuple[Array, Array]:
    ordered = [column for column in (left, right) if column.kind == "ordered"]
    sides = [_as_labelled(column) for column in (left, right)]
    _require_known_level(node, *sides)
    _require_known_level(node, *sides[::-1])
    labels = [*(ordered[0].levels if ordered else ()), *sides[0].levels, *sides[1].levels]
    places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    if node.text not in ("==", "!=", "%in%") and (not ordered or len(places) > len(ordered[0].levels)):
        raise node.error(
            f"{node.text} needs numbers, or an ordered factor and one of its levels, but it is given "
            f"{listing(places)}. Convert the column, or use == or %in%."
        )
    first, second = (
        np.array([*map(places.get, side.levels), np.nan])[np.nan_to_num(side.values, nan=-1).astype(np.int64)]
        for side in sides
    )
    return first, second


def _as_labelled(column: Column) -> Column:
    if column.levels or column.values.ndim:
        return column.as_factor()
    return Column(column.name, np.array(0.0), "text", (format_value(float(column.values)),))


def _membership(node: Node, table: Table) -> Column:
    """Unlike R's %in%, a missing value stays missing: an unknown status must not turn into censoring."""
    column = _evaluate(node.arguments[0], table)
    found = np.where(np.isnan(column.values), np.nan, 0.0)
    for member in _members(node.arguments[1], table):
        if member.values.ndim == 0:
            found = np.maximum(found, _compare(node, column, member).values)
        else:
            codes = [code for code, label in enumerate(column.levels) if label in member.labels(member.values)]
            found = np.maximum(found, np.isin(column.values, codes if column.levels else member.values))
    return logical(node.label, np.array(found))


def _members(node: Node, table: Table) -> list[Column]:
    if node.is_call("c", "("):
        return [member for argument in node.arguments for member in _members(argument, table)]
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
