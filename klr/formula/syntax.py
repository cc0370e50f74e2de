"""The syntax tree of a formula, and its text."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from klr.support.messages import format_value

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})
_PLAIN_NAME = re.compile(r"(?!\.\d)(?:[^\W\d]|\.)[\w.]*")


@dataclass(frozen=True)
class Node:
    """`text` is a name, a literal's value, an operator or a function. Brackets are the function "("."""

    kind: Literal["name", "number", "string", "operator", "call"]
    text: str
    arguments: tuple["Node", ...] = ()
    keyword: str = ""
    source: str = field(default="", compare=False, repr=False)
    position: int = field(default=0, compare=False)
    quoted: bool = field(default=False, compare=False)

    def is_call(self, *functions: str) -> bool:
        return self.kind == "call" and self.text in functions

    def is_operator(self, *operators: str) -> bool:
        return self.kind == "operator" and self.text in operators

    def error(self, message: str) -> ValueError:
        return error_at(self.source, self.position, message)

    def names(self) -> set[str]:
        return {self.text} if self.kind == "name" else {name for part in self.arguments for name in part.names()}

    @cached_property
    def label(self) -> str:
        """The name of the column that this expression makes."""
        return self.text if self.kind == "name" else str(self)

    def __str__(self) -> str:
        if self.kind == "name":
            return self.text if _PLAIN_NAME.fullmatch(self.text) else f"`{self.text}`"
        if self.kind == "number":
            return self.text if self.text.isdigit() and len(self.text) > 15 else format_value(float(self.text))
        if self.kind == "string":
            return f'"{self.text.translate(_ESCAPES)}"'
        parts = [f"{part.keyword} = {part}" if part.keyword else str(part) for part in self.arguments]
        if self.kind == "call":
            return f"{self.text.strip('(')}({', '.join(parts)})"
        if len(parts) == 1:
            return self.text + parts[0]
        return (self.text if self.text in ("^", ":", "/") else f" {self.text} ").join(parts)


def error_at(source: str, position: int, message: str) -> ValueError:
    begin = max(position - 60, 0)
    excerpt = re.sub(r"\s", " ", source[begin : position + 40])
    return ValueError(f"{message}\n    {excerpt}\n    {' ' * (position - begin)}^ (character {position + 1})")
