"""The survival outcome: times, status and their checks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from klr._messages import listing
from klr.core.runtime.jit import Array
from klr.data.column import Column, as_column, logical
from klr.data.table import require_same_length

_ROUNDING = float(np.sqrt(np.finfo(float).eps))


@dataclass(frozen=True)
class Outcome:
    stop: Column
    event: Column  # logical
    start: Column | None = None

    @property
    def columns(self) -> list[Column]:
        return [self.stop, self.event] + ([] if self.start is None else [self.start])

    def holds(self, column: Column) -> bool:
        """Whether `column` is the time or the status, by name and by value."""
        if column.name == self.stop.name:
            return np.array_equal(column.values, self.stop.values, equal_nan=True)
        codings = (self.event.values, self.event.values + 1) if column.name == self.event.name else ()
        return any(np.array_equal(column.values, values, equal_nan=True) for values in codings)


class Surv:
    """A right-censored outcome given as arrays, with the arguments of R's ``survival::Surv``.

    ``Surv(time)`` has no censoring, ``Surv(time, event)`` is the usual case, and
    ``Surv(start, stop, event)`` is at risk on (start, stop]. The event is boolean, 0/1, or 1/2 with 2
    for the event.

    >>> Surv([5, 8, 12], [1, 0, 1])
    Surv(3 rows, 2 events)
    """

    __module__ = "klr"

    def __init__(self, time: Any, time2: Any = None, event: Any = None) -> None:
        if event is None:
            time2, event = None, time2
        status = None if event is None else _named("event", event)
        if time2 is None:
            self._outcome = make_outcome(_named("time", time), status)
        else:
            self._outcome = make_outcome(_named("stop", time2), status, _named("start", time))

    def __repr__(self) -> str:
        events = self._outcome.event.values
        return f"Surv({len(events)} rows, {np.count_nonzero(events == 1)} events)"


def _named(default: str, values: Any) -> Column:
    return as_column(str(getattr(values, "name", None) or default), values)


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
    if len(fields) != 2 or len(flags) != 1:
        raise ValueError(
            f"A structured outcome needs one boolean field for the event and one for the time, but it has "
            f"{value.dtype}. Use klr.Surv(time, event) to say which is which."
        )
    time = fields[1 - fields.index(flags[0])]
    return make_outcome(as_column(time, value[time]), as_column(flags[0], value[flags[0]]))


def make_outcome(
    stop: Column, status: Column | None, start: Column | None = None, status_values: Array | None = None
) -> Outcome:
    """`status_values` are those of the whole data, where these rows are a subset."""
    for time in [stop] if start is None else [start, stop]:
        _require_durations(time)
        require_same_length(stop, time)
    if status is None:
        return Outcome(stop, logical("event", np.ones(len(stop.values))), start)
    require_same_length(stop, status)
    return Outcome(stop, _decode_status(status, status_values), start)


def _require_durations(time: Column) -> None:
    if time.kind == "date":
        raise ValueError(f"Time {time.name!r} holds dates. Subtract the date of entry, as in Surv(end - entry, ...).")
    if time.kind != "number":
        raise ValueError(
            f"Time {time.name!r} must be numeric, but it holds {listing(time.labels(time.distinct()))}. "
            "Convert it to numbers, and check that the time comes before the status in Surv()."
        )


def _decode_status(status: Column, whole: Array | None) -> Column:
    if status.kind == "logical":
        return status
    values = status.values if whole is None else whole
    if status.kind == "number":
        known = np.count_nonzero(values == values)
        zeros, ones, twos = (np.count_nonzero(values == code) for code in (0, 1, 2))
        if zeros + ones == known:
            return logical(status.name, status.values)
        if ones + twos == known:
            return logical(status.name, status.values - 1)
    distinct = np.unique(values[~np.isnan(values)])
    shown: list[Any] = status.labels(distinct) if status.levels else distinct.tolist()
    name = status.name if status.name.replace(".", "_").isidentifier() else "status"
    swapped = " If these are times, swap the arguments of Surv()." if len(shown) > 6 else ""
    raise ValueError(
        f"Status {status.name!r} must be boolean, 0/1, or 1/2 (2 is the event), but it holds {listing(shown)}. "
        f"Say which value is the event, as in Surv(time, {name} == {listing(shown[-1:])}).{swapped}"
    )


def rounding_gap(ordered_distinct: Array) -> float:
    """Times this close differ by rounding alone. The rule is aeqSurv's, but free of the time unit."""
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
