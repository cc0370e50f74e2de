"""Match a call's arguments to their names, as R does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.table import Table
from klr.formula.operators import numbers_of
from klr.formula.syntax import Node
from klr.support.messages import listing


@dataclass(frozen=True)
class Call:
    """A call of a function, which evaluates each of its arguments as what it needs."""

    node: Node
    table: Table
    evaluate: Callable[[Node, Table], Column]
    members: Callable[[Node, Table], list[Column]]

    def value(self, argument: Node) -> Column:
        return self.evaluate(argument, self.table)

    def column(self, argument: Node) -> Column:
        column = self.value(argument)
        if column.values.ndim == 0:
            raise self.node.error(f"{self.node.text}() needs a column.")
        return column

    def numbers_listed(self, argument: Node) -> Array:
        """As in c(40, 60) or 1:3."""
        members = self.members(argument, self.table)
        return np.concatenate([[], *(np.atleast_1d(numbers_of(self.node, member)) for member in members)])

    def count(self, given: dict[str, Node], name: str, default: int, most: int) -> int:
        values = self.numbers_listed(given[name]).tolist() if name in given else [default]
        if len(values) != 1 or values[0] not in range(1, most + 1):
            raise given[name].error(f"{name} must be a whole number from 1 to {most}.")
        return int(values[0])

    def flag(self, given: dict[str, Node], name: str, default: bool = False) -> bool:
        values = self.numbers_listed(given[name]).tolist() if name in given else [default]
        if values not in ([0], [1]):
            raise given[name].error(f"{name} must be TRUE or FALSE, not {given[name]}.")
        return bool(values[0])

    def any_number_of_arguments(self, *options: str) -> tuple[list[Node], dict[str, Node]]:
        """The unnamed arguments, and the `options` that were given by name."""
        named = tuple(argument for argument in self.node.arguments if argument.keyword)
        unnamed = [argument for argument in self.node.arguments if not argument.keyword]
        if not unnamed:
            raise self.node.error(f"{self.node.text}() needs a column.")
        return unnamed, match_arguments(replace(self.node, arguments=named), options, 0)


def match_arguments(call: Node, names: Sequence[str], required: int = 1) -> dict[str, Node]:
    """By name first, then by position. The first `required` names must be given."""
    given: dict[str, Node] = {}
    for argument in call.arguments:
        if argument.keyword not in ("", *names) and len(names) == 1 and required:
            raise call.error(f"{call.text}() takes one argument here. Compute the column first to use its options.")
        if argument.keyword and (argument.keyword not in names or argument.keyword in given):
            raise argument.error(
                f"{call.text}() takes {listing(names, 8)}, once each, not {argument.keyword!r}. To compare, write ==."
            )
        if argument.keyword:
            given[argument.keyword] = argument
    unnamed = [argument for argument in call.arguments if not argument.keyword]
    free = [name for name in names if name not in given]
    given.update(zip(free, unnamed, strict=False))
    if len(unnamed) > len(free) or any(name not in given for name in names[:required]):
        optional = f", and optionally {', '.join(names[required:])}" if names[required:] else ""
        wanted = ", ".join(names[:required]) if len(names) > 1 else "one argument here"
        raise call.error(f"{call.text}() takes {wanted}{optional}.")
    return given
