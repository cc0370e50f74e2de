"""Where estimates are given: at values and times that the user chooses, or at places fixed in advance."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from klr.core.risk.ranks import value_at
from klr.core.runtime.jit import Array
from klr.data.column import LOGICAL_LEVELS, Column
from klr.data.study import Study
from klr.effects.windows import is_grouping
from klr.storage.question import Question, within
from klr.support.messages import format_value, suggestion

ENDS = np.array([0.1, 0.9])  # the quantiles at which sentences quote a ratio
TABLE = np.concatenate([[0.025], np.arange(1, 20) / 20, [0.975]])
CURVE = np.arange(2, 79) / 80
TAILS, ROWS_FOR_TAILS = np.array([0.01, 0.015, 0.02]), 500
TIME_TABLE, TIME_CURVE = TABLE[1:-1], np.arange(2, 39) / 40


def quantiles(values: Array, shares: Array, counts: Array | None) -> Array:
    """Values that occur, as R's `quantile(type = 1)` gives them."""
    return value_at(values, np.ceil(shares * (len(values) if counts is None else counts.sum()) - 1e-9) - 1, counts)


class Places(NamedTuple):
    """A variable's reference, the values that a table shows, and those of its curve, which include them."""

    reference: float
    shown: Array
    curve: Array


def places_of(variable: Column, study: Study, reference: Any, values: Any, usual: Array = TABLE) -> Places:
    """`usual` are the quantiles of a number that are shown unless `values` are given."""
    reference = reference.get(variable.name) if isinstance(reference, Mapping) else reference
    counts, grouped = study.design.counts, is_grouping(variable)
    if reference is None:
        own = usual_reference(variable, study)
    elif len(chosen := chosen_values("reference", reference, variable)) == 1:
        own = chosen[0]
    else:
        raise ValueError(f"`reference` must be one value of {variable.name!r}.")
    shown = variable.distinct() if grouped else np.unique(quantiles(variable.values, usual, counts))
    curve = (
        shown
        if grouped or usual is ENDS
        else np.union1d(quantiles(variable.values, curve_shares(study), counts), [own])
    )
    shown = shown if values is None else chosen_values("values", values, variable)
    return Places(float(own), shown, np.union1d(curve, shown))


def usual_reference(variable: Column, study: Study) -> float:
    """The first level, or the median. A score of a few values counts from its lowest, unless that is rare."""
    codes = variable.distinct()
    if variable.levels or len(codes) <= 2:
        return codes[0]
    if not is_grouping(variable):
        return median(variable, study)
    low, middle = quantiles(variable.values, np.array([ENDS[0], 0.5]), study.design.counts)
    return low if low == codes[0] else middle


def quoted_values(number: Column, study: Study) -> Array:
    """Its 10th percentile, median and 90th percentile; or its extremes, where nearly all have one value."""
    values = np.union1d(quantiles(number.values, ENDS, study.design.counts), [median(number, study)])
    return values if len(values) > 1 else np.union1d(values, number.distinct()[[0, -1]])


def digits_for(variable: Column, study: Study) -> int:
    """Significant digits: three, and more for a number that varies little beside its size, as a pH does."""
    if is_grouping(variable):
        return 15
    values = quoted_values(variable, study)
    return max(3, int(np.log10(np.abs(values).max() / np.ptp(values))) + 3)


def curve_shares(study: Study) -> Array:
    """The quantiles over which a curve is drawn, and its band holds."""
    return CURVE if study.design.count() < ROWS_FOR_TAILS else np.concatenate([TAILS, CURVE, 1 - TAILS[::-1]])


def median(variable: Column, study: Study) -> float:
    middle = value_at(variable.values, np.array([(study.design.count() - 1) / 2]), study.design.counts)[0]
    return float(np.floor(middle) if variable.kind == "date" else middle)


def chosen_values(argument: str, given: Any, variable: Column) -> Array:
    """In the variable's own coding. A level goes by its label, and a number may be text, as the shell gives it."""
    items = list(given) if np.ndim(given) else [given]
    if is_grouping(variable) and items:
        codes = dict(zip(variable.labels(variable.distinct()), variable.distinct(), strict=True))
        return np.array([_level(argument, item, variable, codes) for item in items])
    return within(argument, items, variable)


def _level(argument: str, given: Any, variable: Column, codes: dict[str, float]) -> float:
    is_flag = isinstance(given, bool | np.bool_)
    spellings = [LOGICAL_LEVELS[int(given)], str(int(given))] if is_flag else [format_value(given)]
    spellings += [str(given).upper()] * (variable.kind == "logical") + [str(given)[:10]] * (variable.kind == "date")
    for spelling in spellings:
        if spelling in codes:
            return codes[spelling]
    raise ValueError(f"{argument}={given!r} is not a group of {variable.name!r}. {suggestion(spellings[0], [*codes])}")


def times_of(question: Question, times: Any) -> tuple[Array, Array]:
    """The times that a table shows, and those of a curve over follow-up, which include them."""
    study = question.study
    shown, curve = (quantiles(study.event_times, one, study.event_counts) for one in (TIME_TABLE, TIME_CURVE))
    shown = np.unique(shown) if times is None else question.within_follow_up(times)
    return shown, np.union1d(curve, shown)
