"""Tables that hold each patient several times: once for each imputation, or for each endpoint."""

import re
from contextlib import suppress

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.table import Table
from klr.support.messages import listing
from klr.support.warnings import warn

_ENDPOINT = "PARAMCD"  # of CDISC's ADTTE
# As mice, SAS, SPSS and Stata name the number of an imputation, and as people do.
_STACKING = re.compile(rf"{_ENDPOINT}|X?[._]*(imp|imputation)[._ ]*(id|no|nr|num|number)?|X?_mi_m|X?_mj", re.IGNORECASE)


def names_copies(name: str) -> bool:
    return bool(_STACKING.fullmatch(name))


def stacking_columns(table: Table) -> list[Column]:
    columns = []
    for name in filter(names_copies, table.names):
        with suppress(ValueError):  # a fault in a column that nobody asked for
            columns.append(table[name])
    return columns


def warn_of_stacked_rows(column: Column, stop: Array) -> None:
    """Both hold the rows that were chosen, complete or not."""
    held = column.distinct()
    if len(held) < 2:
        return
    if column.name.upper() == _ENDPOINT:
        endpoints = column.labels(held)
        warn(
            f"The rows of the endpoints {listing(endpoints)} were pooled, so each patient may count several times. "
            f'Keep those of one; in the shell, with --subset "{column.name} == {endpoints[0]!r}".'
        )
        return
    copies = [stop[column.values == value] for value in held[-2:]]
    if len(copies[0]) == len(copies[1]) and np.isin(*copies).mean() > 0.5:
        n_patients = np.unique(column.values, return_counts=True)[1].max()
        warn(
            f"The rows seem to be {len(held):,} imputed copies of {n_patients:,} patients, numbered by "
            f"{column.name!r}. Each copy counted as new patients, so the p-value is far too small. To pool the "
            f"imputations, give imputation={column.name!r}; in the shell, --imputation."
        )
