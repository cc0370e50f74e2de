"""Arithmetic, comparisons and logic on columns, as in R. Missing values stay missing throughout."""

import re
from contextlib import suppress
from functools import reduce

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column, logical
from klr.data.describe import describe_rows, describe_text
from klr.data.table import Table
from klr.formula.syntax import Node
from klr.support.messages import format_value, listing
from klr.support.warnings import warn

TEXT_KINDS = ("text", "factor", "ordered")
ARITHMETIC: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
COMPARISONS: dict[str, np.ufunc] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def numbers_of(node: Node, column: Column) -> Array:
    column = column.as_written()
    if column.kind in TEXT_KINDS:
        raise node.error(
            f"{node.text} needs numbers, but {column.name!r} holds "
            f"{describe_text(column) if column.values.ndim else 'text'}. Convert the column to numbers first."
        )
    return column.values


def calculate(node: Node, operands: list[Column], table: Table) -> Column:
    if node.text not in ARITHMETIC:
        raise node.error(f"{node.text} cannot be used like this inside an expression.")
    if node.text == "-" and len(operands) == 1 and operands[0].values.ndim == 0 and operands[0].stored is not None:
        return Column(node.label, np.array(-operands[0].values), stored=np.array(-operands[0].stored, object))
    numbers = [numbers_of(node, operand) for operand in operands]
    result = reduce(ARITHMETIC[node.text], numbers if len(numbers) > 1 else [np.array(0.0), *numbers])
    dated = sum(operand.kind == "date" for operand in operands) == 1 and node.text in "+-"
    return Column(node.label, defined(node, result, numbers, table), "date" if dated else "number")


def defined(node: Node, result: Array, inputs: list[Array], table: Table) -> Array:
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


def connect(node: Node, operands: list[Column]) -> Column:
    truths = [np.abs(np.sign(numbers_of(node, operand))) for operand in operands]
    if node.text == "!":
        return logical(node.label, np.array(1 - truths[0]))
    # One FALSE settles &, and one TRUE settles |, even beside a missing value.
    deciding = float(node.text == "|")
    settled = reduce(np.logical_or, [truth == deciding for truth in truths])
    return logical(node.label, np.where(settled, deciding, reduce(np.minimum, truths)))


def compare(node: Node, left: Column, right: Column) -> Column:
    operator = "==" if node.text == "%in%" else node.text
    left, right = _by_label_if_named(left, right), _by_label_if_named(right, left)
    # Beside a number, labelled codes are numbers; beside text, they are their labels.
    if not (left.kind in TEXT_KINDS and right.kind in TEXT_KINDS):
        left, right = left.as_written(), right.as_written()
    if "date" in (left.kind, right.kind):
        first, second = days_of(node, left), days_of(node, right)
    elif left.kind in TEXT_KINDS or right.kind in TEXT_KINDS:
        first, second = _on_common_levels(node, left, right)
    else:
        first, second = left.values, right.values
    long_integers = left.stored is not None and right.stored is not None
    compared = [np.asarray(side.stored).astype(object) for side in (left, right)] if long_integers else [first, second]
    return logical(node.label, np.where(np.isnan(first) | np.isnan(second), np.nan, COMPARISONS[operator](*compared)))


def _by_label_if_named(column: Column, other: Column) -> Column:
    """`status == 'Dead'`, where the values are 'A' and 'D'."""
    labels = {*(column.value_labels or {}).values()} - {*column.levels}
    return column.by_label() if other.kind == "text" and labels & {*other.levels} else column


def days_of(node: Node, column: Column) -> Array:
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
        and not np.isnan(constant.values)
        and constant.labels(constant.values[None])[0] not in column.levels
    ):
        message = f"{column.name!r} has no level {constant.name}. It has {listing(column.levels, 20)}."
        if node.text == "!=":
            raise node.error(message)
        warn(message)


def _on_common_levels(node: Node, left: Column, right: Column) -> tuple[Array, Array]:
    ordered = [column for column in (left, right) if column.kind == "ordered"]
    sides = [as_labelled(column) for column in (left, right)]
    _require_known_level(node, *sides)
    _require_known_level(node, *sides[::-1])
    labels = [*(ordered[0].levels if ordered else ()), *sides[0].levels, *sides[1].levels]
    places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    if node.text not in ("==", "!=", "%in%") and (not ordered or len(places) > len(ordered[0].levels)):
        raise node.error(
            f"{node.text} needs numbers, or an ordered factor and one of its levels, but it is given "
            f"{listing(places)}. Convert the column, or use == or %in%."
        )
    first, second = (side.by_level([places[level] for level in side.levels]) for side in sides)
    return first, second


def as_labelled(column: Column) -> Column:
    if column.levels or column.values.ndim:
        return column.as_factor()
    label = format_value(float(column.values)) if column.stored is None else str(column.stored)
    return Column(column.name, np.array(np.nan if np.isnan(column.values) else 0.0), "text", (label,))
