"""Fine and Gray's risk sets, as more steps of the one sweep.

After a competing event at T_j, row j stays at risk at time t with the weight G_j(t-) / G_j(T_j-), where G_j is its
chance of being uncensored. Each stratum's events are cut into at most `PERIODS` periods, and within one the weight
is held at its mean over the events. That is exact for few event times, and otherwise errs by about 1 / PERIODS^2.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array

PERIODS = 32


class Censoring(NamedTuple):
    """G_j(t-) = exp(-relative_j * cumulative_c(t-)), for row j of class c. Each array has one entry a row."""

    classes: Array  # numbered from 0
    relative: Array
    jumps: Array  # what the row adds to its class's cumulative hazard, if it is censored


def lingering(
    risk: RiskSets, stop: Array, stratum: Array, rival: Array, weights: Array, censoring: Censoring
) -> RiskSets:
    """`risk` has no delayed entry, and `rival` marks the rows with a competing event."""
    event_stratum, event_weight = stratum[risk.event_row], weights[risk.event_row]
    begins = _period_begins(risk, event_stratum, event_weight)
    ends, rows = np.append(begins[1:], risk.n_events), np.flatnonzero(rival)
    # Events are numbered from the latest, so those after a row's own time end at `until`.
    until = np.sort(risk.event_row).searchsorted(rows)
    first = event_stratum[begins].searchsorted(stratum[rows])
    counts = np.maximum(begins.searchsorted(until) - first, 0)
    row, starts = np.repeat(rows, counts), counts.cumsum() - counts
    period = np.arange(len(row)) + np.repeat(first - starts, counts)
    low, high = begins[period], np.minimum(ends[period], np.repeat(until, counts))

    level, mass = np.empty(len(row)), np.append(0.0, event_weight.cumsum())
    for label in np.unique(censoring.classes[rows]):
        own, hazard = (
            censoring.classes[row] == label,
            _before(stop, stratum, censoring.jumps * (censoring.classes == label)),
        )
        # G is taken relative to each period's earliest event, because it can be too small to add up.
        earliest = hazard[risk.event_row[ends - 1]]
        sums = np.append(
            0.0, (event_weight * np.exp(np.repeat(earliest, ends - begins) - hazard[risk.event_row])).cumsum()
        )
        mean = (sums[high[own]] - sums[low[own]]) / (mass[high[own]] - mass[low[own]])
        level[own] = np.log(mean.clip(min=1e-300)) - earliest[period[own]] + hazard[row[own]]
    level = np.exp(level.clip(max=0) * censoring.relative[row])

    added, reached, stays = np.diff(level, prepend=0.0), np.zeros(risk.n_rows), counts > 0
    added[starts[stays]] = level[starts[stays]]
    reached[rows[stays]] = level[(starts + counts - 1)[stays]]
    opening, rises = np.append(0, risk.event_step + 1)[low], np.abs(added) > 1e-14
    return _inserted(replace(risk, weight=risk.weight - reached[risk.row]), opening[rises], row[rises], added[rises])


def _period_begins(risk: RiskSets, stratum: Array, weights: Array) -> Array:
    """The first event of each period. Periods hold about equally many events, and never part tied ones."""
    firsts = np.flatnonzero(np.diff(risk.tie_numbers, prepend=-1))
    own, before, totals = stratum[firsts], (weights.cumsum() - weights)[firsts], np.bincount(stratum, weights)
    share = (before - (totals.cumsum() - totals)[own]) / totals[own]
    period = own * PERIODS + (share * PERIODS + 1e-9).astype(np.int64).clip(max=PERIODS - 1)
    return firsts[(np.diff(period, prepend=-1) > 0) | (np.bincount(own)[own] <= PERIODS)]


def _before(stop: Array, stratum: Array, jumps: Array) -> Array:
    """For each row, the sum of the jumps at earlier times in its stratum."""
    closes = np.append((np.diff(stop) != 0) | (np.diff(stratum) != 0), True)
    cumulative = jumps.cumsum()
    return cumulative[stratum.searchsorted(stratum, side="right") - 1] - cumulative[closes][closes.cumsum() - closes]


def _inserted(risk: RiskSets, before: Array, row: Array, weight: Array) -> RiskSets:
    """With more steps, each just before a given one, and so in the same stratum."""
    order = np.argsort(np.append(before, np.arange(len(risk.row))), kind="stable")
    run = risk.reset.cumsum()
    emits = np.append(np.zeros(len(row), bool), risk.emits)[order]
    return replace(
        risk,
        row=np.append(row, risk.row)[order],
        weight=np.append(weight, risk.weight)[order],
        reset=np.diff(np.append(run[before], run)[order], prepend=0) > 0,
        emits=emits,
        event_step=np.flatnonzero(emits),
    )
