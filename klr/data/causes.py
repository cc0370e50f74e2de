"""A status with several codes: the cause that is tested, the causes that compete with it, and censoring."""

import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.data.column import Column, logical
from klr.data.spelling import warn_of_parted_twins
from klr.data.status import Tally
from klr.data.vocabulary import denies_events, is_cdisc_flag, is_unknown_code, meaning_of, plainly_censored
from klr.support.messages import format_value, listing, suggestion
from klr.support.warnings import warn

_MOST_CAUSES = 200
_LOST = re.compile(r"lost|ltfu|withdr|drop.?out|emigra", re.IGNORECASE)


def decode_causes(status: Column, cause: Any, censored: Any, whole: Array | None) -> tuple[Column, Column]:
    """Logical columns for the event and for a competing one. `whole` is as in `decode_status`."""
    if status.kind in ("logical", "date"):
        raise ValueError(
            f"`cause` picks one of a status's codes, but {status.name!r} is of the kind {status.kind}. "
            "Give the column of codes itself, as in Surv(time, status)."
        )
    codes = _codes(status, whole)
    events = _chosen("cause", cause, codes, status)
    ended = _censoring(status, codes, events) if censored is None else _chosen("censored", censored, codes, status)
    if both := events & ended:
        label = next(label for label, code in codes.items() if code in both)
        raise ValueError(
            f"cause={label!r} is what marks censoring in {status.name!r}. Name an event in `cause`, or say which "
            "status is censoring in `censored`."
        )
    is_event, missing = np.isin(status.values, list(events)), np.isnan(status.values)
    is_rival = ~is_event & ~np.isin(status.values, list(ended))
    return logical(status.name, np.where(missing, np.nan, is_event)), logical(status.name, is_rival & ~missing)


def _codes(status: Column, whole: Array | None) -> dict[str, float]:
    """Each way of naming a status, and its value in the column."""
    if status.levels:
        numbers = {format_value(code): float(place) for place, code in enumerate(status.codes)}
        places = {level: float(place) for place, level in enumerate(status.levels)}
        texts = {code: places[label] for code, label in (status.value_labels or {}).items() if label in places}
        return texts | places | numbers
    held = status.distinct() if whole is None else np.union1d(status.distinct(), whole[~np.isnan(whole)])
    if len(held) > _MOST_CAUSES:
        raise ValueError(
            f"Status {status.name!r} has {len(held):,} values. If these are times, swap the arguments of Surv()."
        )
    return {format_value(value): value for value in held.tolist()}


def _chosen(argument: str, given: Any, codes: dict[str, float], status: Column) -> set[float]:
    values = [given] if np.ndim(given) == 0 else list(given)
    if (argument == "cause" and not values) or any(pd.isna(value) is True for value in values):
        raise ValueError(f"`{argument}` is empty or missing. The values of {status.name!r} are {listing(codes, 12)}.")
    labels = [format_value(float(value)) if isinstance(value, Real) else str(value) for value in values]
    # Data without any censoring say so by censored=0.
    for label in labels:
        if label not in codes and (argument, label) != ("censored", "0"):
            raise ValueError(
                f"{argument}={label!r} is not a value of {status.name!r}. {suggestion(label, list(codes))}"
            )
    return {codes[label] for label in labels if label in codes}


def _censoring(status: Column, codes: dict[str, float], events: set[float]) -> set[float]:
    """Plain words settle it; else code 0 or a factor's first level, as in R; else words that say more."""
    worded = {label: code for label, code in codes.items() if meaning_of(label) == "censored" and code not in events}
    first = _by_convention(status, codes)
    said = "" if first is None else meaning_of(_label(status, first))
    if plain := {code for label, code in worded.items() if plainly_censored(label)}:
        ended = plain
    elif first is not None and first not in events and not said:
        ended = {first}
    elif worded:
        ended = set(worded.values())
    elif first is not None and ("0" in codes or first not in status.values):
        ended = {first}
    else:
        raise ValueError(
            f"Status {status.name!r} holds {listing(status.levels or list(codes.values()), 12)}, and which of these is "
            "censoring is not clear. Name it in `censored`; if no row is censored, use censored=0."
        )
    if status.levels and not ended & events and (doubt := _doubt(status, ended, worded, first)):
        labels = listing(_label(status, code) for code in sorted(ended))
        warn(f"In {status.name!r}, {labels} counted as censored{doubt}. Say what is censoring with `censored=`.")
    return ended


def _by_convention(status: Column, codes: dict[str, float]) -> float | None:
    """Code 0, or a factor's first level. In a factor of 1, 2 and 3, the first may as well be a cause."""
    if "0" in codes and not is_cdisc_flag(status.name):
        return codes["0"]
    is_factor = status.kind in ("factor", "ordered") and not status.codes
    return 0.0 if is_factor and not (status.levels[0].isdigit() and 0 in status.values) else None


def _doubt(status: Column, ended: set[float], worded: dict[str, float], first: float | None) -> str:
    """Why the levels `ended` may not be what is censoring, if there is a reason."""
    held, label = {*status.distinct().tolist()}, _label(status, min(ended))
    if len(ended & held) > 1:
        return ", though one may be a competing event"
    if first is not None and first not in ended:
        return (
            f", and not {_label(status, first)!r}, which {'has the code 0' if status.codes else 'is the first level'}"
        )
    if first is not None and plainly_censored(label):
        return ""
    if others := [other for other, code in worded.items() if code in held - ended]:
        return f", and {listing(others)} as a competing event"
    if not ended & held or plainly_censored(label) or label == "0":
        return ""
    if meaning_of(label):
        return "" if denies_events(label) else ", though it may be a competing event"
    is_unchosen = not status.codes and list(status.levels) == sorted(status.levels)
    return ", only for being first in the alphabet" if is_unchosen else ""


def _label(status: Column, code: float) -> str:
    return status.labels(np.array([code]))[0]


def describe_causes(status: Column, event: Array, rival: Array, *, doubt: bool) -> str:
    """The report's line. With `doubt`, also warn of competing events that look like something else."""
    tested, competing, censored = (Tally.of(status, rows) for rows in (event, rival, ~event & ~rival))
    held = [*tested.events, *tested.censored]
    for value in competing.events if doubt else ():
        label = _label(status, value)
        if _LOST.search(label) or meaning_of(label) == "unknown" if status.levels else is_unknown_code(value, held):
            warn(
                f"In {status.name!r}, {label!r} counted as a competing event. If it means that follow-up ended, "
                "list it in `censored`; if the status is unknown, make it missing."
            )
    if doubt and status.levels:
        roles = {"an event": tested, "censored": censored, "a competing event": competing}
        labels = {role: tally.labels(tally.events) for role, tally in roles.items()}
        warn_of_parted_twins(status.name, labels, ", or list them all in `cause` or `censored`")
    event_text, rival_text, censored_text = (one.describe(one.events) for one in (tested, competing, censored))
    return f"event: {status.name} = {event_text}; competing: {rival_text}; censored: {censored_text}"
