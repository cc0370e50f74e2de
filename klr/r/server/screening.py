"""A screen's features as R sends them: a matrix, a sparse matrix, or the name of a file."""

from typing import Any

import numpy as np

from klr.data.alignment import row_labels
from klr.data.column import as_column
from klr.files.join import at_rows
from klr.files.reader import open_table
from klr.files.settings import Settings
from klr.r.server.alignment import sent_labels, warn_of_other_order_in_r
from klr.screening.stored import possible_ids
from klr.storage.plain import Plain


def features_from_plain(plain: Plain) -> dict[str, Any]:
    """The arguments of `screen` that give the features."""
    if "file" in plain:
        return {"features": _of_file(plain)}
    if "blocks" in plain:
        return {"features": np.vstack([block.T for block in plain["blocks"]]).T, "feature_names": plain["names"]}
    from scipy.sparse import csc_array

    values, rows, starts = (np.atleast_1d(plain[name]) for name in ("values", "rows", "starts"))
    shape = int(plain["n_rows"]), len(starts) - 1
    matrix = csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape)
    return {"features": matrix, "feature_names": plain["names"]}


def _of_file(plain: Plain) -> Any:
    table, n_rows = open_table(plain["file"], Settings()), plain["n_rows"]
    if table and (found := len(as_column("", table[next(iter(table))]).values)) != n_rows:
        raise ValueError(f"The features file has {found:,} rows, but the outcome has {n_rows:,.0f}. Transpose it?")
    table.load(table)
    ids = [labels for labels in row_labels(possible_ids(table)) if not labels.only_counts]
    warn_of_other_order_in_r(sent_labels(plain["labels"]), ids, "features", "table")
    return at_rows(table, list(table), np.atleast_1d(plain["rows"]).astype(np.int64))
