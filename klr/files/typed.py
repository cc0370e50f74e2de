"""Formats that store each column's type: Parquet, Stata, SAS and RDS."""

import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from klr._extras import require
from klr._warnings import warn
from klr.files.cells import settle_case
from klr.files.layout import tidy
from klr.files.settings import Settings


def read_frame(content: bytes, kind: str, settings: Settings) -> pd.DataFrame:
    if kind == "RDS":
        from klr.r import read_rds

        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder) / "data.rds").write_bytes(content)
            return read_rds(file)
    if kind == "Parquet":
        require("pyarrow", "parquet", "Reading Parquet files")
    try:
        if kind == "Parquet":
            return pd.read_parquet(io.BytesIO(content), engine="pyarrow")
        if kind == "Stata":
            return _read_stata(content)
        return _read_sas(content, settings.encoding or "latin-1")
    except Exception as error:  # each library has errors of its own for a damaged file
        raise ValueError(f"This is not a {kind} file that can be read ({error}). Export it again, or as CSV.") from None


def _read_stata(content: bytes) -> pd.DataFrame:
    codes = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    frame = pd.read_stata(io.BytesIO(content), order_categoricals=False)
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            labels = [level for level in column.cat.categories if isinstance(level, str)]
            if len(labels) < len(column.cat.categories):
                frame[name] = codes[name]
                warn(f"Column {name!r} is labelled only in part, so it stays numeric. Check for missing-value codes.")
    return frame


def _read_sas(content: bytes, encoding: str) -> pd.DataFrame:
    is_transport = content.startswith(b"HEADER RECORD")
    frame = pd.read_sas(io.BytesIO(content), format="xport" if is_transport else "sas7bdat", encoding=encoding)
    # pandas decodes a transport file's zero as 16^-65, the smallest number of its format.
    return frame.replace(16.0**-65, 0.0) if is_transport else frame


def clean_text(name: str, column: pd.Series, settings: Settings) -> Any:
    """These formats mark numbers as missing themselves, but write missing text as empty text."""
    if settings.na_values:
        codes = pd.to_numeric(pd.Series(settings.na_values), errors="coerce").dropna()
        column = column.mask(column.isin([*settings.na_values, *codes]))
    if name in settings.text_columns:
        return column.astype("category")
    if isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.infer_dtype(column) != "string":
        return column
    codes, distinct = pd.factorize(column)
    labels = settle_case(name, [tidy(label) for label in distinct], settings)
    return np.array([*(label or None for label in labels), None], dtype=object)[codes]
