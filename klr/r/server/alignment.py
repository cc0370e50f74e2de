"""The row labels that R sends, and how to align rows in R."""

from contextlib import suppress

import numpy as np
import pandas as pd

from klr.data.alignment import Labels, in_other_order, warn_to_align
from klr.storage.plain import Plain


def sent_labels(sent: list[Plain] | None) -> list[Labels]:
    """R's row names are text even where they are numbers."""
    found = []
    for plain in sent or ():
        values = pd.Index(np.atleast_1d(plain["values"]))
        with suppress(ValueError, OverflowError):
            numbers = values.astype(np.int64)
            values = numbers if values.dtype.kind != "f" or numbers.equals(values) else values
        found.append(Labels(values, plain.get("column"), first_row=1))
    return found


def warn_of_other_order_in_r(outcome: list[Labels], labels: list[Labels], name: str, shape: str) -> None:
    """`shape` is "vector", "table" or "square"."""
    if found := in_other_order(outcome, labels):
        ours, theirs = found
        ids = "rownames(data)" if ours.column is None else f"data${ours.column}"
        row_names = f"names({name})" if shape == "vector" else f"rownames({name})"
        place = row_names if theirs.column is None else f"{name}${theirs.column}"
        rows = f"match({ids}, {place})"
        index = {"vector": rows, "table": f"{rows}, ", "square": f"{rows}, {rows}"}[shape]
        warn_to_align(place, ours, theirs, f"{name}[{index}]")
