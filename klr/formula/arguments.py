"""Match a call's arguments to their names, as R does."""

from collections.abc import Sequence

from klr._messages import listing
from klr.formula.syntax import Node


def match_arguments(call: Node, names: Sequence[str], required: int = 1) -> dict[str, Node]:
    """By name first, then by position. The first `required` names must be given."""
    given: dict[str, Node] = {}
    for argument in call.arguments:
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
        raise call.error(f"{call.text}() takes {', '.join(names[:required])}{optional}.")
    return given
