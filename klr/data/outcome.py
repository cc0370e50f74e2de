"""The survival outcome: times, status and their checks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.alignment import Labels, row_labels, warn_of_other_order
from klr.data.causes import decode_causes
from klr.data.column import Column, as_column, logical, name_of
from klr.data.dates import warn_of_subtracted_digits
from klr.data.describe import describe_text
from klr.data.missing import means_missing
from klr.data.status import decode_status
from klr.data.table import require_same_length
from klr.data.vocabulary import flags_censoring

_ROUNDING = float(np.sqrt(np.finfo(float).eps))


@dataclass(frozen=True)
class Outcome:
    stop: Column
    event: Column  # logical
    start: Column | None = None
    sources: tuple[Column, ...] = ()  # the columns that the status was read from, for the report
    rival: Column | None = None  # logical: the row ends in a competing event
    cause: str | None = None  # the event's label, if others compete with it

    @property
    def columns(self) -> list[Column]:
        return [self.stop, self.event] + ([] if self.start is None else [self.start])

    def holds(self, column: Column) -> bool:
        """Whether `column` is the time or the status, by name and by value."""
        if column.name == self.stop.name:
            return np.array_equal(column.values, self.stop.values, equal_nan=True)
        if self.rival is not None and self.sources and column.name == self.event.name:
            return np.array_equal(column.values, self.sources[0].values, equal_nan=True)
        codings = (self.event.values, self.event.values + 1) if column.name == self.event.name else ()
        return any(np.array_equal(column.values, values, equal_nan=True) for values in codings)


class Surv:
    """A right-censored outcome given as arrays, with the arguments of R's ``survival::Surv``.

    ``Surv(time)`` has no censoring, ``Surv(time, event)`` is the usual case, and
    ``Surv(start, stop, event)`` is at risk on (start, stop]. The event is boolean, 0/1, or 1/2 with 2
    for the event. For a status with competing causes, `cause` and `censored` are as in `kernel_logrank`.

    >>> Surv([5, 8, 12], [1, 0, 1])
    Surv(3 rows, 2 events)
    """

    __module__ = "klr"

    def __init__(
        self, time: Any, time2: Any = None, event: Any = None, *, cause: Any = None, censored: Any = None
    ) -> None:
        if event is None:
            time2, event = None, time2
        self._labels = row_labels(time)
        warn_of_other_order(self._labels, time2, "stop")
        warn_of_other_order(self._labels, event, "event")
        status = None if event is None else _named("event", event)
        # pandas calls `data.CNSR == 0` CNSR too, and that is no flag for censoring.
        if (
            status
            and status.kind == "logical"
            and flags_censoring(status.name)
            and "censored" not in status.name.lower()
        ):
            status = status.renamed("event")
        stop, start = (_named("time", time), None) if time2 is None else (_named("stop", time2), _named("start", time))
        self._outcome = make_outcome(stop, status, start, cause=cause, censored=censored)

    def __repr__(self) -> str:
        events = self._outcome.event.values
        return f"Surv({len(events)} rows, {np.count_nonzero(events == 1)} events)"


def _named(default: str, values: Any) -> Column:
    return as_column(name_of(values, default), values)


def outcome_labels(outcome: Any, data: Any) -> list[Labels]:
    """What names the outcome's rows, whether it is a formula on `data` or arrays."""
    return getattr(outcome, "_labels", []) or row_labels(data)


def outcome_of(value: Any) -> Outcome:
    """From a `Surv`, or from scikit-survival's structured array of (event, time)."""
    if isinstance(value, Surv):
        return value._outcome
    fields = value.dtype.names if isinstance(value, np.ndarray) else None
    if fields is None:
        raise TypeError(
            'The first argument must be a formula such as "Surv(time, status) ~ age", a klr.Surv, or '
            f"scikit-survival's structured array, not {type(value).__name__}."
        )
    flags = [field for field in fields if value.dtype[field].kind == "b"]
    if not flags:
        numeric = [field for field in fields if value.dtype[field].kind in "iuf"]
        flags = [field for field in numeric if np.isin(value[field][~np.isnan(value[field])], (0, 1)).all()]
    if len(fields) != 2 or len(flags) != 1:
        raise ValueError(
            f"A structured outcome needs one boolean or 0/1 field for the event and one for the time, but it has "
            f"{value.dtype}. Use klr.Surv(time, event) to say which is which."
        )
    time = fields[1 - fields.index(flags[0])]
    return make_outcome(as_column(time, value[time]), as_column(flags[0], value[flags[0]]))


def make_outcome(
    stop: Column,
    status: Column | None,
    start: Column | None = None,
    status_values: Array | None = None,
    sources: Sequence[Column] = (),
    *,
    cause: Any = None,
    censored: Any = None,
) -> Outcome:
    """`status_values` are those of the whole data, where these rows are a subset.

    `sources` are the columns that `status` was computed from, if it was.
    """
    on_calendar = start is not None and start.kind == stop.kind == "date"
    for time in [stop] if start is None else [start, stop]:
        if not on_calendar:
            _require_durations(time)
        require_same_length(stop, time)
        _require_values("Time", time)
    warn_of_subtracted_digits(stop)
    if status is None and cause is not None:
        raise ValueError("`cause` picks one of a status's codes, but there is no status. Write Surv(time, status).")
    if status is None:
        return Outcome(stop, logical("event", np.ones(len(stop.values))), start)
    require_same_length(stop, status)
    status, sources = status.by_label(), [column.by_label() for column in sources]
    _require_values("Status", sources[0] if len(sources) == 1 else status)
    if cause is not None:
        event, rival = decode_causes(status, cause, censored, status_values)
        label = ", ".join(status.labels(np.unique(status.values[event.values == 1])))
        return Outcome(stop, event, start, (status,), rival, label)
    return Outcome(stop, decode_status(status, status_values), start, tuple(sources) or (status,))


def _require_values(role: str, column: Column) -> None:
    is_blank = column.levels and all(map(means_missing, column.levels))
    if len(column.values) and (is_blank or (np.isnan(column.values[0]) and np.isnan(column.values).all())):
        raise ValueError(
            f"{role} {column.name!r} is empty: it is missing in every row. Check that it is the right column."
        )


def _require_durations(time: Column) -> None:
    if time.kind == "date" and " - " in time.name:
        cause = "is empty" if np.isnan(time.values).all() else "holds numbers"
        raise ValueError(f"Time {time.name!r} is no duration: what is subtracted {cause}. It must hold dates too.")
    if time.kind == "date":
        raise ValueError(f"Time {time.name!r} holds dates. Subtract the date of entry, as in Surv(end - entry, ...).")
    if time.kind != "number":
        raise ValueError(
            f"Time {time.name!r} must be numeric, but it holds {describe_text(time)}. "
            "Convert it to numbers, and check that the time comes before the status in Surv()."
        )


def rounding_gap(ordered_distinct: Array) -> float:
    """Times this close differ by rounding alone. The rule is aeqSurv's, but free of the time unit."""
    if ordered_distinct[0] < 0:
        ordered_distinct = np.sort(np.abs(ordered_distinct))
    # A sentinel such as 1e12 for "never" would inflate the mean until all real times were tied.
    typical = min(ordered_distinct.mean(), 1000 * ordered_distinct[len(ordered_distinct) // 2])
    return _ROUNDING * float(typical)


def merge_rounding(ordered: Array) -> Array:
    """Sorted times, with each run of nearly equal ones set to its first."""
    gaps = ordered[1:] - ordered[:-1]
    differs = gaps > 0
    distinct = ordered if differs.all() else ordered[np.concatenate([[True], differs])]
    joined = np.flatnonzero(gaps <= rounding_gap(distinct))
    if not differs[joined].any():
        return ordered
    begins_run = np.concatenate([[True], joined[1:] > joined[:-1] + 1])
    merged = ordered.copy()
    merged[joined + 1] = ordered[joined[begins_run]][np.cumsum(begins_run) - 1]
    return merged
