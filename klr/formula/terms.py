"""The algebra of a formula's right side: which terms it has."""

from collections.abc import Callable, Iterable

from klr.formula.parser import COMPARISONS
from klr.formula.syntax import Node
from klr.support.warnings import warn

MAX_TERMS = 50_000
Term = tuple[Node, ...]
_Terms = dict[frozenset[Node], Term]  # a:b and b:a are one term


def expand(node: Node, dot: Callable[[], list[str]], check: Callable[[Node], object]) -> list[Term]:
    """`dot` lists the columns that `.` stands for, and `check` is shown each variable that is removed."""
    return sorted(_Expander(dot, check).expand(node).values(), key=len)


def _unique(terms: Iterable[Term]) -> _Terms:
    unique: _Terms = {}
    for term in terms:
        unique.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
    return unique


class _Expander:
    def __init__(self, dot: Callable[[], list[str]], check: Callable[[Node], object]) -> None:
        self._dot, self._check = dot, check

    def expand(self, node: Node) -> _Terms:
        if node.kind == "name" and node.text == "." and not node.quoted:
            return _unique((Node("name", name, (), "", node.source, node.position, True),) for name in self._dot())
        if node.kind == "name":
            return {frozenset((node,)): (node,)}
        if node.kind == "number" and float(node.text) in (0, 1):  # the intercept has no part in the test
            return {}
        if node.kind in ("number", "string"):
            raise node.error("A term must use a column. Put arithmetic in I(), and unusual names in `backticks`.")
        if node.is_call("("):
            return self.expand(node.arguments[0])
        if node.is_operator("^"):
            return self._power(node)
        if node.is_operator("+", "-", "*", ":", "/"):
            return self._combine(node)
        _refuse_likely_slips(node)
        return _unique([(node,)])

    def _combine(self, node: Node) -> _Terms:
        parts = [self.expand(argument) for argument in node.arguments]
        terms = {} if len(parts) == 1 else parts.pop(0)
        for part in parts:
            if node.text == "-":
                for key, term in part.items():
                    if terms.pop(key, None) is None:
                        for variable in term:
                            self._check(variable)
            elif node.text == "+":
                terms |= part
            elif node.text == "/":
                outer = _unique([tuple(variable for term in terms.values() for variable in term)])
                terms |= _products(node, outer, part)
            else:
                products = _products(node, terms, part)
                terms = products if node.text == ":" else _unique([*terms.values(), *part.values(), *products.values()])
        return terms

    def _power(self, node: Node) -> _Terms:
        base, exponent = self.expand(node.arguments[0]), node.arguments[1]
        if exponent.kind != "number" or float(exponent.text) % 1 != 0 or float(exponent.text) < 1:
            raise node.error("Outside I(), ^ crosses terms and needs a whole number. For a power, write I(x^0.5).")
        if len(base) == 1:
            warn(f"In a formula, {node} means {node.arguments[0]} alone, as in R. For the power, write I({node}).")
        terms = base
        for _ in range(min(int(float(exponent.text)), len(base)) - 1):
            terms = _unique([*terms.values(), *_products(node, terms, base).values()])
        return terms


def _products(node: Node, left: _Terms, right: _Terms) -> _Terms:
    if len(left) * len(right) > MAX_TERMS:
        raise node.error(
            f"This makes more than {MAX_TERMS:,} terms. The Gaussian kernel holds all interactions of a + b + c."
        )
    return _unique(first + second for first in left.values() for second in right.values())


def _refuse_likely_slips(node: Node) -> None:
    if node.is_operator("~"):
        raise node.error("A formula has only one ~.")
    if node.is_operator("|") and node.arguments[0].kind == "number":
        raise node.error("Random effects are not supported. Use cluster() for dependent rows, or strata().")
    pending = [node]
    while pending:
        part = pending.pop()
        if part.is_operator("!", "&", "|", *COMPARISONS):
            pending.extend(part.arguments)
        elif part.is_operator("+") and len(part.arguments) > 1:
            warn(
                f"As in R, {node} is one logical covariate, with {part} as a sum. For separate terms, put "
                "brackets around the comparison; if the sum is meant, write it in I()."
            )
