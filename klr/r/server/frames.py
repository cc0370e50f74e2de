"""The columns that R has evaluated, as a model frame or a table."""

from collections import Counter
from dataclasses import replace

import numpy as np

from klr.data.column import Column
from klr.data.dates import warn_of_placeholders
from klr.data.design_columns import DesignRequest
from klr.data.frame import ModelFrame
from klr.data.imputations import for_each
from klr.data.outcome import make_outcome
from klr.data.stacking import names_copies
from klr.files.table import LazyColumns
from klr.formula.imputed import Frames
from klr.r.server.alignment import sent_labels, warn_of_other_order_in_r
from klr.storage.plain import Plain, column_from_plain, terms_from_plain
from klr.support.warnings import collect_warnings


def sent_frames(plain: Plain) -> ModelFrame | Frames:
    if "imputations" not in plain:
        return sent_frame(plain)
    return Frames(for_each(plain["imputations"], sent_frame), imputed=True)


def sent_frame(plain: Plain) -> ModelFrame:
    subset = np.atleast_1d(plain["subset"]) == 1
    if len(subset) and not subset.any():  # R has blanked the rows that it left out
        raise ValueError("Every row has a missing value." if plain["n_dropped"] else "The subset has no rows.")
    start, stop, status = (plain[name] and _sent_column(plain[name]) for name in ("start", "stop", "status"))
    sources, text, dates, stacking = (
        [*map(_sent_column, plain.get(name) or [])] for name in ("status_sources", "text", "dates", "stacking")
    )
    given = {name: value for name, value in (plain.get("design") or {}).items() if value is not None}
    given |= {name: column_from_plain(given[name]) for name in ("cluster", "weights", "id") if name in given}
    request = DesignRequest(**given)
    codes = {"cause": request.cause, "censored": request.censored}
    with collect_warnings(pass_on=False) as notes:  # the test gives them, so that its result keeps them
        outcome = make_outcome(stop, status, start, np.atleast_1d(plain["status_values"]), sources, **codes)
        for column in dates:
            warn_of_placeholders(column)
        for beside in plain.get("beside") or ():
            ours = sent_labels(beside["outcome"])
            for one in beside["objects"]:
                warn_of_other_order_in_r(ours, sent_labels(one["labels"]), one["name"], one["shape"])
    return ModelFrame(
        plain["formula"],
        outcome,
        terms_from_plain(plain["covariates"]),
        terms_from_plain(plain["adjust"]),
        [column_from_plain(column) for column in plain["strata"]],
        subset=subset,
        n_already_dropped=int(plain["n_dropped"]),
        text=text,
        notes=(*(plain.get("notes") or ()), *notes),
        design=request.with_columns(request.cluster, request.weights, request.id),
        stacking=[column for column in stacking if names_copies(column.name)],
    )


def _sent_column(plain: Plain) -> Column:
    labels = plain.get("value_labels") or {"codes": [], "labels": []}
    return replace(column_from_plain(plain), value_labels=dict(zip(labels["codes"], labels["labels"], strict=True)))


def sent_columns(columns: list[Plain]) -> LazyColumns:
    """A column that R could not convert fails only when it is read, so that a screen goes on."""
    by_name = {column["name"]: column for column in columns}
    counts = Counter(column["name"] for column in columns)

    def read(name: str) -> Column:
        if counts[name] > 1:
            raise ValueError(f"There are {counts[name]} columns named {name!r}. Use make.unique() on the names.")
        if "error" in by_name[name]:
            raise ValueError(by_name[name]["error"])
        return column_from_plain(by_name[name])

    return LazyColumns(list(counts), set(), read)
