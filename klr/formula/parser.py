"""A precedence-climbing parser for the part of R's grammar that formulas use."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from klr.formula.syntax import Node, error_at

MAX_LENGTH = 20_000
MAX_DEPTH = 50

_TOKEN = re.compile(
    r"""(?P<space>\s+)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?)
      | (?P<name>(?:(?:survival|base|stats|splines):::?)?(?:[^\W\d]|\.)[\w.]*)
      | `(?P<quoted>[^`]+)`
      | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<symbol>%in%|%%|%/%|\*\*|==|!=|<=|>=|&&|\|\||[-+*/^:~<>!&|(),=])""",
    re.VERBOSE,
)
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_PRECEDENCE = {
    "~": 1,
    "|": 2,
    "&": 3,
    **dict.fromkeys(COMPARISONS, 5),
    **dict.fromkeys(("+", "-"), 6),
    **dict.fromkeys(("*", "/"), 7),
    **dict.fromkeys(("%in%", "%%", "%/%"), 8),
    ":": 9,
    "^": 11,
}
_PREFIX_PRECEDENCE = {"~": 1, "!": 4, "+": 10, "-": 10}


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


@lru_cache(maxsize=128)
def parse(source: str) -> Node:
    if len(source) > MAX_LENGTH:
        raise ValueError(
            f"The formula has {len(source):,} characters, and the limit is {MAX_LENGTH:,}. "
            "Use `.` for all columns, or pass the covariates as an array."
        )
    parser = _Parser(source)
    tree = parser.expression(0, 0)
    parser.expect("end", "an operator such as + (put names with spaces in `backticks`)")
    _require_shallow(tree)
    return tree


def _too_deep(source: str, position: int) -> ValueError:
    return error_at(source, position, f"The formula is nested more than {MAX_DEPTH} deep. Compute this column first.")


def _require_shallow(tree: Node) -> None:
    """A chain such as a - b + c - d grows deep without any bracket."""
    level = [tree]
    for _ in range(MAX_DEPTH + 1):
        level = [argument for node in level for argument in node.arguments]
    if level:
        raise _too_deep(tree.source, level[0].position)


def _tokens(source: str) -> list[_Token]:
    tokens, position = [], 0
    while position < len(source):
        match = _TOKEN.match(source, position)
        if match is None:
            character = source[position]
            if character in "`'\"":
                raise error_at(source, position, f"This {character} is never closed, or encloses nothing.")
            raise error_at(source, position, f"Unexpected {character!r}. Put unusual names in `backticks`.")
        kind = str(match.lastgroup)
        text = match[kind]
        if text in ("&&", "||") and kind == "symbol":
            raise error_at(source, position, f"{text} compares single values. Write {text[0]} for columns.")
        if kind == "symbol":
            kind = text = "^" if text == "**" else text
        if kind != "space":
            tokens.append(_Token(kind, text, position))
        position = match.end()
    return [*tokens, _Token("end", "", len(source))]


def _unescape(match: re.Match[str]) -> str:
    return {"n": "\n", "t": "\t"}.get(match[1], match[1])


class _Parser:
    def __init__(self, source: str) -> None:
        self._source, self._tokens, self._place = source, _tokens(source), 0

    @property
    def _next(self) -> _Token:
        return self._tokens[self._place]

    def _take(self) -> _Token:
        self._place += 1
        return self._tokens[self._place - 1]

    def _unexpected(self, wanted: str) -> ValueError:
        token = self._next
        found = "the formula ends" if token.kind == "end" else f"found {token.text!r}"
        hint = " To compare, write ==." if token.kind == "=" else ""
        return error_at(self._source, token.position, f"Expected {wanted}, but {found}.{hint}")

    def expect(self, kind: str, wanted: str) -> None:
        if self._next.kind != kind:
            raise self._unexpected(wanted)
        self._take()

    def expression(self, tighter_than: int, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise _too_deep(self._source, self._next.position)
        left = self._operand(depth)
        while _PRECEDENCE.get(self._next.kind, 0) > tighter_than:
            operator, operands = self._next, [left]
            # A run of one operator is one node, so that a sum of many terms is not deep.
            while self._next.kind == operator.kind:
                self._take()
                operands.append(self.expression(_PRECEDENCE[operator.kind] - (operator.kind == "^"), depth + 1))
                if operator.kind in COMPARISONS and self._next.kind in COMPARISONS:
                    raise error_at(self._source, self._next.position, "Join comparisons with &, as in 1 < x & x < 2.")
            left = Node("operator", operator.kind, tuple(operands), "", self._source, operator.position)
        return left

    def _operand(self, depth: int) -> Node:
        token = self._next
        if token.kind not in (*_PREFIX_PRECEDENCE, "(", "number", "string", "name", "quoted"):
            raise self._unexpected("a column name, a number or a bracket")
        self._take()
        node = Node("name", token.text, (), "", self._source, token.position, token.kind == "quoted")
        if token.kind in _PREFIX_PRECEDENCE:
            operand = self.expression(_PREFIX_PRECEDENCE[token.kind], depth + 1)
            return replace(node, kind="operator", arguments=(operand,))
        if token.kind == "(":
            inner = self.expression(0, depth + 1)
            self.expect(")", "a closing bracket")
            return replace(node, kind="call", arguments=(inner,))
        if token.kind == "number":
            return replace(node, kind="number", text=token.text.rstrip("L"))
        if token.kind == "string":
            return replace(node, kind="string", text=re.sub(r"\\(.)", _unescape, token.text[1:-1]))
        if token.kind == "name" and self._next.kind == "(":
            return replace(node, kind="call", text=token.text.rpartition("::")[2], arguments=self._arguments(depth))
        return node

    def _arguments(self, depth: int) -> tuple[Node, ...]:
        self._take()
        arguments: list[Node] = []
        while self._next.kind != ")":
            if arguments:
                self.expect(",", "a comma or a closing bracket")
            keyword = ""
            if self._next.kind == "name" and self._tokens[self._place + 1].kind == "=":
                keyword = self._take().text
                self._take()
            arguments.append(replace(self.expression(0, depth + 1), keyword=keyword))
        self._take()
        return tuple(arguments)
