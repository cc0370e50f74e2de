"""From a test's arguments to its model frames: one, or one for each imputation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from klr.data.frame import ModelFrame
from klr.data.imputations import for_each, is_list_of_tables, unstacked, warn_of_what_was_imputed


@dataclass(frozen=True)
class Frames:
    """By the imputation's label. Data that were not imputed have one frame."""

    each: dict[str, ModelFrame]
    imputed: bool


def model_frames(formula: Any, data: Any, imputation: str | None, frame_of: Callable[[Any, Any], ModelFrame]) -> Frames:
    """`frame_of` takes a formula and data. Each imputation is evaluated alone, as if it were the only data."""
    if isinstance(formula, Frames):  # evaluated by R
        each = for_each(formula.each, lambda frame: frame_of(frame, None))
    elif imputation is not None:
        if not isinstance(formula, str):
            raise ValueError('`imputation` needs a formula such as "Surv(time, status) ~ age", in place of arrays.')
        each = for_each(unstacked(data, imputation), lambda table: frame_of(formula, table))
    elif isinstance(formula, str) and is_list_of_tables(data):
        each = for_each({str(k): one for k, one in enumerate(data, 1)}, lambda table: frame_of(formula, table))
    else:
        return Frames({"": frame_of(formula, data)}, imputed=False)
    warn_of_what_was_imputed([*each.values()])
    return Frames(each, imputed=True)
