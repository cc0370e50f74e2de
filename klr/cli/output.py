"""Tables as CSV and JSON, and files written whole."""

import json
import math
import sys
from typing import Any

import pandas as pd

from klr.storage.version import FORMAT_VERSION
from klr.support.atomic import replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_csv(table: pd.DataFrame, delimiter: str = ",") -> str:
    """An apostrophe keeps a spreadsheet from running a column's name as a formula."""

    def defuse(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    return (
        table.astype(object)
        .apply(lambda column: pd.Series(map(defuse, column), column.index, object))
        .to_csv(sep=delimiter, index=False, lineterminator="\n")
    )


def as_json(value: dict[str, Any]) -> str:
    return json.dumps({"format_version": FORMAT_VERSION} | _finite(value), indent=2, allow_nan=False) + "\n"


def _finite(value: Any) -> Any:
    """JSON has no infinity, which a one-sided limit is."""
    if isinstance(value, dict):
        return {name: _finite(one) for name, one in value.items()}
    if isinstance(value, list):
        return [_finite(one) for one in value]
    return None if isinstance(value, float) and math.isinf(value) else value


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def write(text: str, path: str | None) -> None:
    if path in (None, "-"):
        sys.stdout.write(text)
        return
    with replacing(str(path)) as temporary:
        temporary.write_text(text, encoding="utf-8")
