"""Features that only restate the outcome, such as a second coding of the status, or the time in months."""

from math import comb

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.outcome import Outcome
from klr.screening.sources import Block

_GLANCE = 12  # rows with an event, and as many without, which clear nearly every feature
_MOST_CODES = 8
_TOLD = 0.9  # of each side's rows; the others may have a code for "unknown"
_FEWEST_SPLITS = 10_000  # among fewer ways of choosing the events, a real feature may hit the right one
_FEWEST_STEPS = 6


def restating(block: Block, outcome: Outcome, rows: Array) -> dict[int, str]:
    """By place in a dense block, what a feature restates. `rows` are those used, in the order of their times."""
    columns = {place: one.values for place, one in block.others.items() if isinstance(one, Column)}

    def at(chosen: Array) -> Array:
        values = block.numbers[:, chosen]
        for place, codes in columns.items():
            values[place] = codes[chosen]
        return values

    event, found = outcome.event.values[rows] == 1, {}
    for ended in [event] if outcome.rival is None else [event, event | (outcome.rival.values[rows] == 1)]:
        sides = rows[ended], rows[~ended]
        glances = [at(side[:: len(side) // _GLANCE + 1]) for side in sides]
        for place in np.flatnonzero(_may_be_status(*glances)).tolist():
            if _is_status(*(columns.get(place, block.numbers[place])[side] for side in sides)):
                found[place] = "status"
        # Where follow-up is split, what is known at the start of a row may well rise with the time.
        for place in np.flatnonzero(np.any([*map(_may_be_time, glances)], axis=0) & (outcome.start is None)).tolist():
            if place not in columns and _is_time(block.numbers[place, rows], outcome.stop.values[rows]):
                found[place] = "time"
    return found


def _may_be_status(events: Array, others: Array) -> Array:
    ordered = np.sort(np.hstack([events, others]), axis=1)
    n_shared = (events[:, :, None] == others[:, None, :]).sum(axis=(1, 2))
    is_code = (ordered[:, 1:] > ordered[:, :-1]).sum(axis=1) < _MOST_CODES
    return is_code & (n_shared < 0.15 * events.shape[1] * others.shape[1])


def _is_status(events: Array, others: Array) -> bool:
    """Whether a few codes tell the two sides apart."""
    events, others = (side[~np.isnan(side)] for side in (events, others))
    n_splits = comb(len(events) + len(others), min(len(events), len(others), _GLANCE))
    if n_splits < _FEWEST_SPLITS or len(np.union1d(events, others)) > _MOST_CODES:
        return False
    return bool(min(np.isin(events, others, invert=True).mean(), np.isin(others, events, invert=True).mean()) >= _TOLD)


def _may_be_time(values: Array) -> Array:
    """One step the wrong way is let pass, since tied times are in any order."""
    rises, falls = (values[:, 1:] > values[:, :-1]).sum(axis=1), (values[:, 1:] < values[:, :-1]).sum(axis=1)
    return (np.minimum(rises, falls) <= 1) & (np.maximum(rises, falls) >= 4)


def _is_time(values: Array, time: Array) -> bool:
    """Whether the values never fall, or never rise, from one time to a later one."""
    values, time = values[~np.isnan(values)], time[~np.isnan(values)]
    if len(values) < _GLANCE or min(len(np.unique(values)), len(np.unique(time))) < _FEWEST_STEPS:
        return False
    ordered = (signed[np.lexsort((signed, time))] for signed in (values, -values))
    return any((one[1:] >= one[:-1]).all() for one in ordered)
