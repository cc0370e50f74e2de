"""What counts as an event: decode the status, say how it was read, and warn where that looks wrong."""

from dataclasses import dataclass

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column, logical
from klr.data.describe import in_formula
from klr.data.spelling import warn_of_parted_twins
from klr.data.vocabulary import answer_of, are_reversed, flags_censoring, is_cdisc_flag, is_unknown_code, meaning_of
from klr.support.messages import format_value, listing, plural
from klr.support.warnings import warn

_MOST_VALUES = 20


@dataclass(frozen=True)
class Tally:
    """How often each value of a column counted as an event, and as censored. NaN is a value here."""

    column: Column
    events: dict[float, int]
    censored: dict[float, int]

    @classmethod
    def of(cls, column: Column, event: Array) -> "Tally":
        return cls(column, _counts(column.values, event), _counts(column.values, ~event))

    @property
    def is_code(self) -> bool:
        """As against a date or a measurement, whose values are not listed."""
        return self.column.kind != "date" and max(len(self.events), len(self.censored)) <= _MOST_VALUES

    def labels(self, counts: dict[float, int]) -> list[str]:
        return self.column.labels(np.array([value for value in counts if value == value]))

    def describe(self, counts: dict[float, int]) -> str:
        if self.is_code:
            parts = [(_shown(self.column, value), count) for value, count in counts.items()]
        else:
            missing = sum(count for value, count in counts.items() if value != value)
            some = "a date" if self.column.kind == "date" else "one of many values"
            parts = [(some, sum(counts.values()) - missing), ("missing", missing)]
        return ", ".join(f"{shown} ({plural(count, 'row')})" for shown, count in parts if count) or "none"

    def __str__(self) -> str:
        return f"event: {self.column.name} = {self.describe(self.events)}; censored: {self.describe(self.censored)}"


def _counts(values: Array, chosen: Array) -> dict[float, int]:
    count = int(np.count_nonzero(chosen))
    if count == 0:
        return {}
    first = values[chosen.argmax()]
    if np.count_nonzero((values == first) & chosen) == count:  # the usual case, without sorting
        return {float(first): count}
    distinct, counts = np.unique(values[chosen], return_counts=True)
    return dict(zip(distinct.tolist(), counts.tolist(), strict=True))


def _shown(column: Column, value: float) -> str:
    if value != value:
        return "missing"
    if not column.levels:
        return format_value(value)
    label = column.levels[int(value)]
    if column.codes:
        code = format_value(column.codes[int(value)])
        return code if code == label else f"{code} {listing([label])}"
    return label if column.kind == "logical" else listing([label])


def tallies(sources: list[Column], event: Array) -> list[Tally]:
    """One for each column that the status is made of, leaving out measurements where there are codes."""
    every = [Tally.of(column, event) for column in sources]
    return [tally for tally in every if tally.is_code] or every


def decode_status(status: Column, whole: Array | None) -> Column:
    """A logical column. `whole` holds the values of the whole data, where these rows are a subset."""
    if status.kind == "logical":
        return status
    numbers = status.as_written()
    if numbers.kind == "number":
        values = numbers.values if whole is None else whole
        known = np.count_nonzero(values == values)
        zeros, ones, twos = (np.count_nonzero(values == code) for code in (0, 1, 2))
        if known == zeros + ones or (known == ones + twos and not _zero_is_censoring(status)):
            event = numbers.values if zeros + ones == known else numbers.values - 1
            if status.codes:
                _require_labels_to_agree(status, event)
            return logical(status.name, event)
        if not status.codes:
            status = Column(status.name, values)
    # All levels of a factor: the rows that R sends may hold only some.
    held = np.arange(len(status.levels)) if 0 < len(status.levels) <= _MOST_VALUES else status.distinct()
    shown = [_shown(status, value) for value in held[:_MOST_VALUES].tolist()]
    swapped = " If these are times, swap the arguments of Surv()." if len(held) > 6 and not status.levels else ""
    raise ValueError(
        f"Status {status.name!r} must be boolean, 0/1, or 1/2 (2 is the event), but it holds {', '.join(shown)}"
        f"{f', ... ({len(held):,} in all)' if len(held) > len(shown) else ''}. {_hint(status, held)}{swapped}"
        f"{_sas_zero(numbers.values)}"
    )


def _zero_is_censoring(status: Column) -> bool:
    """Then 1 and 2 are two causes, even if no row is censored."""
    return 0 in status.codes and meaning_of(status.levels[status.codes.index(0)]) == "censored"


def _require_labels_to_agree(status: Column, event: Array) -> None:
    events, censored = (status.labels(np.unique(status.values[event == side])) for side in (1, 0))
    if are_reversed(status.name, events, censored):
        held = status.distinct()
        raise ValueError(
            f"Status {status.name!r} holds {', '.join(_shown(status, value) for value in held)}, so its codes "
            f"would make {listing(events) or 'nothing'} the event. {_hint(status, held)}"
        )


def _in_formula(name: str) -> str:
    return "status" if "(" in name else in_formula(name)


def _hint(status: Column, held: Array) -> str:
    """A value is proposed only where words or a convention show that it is an event."""
    name, conditions = _in_formula(status.name), []
    if status.levels:
        places = [int(place) for place in held if meaning_of(status.levels[int(place)]) == "event"]
        events = [format_value(status.codes[at]) if status.codes else repr(status.levels[at]) for at in places]
        if 0 < len(events) < len(held) <= _MOST_VALUES:
            conditions = [f"== {events[0]}" if len(events) == 1 else f"%in% c({', '.join(events)})"]
    elif is_cdisc_flag(name) and 0 in held:
        conditions = ["== 0"]
    elif held.tolist() in ([0, 1, 2], [0, 1, 2, 3]) and not flags_censoring(name):
        conditions = [f"== {cause:g}" for cause in held[1:]]
    calls = [f"Surv(time, {name} {condition})" for condition in conditions or ["== <the event's value>"]]
    competing = "For competing risks, name one event in `cause`. " if 2 < len(held) <= 6 else ""
    return f"{competing}Say which value is the event, as in {' or '.join(calls)}."


def _sas_zero(values: Array) -> str:
    tiny = ((values > 0) & (values < 1e-70)).any()
    return " The tiny number is how pandas reads 0 in a SAS transport file: round the column." if tiny else ""


def no_events(name: str, found: list[Tally], n: int) -> ValueError:
    held = "".join(
        f" There {one.column.name!r} holds {one.describe(one.censored)}.{_sas_zero(one.column.values)}" for one in found
    )
    return ValueError(
        f"There are no events in {name!r} among the {plural(n, 'row')} used, so there is nothing to test.{held} "
        "Check which value marks an event."
    )


def warn_of_doubtful_status(tally: Tally, as_it_is: bool) -> None:
    """`as_it_is`: the column is the status itself, and the user did not say which value is the event."""
    column = tally.column
    if not tally.is_code:
        return
    if column.kind in ("number", "logical"):
        _warn_of_a_flag(tally, as_it_is)
        if not tally.censored and (cause := _sas_zero(np.array([*tally.events]))):
            warn(f"No row is censored, since {column.name!r} holds {tally.describe(tally.events)}.{cause}")
        held = [*{*tally.events, *tally.censored}]
        _warn_of_unknowns(tally, [value for value in held if is_unknown_code(value, held)])
        return
    _warn_of_doubtful_levels(tally)
    if column.codes and not _labels_confirm(tally):
        by_code = (
            {column.codes[int(place)]: count for place, count in side.items() if place == place}
            for side in (tally.events, tally.censored)
        )
        _warn_of_a_flag(Tally(Column(column.name, column.values), *by_code), as_it_is)


def _labels_confirm(tally: Tally) -> bool:
    """Whether the labels of a flag for censoring show that it was read the right way round."""
    events, censored = tally.labels(tally.events), tally.labels(tally.censored)
    return (
        {*map(answer_of, events)} == {False}
        or "event" in map(meaning_of, events)
        or ({*map(meaning_of, censored)} == {"censored"})
    )


def _warn_of_a_flag(tally: Tally, as_it_is: bool) -> None:
    column, name = tally.column, _in_formula(tally.column.name)
    if not (tally.events and flags_censoring(name)):
        return
    counts, event = tally.events | tally.censored, max(tally.events)
    breaks_cdisc = is_cdisc_flag(name) and 0 in counts and event > 0 and event not in tally.censored
    if as_it_is or breaks_cdisc:
        other = 0.0 if breaks_cdisc else min(tally.censored, default=0.0)
        warn(
            f"{column.name!r} is named like a flag for censoring, but {_shown(column, event)} counted as the event. "
            f"If it means censored, as in CDISC data, write {name} == {_shown(column, other)} "
            f"({plural(counts.get(other, 0), 'event')})."
            + ("" if is_cdisc_flag(name) else f" If not, write {name} == {_shown(column, event)}.")
        )


def _warn_of_doubtful_levels(tally: Tally) -> None:
    column = tally.column
    held = [value for value in {*tally.events, *tally.censored} if value == value]
    meanings = {value: meaning_of(column.levels[int(value)]) for value in held}
    # "None" is either no event, or Python's missing value made text. A level such as "Alive" tells which.
    none = "None" if "censored" in meanings.values() else None
    _warn_of_unknowns(tally, [one for one in held if meanings[one] == "unknown" or column.levels[int(one)] == none])
    events, censored = tally.labels(tally.events), tally.labels(tally.censored)
    said_of_events, said_of_censored = ({*map(meaning_of, side)} - {"unknown"} for side in (events, censored))
    if (said_of_events == {"censored"} and "censored" not in said_of_censored) or (
        said_of_censored == {"event"} and events and "event" not in said_of_events
    ):
        warn(f"{listing(events)} in {column.name!r} counted as the event. The status may be the wrong way round.")
    # R's grepl() is FALSE for NA. Where censoring has a level of its own, a gap does not stand for it.
    gaps = {value: count for value, count in tally.censored.items() if value != value}
    if gaps and "censored" in said_of_censored and not {*events} & {*censored}:
        warn(
            f"{column.name!r} is missing in {plural(sum(gaps.values()), 'row')}, which counted as censored. To drop "
            "them, write the status with == or %in%."
        )
    warn_of_parted_twins(column.name, {"an event": events, "censored": censored}, ", or list them all with %in%")


def _warn_of_unknowns(tally: Tally, unknown: list[float]) -> None:
    for role, counts in (("censored", tally.censored), ("events", tally.events)):
        if found := {value: count for value, count in counts.items() if value in unknown}:
            warn(
                f"In {tally.column.name!r}, {tally.describe(found)} counted as {role}. If that means that the "
                "status is unknown, make it missing (in a file, with na_values), so that those rows are dropped."
            )
