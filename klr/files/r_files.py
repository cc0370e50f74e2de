"""RDS and RData files, without R. The library rdata parses them; its own conversion loses R's classes."""

import warnings
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from klr.data.from_r.vectors import decoded, matrix_columns, with_labels
from klr.data.table import Table
from klr.files.content import Content
from klr.files.rules import ColumnRules
from klr.files.settings import Settings, chosen_table
from klr.files.table import Conversion, Stored
from klr.files.typed import clean, reading
from klr.support.extras import require
from klr.support.messages import format_value

_TYPES = {"LGL": "logical", "INT": "integer", "REAL": "double", "STR": "character", "VEC": "list"}
_LATIN1 = 1 << 2  # among the flags of one of R's strings


class _Object:
    """One of R's objects, as rdata has parsed it."""

    def __init__(self, node: Any) -> None:
        self.node = node = _resolved(node)
        self.type = _TYPES.get(node.info.type.name, "other")
        self.attributes = _pairs(node.attributes)

    def attribute(self, name: str, *further: str) -> Any:
        found = self.attributes.get(name)
        for step in further:
            found = found and (found.elements() if found.type == "list" else found.attributes).get(step)
        return found.values() if found else []

    def elements(self) -> dict[str, "_Object"]:
        return dict(zip(self.attribute("names"), self.values(), strict=False))

    def inherits(self, r_class: str) -> bool:
        return r_class in self.attribute("class")

    def values(self) -> Any:
        """Floats with NaN, texts with None, or the objects of a list."""
        if self.type == "character":
            return [_text(one) for one in self.node.value]
        if self.type == "list":
            return [_Object(one) for one in self.node.value]
        if self.type == "other":
            return []
        numbers = np.ma.filled(self.node.value.astype(float), np.nan)
        return np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a signalling NaN, which makes NumPy warn

    def bits(self) -> np.ndarray:
        return np.asarray(self.node.value)

    def is_table(self) -> bool:
        is_matrix = len(self.attribute("dim")) == 2 and self.type != "list" and "dimnames" in self.attributes
        return is_matrix or (self.type == "list" and self.inherits("data.frame"))


def _resolved(node: Any) -> Any:
    return node if node.referenced_object is None else node.referenced_object


def _pairs(node: Any) -> dict[str, _Object]:
    pairs = {}
    while node is not None and node.info.type.name == "LIST":
        pairs[str(_text(_resolved(node.tag).value))] = _Object(node.value[0])
        node = node.value[1]
    return pairs


def _text(node: Any) -> str | None:
    if node.value is None:
        return None
    try:
        return str(node.value, "latin-1" if node.info.gp & _LATIN1 else "utf-8")
    except UnicodeDecodeError:  # the code page of an old Windows
        return str(node.value, "latin-1")


def _numbers_as_strings(parser: Any, state: Any) -> Any:
    """as.character(numbers) is stored as the numbers. rdata's own expansion fails on NA."""
    info = partial(parser.RObjectInfo, object=False, attributes=False, tag=False, gp=0, reference=0)
    texts = [None if one != one else format_value(one).encode() for one in _Object(state.value[0]).values().tolist()]
    return info(parser.RObjectType.STR), [parser.RObject(info(parser.RObjectType.CHAR), text, None) for text in texts]


def open_r_file(content: Content, kind: str, settings: Settings) -> Stored:
    can_ask_r = kind == "RDS" and find_spec("rpy2") is not None
    try:
        parser = require("rdata.parser._parser", "rds", f"Reading {kind} files")
        expansions = {**parser.DEFAULT_ALTREP_MAP, b"deferred_string": partial(_numbers_as_strings, parser)}
        with reading(kind), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="rdata")
            root = parser.parse_data(content.read(), altrep_constructor_dict=expansions).object
            objects = _pairs(root) if kind == "RData" else {"": _Object(root)}
    except (ImportError, ValueError) as error:
        if not can_ask_r:
            raise
        return _through_r(content, error)
    tables = {name: one for name, one in objects.items() if one.is_table()}
    if kind == "RData":
        return _stored(tables[chosen_table(list(tables), settings.sheet, "RData file", "data frame")])
    table = objects[""]
    if table.type == "list" and not tables:
        tables = {name: one for name, one in table.elements().items() if one.is_table()}
        table = tables[chosen_table(list(tables), settings.sheet, "RDS file", "data frame")] if tables else table
    if not tables:
        found = next(iter(table.attribute("class")), "list" if table.type == "list" else "vector")
        raise ValueError(f"Expected an R data frame, but found an object of class {found!r}.")
    return _stored(table)


def _through_r(content: Content, first_error: Exception) -> Stored:
    """R itself knows the forms that packages add to the format."""
    from klr.data.from_r.frames import read_rds

    try:
        frame = read_rds(content.path())
    except (ImportError, ValueError):
        raise first_error from None

    codes = frame.attrs.get("value_codes", {})

    def column(place: int, rules: ColumnRules) -> Any:
        values = frame.iloc[:, place]
        return Table(frame)[values.name] if values.name in codes else clean(rules, values)

    return _of_columns([(name, partial(column, place)) for place, name in enumerate(frame)], None)


def _stored(table: _Object) -> Stored:
    columns: list[tuple[str, Any]] = []
    if table.inherits("data.frame"):
        row_names = table.attributes["row.names"]
        for name, column in zip(table.attribute("names"), table.values(), strict=True):
            columns += _flattened(name, column)
    else:
        row_names = table.attribute("dimnames")[0]
        columns += _flattened(None, table)
    has_row_names = row_names.type == "character"
    if has_row_names:
        columns.insert(0, ("", partial(_column, row_names)))
    return _of_columns(columns, 0 if has_row_names else None)


def _of_columns(columns: list[tuple[str, Any]], row_names: int | None) -> Stored:
    def fetch(wanted: dict[int, ColumnRules]) -> dict[int, Conversion]:
        return {place: partial(columns[place][1], rules) for place, rules in wanted.items()}

    return Stored([name for name, _ in columns], fetch, row_names)


def _flattened(name: str | None, column: _Object) -> list[tuple[str, Any]]:
    if len(column.attribute("dim")) != 2 or column.type == "list":
        return [(str(name), partial(_column, column))]
    labels = column.attribute("dimnames")[1].values() if "dimnames" in column.attributes else []
    return [(own, partial(clean, values=values)) for own, values in matrix_columns(name, column, labels)]


def _column(column: _Object, rules: ColumnRules) -> Any:
    if column.type not in ("logical", "integer", "double", "character"):
        raise ValueError(f"Column {rules.name!r} holds R's lists or other objects. Make it a plain vector in R.")
    values = decoded(rules.name, column, declared_missing=rules.default_na)
    return with_labels(rules.name, column, clean(rules, values))
