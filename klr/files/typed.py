"""Formats that store each column's type: Parquet, Stata, SAS and RDS."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from klr._extras import require
from klr._warnings import warn
from klr.files.cells import settle_case
from klr.files.layout import tidy
from klr.files.settings import Settings

_LIBRARIES = {"Parquet": ("pyarrow", "parquet"), "SAS": ("pyreadstat", "sas")}


def read_frame(content: bytes, kind: str, settings: Settings) -> pd.DataFrame:
    if kind == "RDS":
        from klr.embedded_r.frames import read_rds

        with _as_file(content) as file:
            return read_rds(file)
    if kind in _LIBRARIES:
        library = require(*_LIBRARIES[kind], f"Reading {kind} files")
    try:
        if kind == "Parquet":
            return pd.read_parquet(io.BytesIO(content), engine="pyarrow")
        if kind == "Stata":
            return _read_stata(content, settings)
        with _as_file(content) as file:
            read = library.read_xport if content.startswith(b"HEADER RECORD") else library.read_sas7bdat
            return read(file, encoding=settings.encoding)[0]
    except Exception as error:  # each library has errors of its own for a damaged file
        raise ValueError(f"This is not a {kind} file that can be read ({error}). Export it again, or as CSV.") from None


@contextmanager
def _as_file(content: bytes) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "data").write_bytes(content)
        yield str(file)


def _read_stata(content: bytes, settings: Settings) -> pd.DataFrame:
    codes = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    frame = pd.read_stata(io.BytesIO(content), order_categoricals=False)
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            frame[name] = column = column.mask(codes[name].isin(settings.missing_numbers))
            labels = [level for level in column.cat.categories if isinstance(level, str)]
            if len(labels) < len(column.cat.categories):
                frame[name] = codes[name]
                warn(f"Column {name!r} is labelled only in part, so it stays numeric. Check for missing-value codes.")
    return frame


def clean_text(name: str, column: pd.Series, settings: Settings) -> Any:
    """These formats mark numbers as missing themselves, but write missing text as empty text."""
    if settings.na_values:
        column = column.mask(column.isin([*settings.na_values, *settings.missing_numbers]))
    if name in settings.text_columns:
        return column.astype("category")
    if isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.infer_dtype(column) != "string":
        return column
    codes, distinct = pd.factorize(column)
    labels = settle_case(name, [tidy(label) for label in distinct], settings)
    return np.array([*(label or None for label in labels), None], dtype=object)[codes]
