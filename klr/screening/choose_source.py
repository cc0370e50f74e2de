"""What the arguments `data` and `features` stand for."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.data.table import Table, as_table, table_of_arrays
from klr.screening.sources import MatrixSource, Source, TableSource
from klr.screening.stored import FileSource, MappedReader
from klr.support.messages import listing, suggestion

_FILE_ENDINGS = (".npy", ".parquet")


def data_table(data: Any, *, is_formula: bool) -> tuple[Table, Source]:
    """The table for the formula and `adjust`, and its columns as features. Beside a `Surv` it may be a matrix."""
    if isinstance(data, str | os.PathLike):
        source = _of_file(Path(data).expanduser())
    elif data is None or is_formula:
        source = TableSource(Table({}) if data is None else as_table(data))
    else:
        source = _of_values(data)
    return source.table, source


def choose_source(own: Source, features: Any, names: Sequence[str] | None, taken: set[str]) -> tuple[Source, Array]:
    """The source, and the places of the features among its columns. `own` holds the columns of `data`."""
    source, chosen = own, None
    if _is_path(features, own.names):
        source = _of_file(Path(features).expanduser())
    elif _holds_values(features):
        source = _of_values(features)
    elif features is not None:
        chosen = [features] if isinstance(features, str) else [str(name) for name in features]
    if names is not None:
        _rename(source, names)
    places = {name: place for place, name in enumerate(source.names)}
    if chosen is None:
        chosen = [name for name in places if features is not None or name not in taken]
    for name in chosen:
        if name not in places:
            raise ValueError(f"features names {name!r}, which is not a column. {suggestion(name, source.names)}")
    if not chosen:
        raise ValueError("There are no features to screen. Pass columns besides the outcome.")
    return source, np.array([places[name] for name in dict.fromkeys(chosen)])


def _is_path(features: Any, columns: list[str]) -> bool:
    if isinstance(features, str):
        return features not in columns and (features.lower().endswith(_FILE_ENDINGS) or os.path.isfile(features))
    return isinstance(features, os.PathLike)


def _is_sparse(values: Any) -> bool:
    return type(values).__module__.startswith("scipy.sparse")


def _holds_values(features: Any) -> bool:
    """A table, a matrix or one column of numbers, as against a list of names."""
    is_table = isinstance(features, Mapping) or type(features).__name__ == "DataFrame"
    is_column = isinstance(features, pd.Series | np.ndarray) and features.dtype.kind in "fiub"
    is_polars = type(features).__module__.startswith("polars")
    is_polars_column = is_polars and (not hasattr(features, "dtype") or features.dtype.is_numeric())
    return is_table or is_column or is_polars_column or _is_sparse(features) or np.ndim(features) == 2


def _of_file(path: Path) -> Source:
    if path.suffix.lower() == ".npy" and path.is_file():
        return _of_values(np.load(path, mmap_mode="r"))
    return FileSource(path)


def _of_values(values: Any) -> Source:
    is_plain = isinstance(values, np.ndarray) and not isinstance(values, np.ma.MaskedArray)
    if _is_sparse(values) and values.ndim == 1:
        values = values.toarray()
    elif (is_plain or _is_sparse(values)) and values.ndim == 2 and values.dtype.kind in "fiub":
        names = [f"x{place + 1}" for place in range(values.shape[1])]
        if is_plain:
            return MatrixSource(np.asarray(values), names, MappedReader.of(values))
        return MatrixSource(values.tocsc(), names)
    if _is_sparse(values):
        raise ValueError(f"The sparse matrix holds {values.dtype} values. Convert it to real numbers.")
    return TableSource(table_of_arrays(values, "x"))


def _rename(source: Source, given: Sequence[str]) -> None:
    names = [str(name) for name in given]
    if not isinstance(source, MatrixSource):
        raise ValueError("feature_names is for a matrix of numbers. A table has its own names, so leave it out.")
    if len(names) != len(source.names):
        raise ValueError(f"feature_names has {len(names):,} names, but the matrix has {len(source.names):,} columns.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"feature_names has {listing(repeated)} more than once. Give each column its own name.")
    source.names = names
