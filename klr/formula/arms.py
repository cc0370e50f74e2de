"""The treatment of an interaction test."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from klr.data.column import Column
from klr.data.frame import ModelFrame
from klr.data.table import require_same_length, table_of_arrays
from klr.formula.designs import column_of
from klr.formula.parser import parse
from klr.support.messages import listing

MAX_ARMS = 10
_WRAPPED = re.compile(r"^(?:factor|as\.factor|C)\((.*)\)$")


def with_arms(frame: ModelFrame, by: Any, formula: Any, data: Any) -> ModelFrame:
    """The frame with `by` as its treatment, and no longer as a covariate, a known factor or a stratum."""
    arms, names = _column(frame, by, formula, data)
    if any(column.name in names for column in frame.outcome.columns):
        raise ValueError(f"by={arms.name!r} is part of the outcome. Name the treatment.")
    names |= {arms.name, *(f"{function}({arms.name})" for function in ("factor", "as.factor", "C"))}
    frame = replace(
        frame,
        covariates=frame.covariates.without(names),
        adjust=frame.adjust.without(names),
        strata=[column for column in frame.strata if column.name not in names],
        by=arms,
    )
    if not frame.covariates.variables:
        raise ValueError(f"There is no marker beside {arms.name!r}. Name one, as in Surv(time, status) ~ age.")
    _require_arms(frame, arms)
    return replace(frame, by=arms.as_factor())


def _column(frame: ModelFrame, by: Any, formula: Any, data: Any) -> tuple[Column, set[str]]:
    if isinstance(formula, ModelFrame):  # R has evaluated it among the strata
        return next(column for column in frame.strata if column.name == by), {by, _WRAPPED.sub(r"\1", by)}
    table = table_of_arrays({} if data is None else data, "x")
    arms = column_of("by", by, table, formula)
    if not isinstance(by, str):
        return arms, set()
    if by in table:
        return arms, {by}
    return arms, parse(by).names() if parse(by).is_call("factor", "as.factor", "C") else set()


def _require_arms(frame: ModelFrame, arms: Column) -> None:
    for column in frame.columns:
        require_same_length(frame.outcome.stop, column)
    used = ~np.any([np.isnan(column.values) for column in frame.columns], axis=0)
    present = np.unique(arms.values[used if frame.subset is None else used & frame.subset])
    if len(present) == 1:
        raise ValueError(f"by={arms.name!r} is {listing(arms.labels(present))} in every row used. It needs two arms.")
    if len(present) > MAX_ARMS:
        raise ValueError(
            f"by={arms.name!r} has {len(present):,} values, and a treatment has at most {MAX_ARMS} arms. "
            "Put the treatment in `by`, and the marker in the formula."
        )
