"""Fine and Gray's risk sets, as more steps of the one sweep.

After a competing event at T_j, row j stays at risk at time t with the weight G_j(t-) / G_j(T_j-), where G_j is its
chance of being uncensored, and with delayed entry of having entered too (Geskus 2011). Each stratum's events are cut
into about `PERIODS` periods, and within one the weight is held at its mean over the events. That is exact for few
event times, and otherwise errs by about 1 / PERIODS^2.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from klr.core.risk.fitted_weights import FittedWeights, Process
from klr.core.risk.hazard import sum_before
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array

PERIODS = 32


class Censoring(NamedTuple):
    classes: Array  # for each row, numbered from 0
    leaving: Process | None  # None if no row is censored
    entering: Process | None = None


def lingering(
    risk: RiskSets, start: Array | None, stop: Array, stratum: Array, rival: Array, weights: Array, censoring: Censoring
) -> RiskSets:
    """`rival` marks the rows with a competing event."""
    event_stratum, event_weight = stratum[risk.event_row], weights[risk.event_row]
    opening = np.append(0, risk.event_step + 1)  # each event's first step
    afresh = np.append(risk.reset[opening[:-1]], True)
    begins = np.union1d(_period_begins(risk, event_stratum, event_weight), np.flatnonzero(afresh[:-1]))
    ends, rows = np.append(begins[1:], risk.n_events), np.flatnonzero(rival)
    # Events are numbered from the latest, so those after a row's own time end at `until`.
    until = np.sort(risk.event_row).searchsorted(rows)
    first = event_stratum[begins].searchsorted(stratum[rows])
    counts = np.maximum(begins.searchsorted(until) - first, 0)
    row, starts = np.repeat(rows, counts), counts.cumsum() - counts
    period = np.arange(len(row)) + np.repeat(first - starts, counts)
    low, high = begins[period], np.minimum(ends[period], np.repeat(until, counts))
    mass = np.append(0.0, event_weight.cumsum())

    def log_factor(process: Process, before: Callable[[Array], Array]) -> Array:
        logs = np.empty(len(row))
        for label in np.unique(censoring.classes[rows]):
            own, hazard = censoring.classes[row] == label, before(process.jumps * (censoring.classes == label))
            # G is taken relative to each period's earliest event, because it can be too small to add up.
            earliest = hazard[risk.event_row[ends - 1]]
            relative = np.exp(np.repeat(earliest, ends - begins) - hazard[risk.event_row])
            sums = np.append(0.0, (event_weight * relative).cumsum())
            mean = (sums[high[own]] - sums[low[own]]) / (mass[high[own]] - mass[low[own]])
            logs[own] = np.log(mean.clip(min=1e-300)) - earliest[period[own]] + hazard[row[own]]
        return logs * process.relative[row]

    level, leaving, entering = np.ones(len(row)), censoring.leaving, censoring.entering
    if leaving is not None:
        level = np.exp(log_factor(leaving, partial(sum_before, stop, stratum)).clip(max=0))
    if entering is not None and start is not None:
        at_entry = _n_stopping_after(start, stop, stratum)
        level *= np.exp(log_factor(entering, _before_by_entry(at_entry, stop, stratum)))
        # Without delayed entry, taking the weights as known only makes the test a little conservative.
        processes = [(entering, at_entry), *([(leaving, _n_stopping_after(stop, stop, stratum))] if leaving else [])]
        fitted = FittedWeights(_changes(risk, row, low, high, level), risk.event_row, censoring.classes, processes)
        risk = replace(risk, weights_influence=fitted.influence)

    # The sweep runs backwards: a row gains each period's change of weight, and gives all back at its own time.
    added = np.where(afresh[low], level, np.diff(level, prepend=0.0))
    ends_stay = (counts > 0) & ~afresh[until]
    before, row = opening[np.append(low, until[ends_stay])], np.append(row, rows[ends_stay])
    added = np.append(added, -level[(starts + counts - 1)[ends_stay]])
    changes = np.abs(added) > 1e-14
    return _inserted(risk, before[changes], row[changes], added[changes])


def _period_begins(risk: RiskSets, stratum: Array, weights: Array) -> Array:
    """The first event of each period. Periods hold about equally many events, and never part tied ones."""
    firsts = np.flatnonzero(np.diff(risk.tie_numbers, prepend=-1))
    own, before, totals = stratum[firsts], (weights.cumsum() - weights)[firsts], np.bincount(stratum, weights)
    share = (before - (totals.cumsum() - totals)[own]) / totals[own]
    period = own * PERIODS + (share * PERIODS + 1e-9).astype(np.int64).clip(max=PERIODS - 1)
    return firsts[(np.diff(period, prepend=-1) > 0) | (np.bincount(own)[own] <= PERIODS)]


def _n_stopping_after(times: Array, stop: Array, stratum: Array) -> Array:
    """For each row's time, the place of the latest row of its stratum that stops by then, or else of the next one."""
    distinct, ranks = np.unique(np.append(times, stop), return_inverse=True)
    own, exits = stratum * len(distinct) - ranks.reshape(2, -1)
    return exits.searchsorted(own)


def _before_by_entry(place: Array, stop: Array, stratum: Array) -> Callable[[Array], Array]:
    """`sum_before`, for jumps at the rows' starts. Each moves to the row at its `place`."""
    matters = np.append(stratum, -1)[place] == stratum
    return lambda jumps: sum_before(stop, stratum, np.bincount(place[matters], jumps[matters], len(stop)))


def _changes(risk: RiskSets, row: Array, low: Array, high: Array, level: Array) -> Any:
    """Events + 1 by rows, for rows that have a `level` at the events from `low` up to `high`."""
    from scipy import sparse

    places = np.append(low, high), np.append(row, row)
    return sparse.csc_array((np.append(level, -level), places), (risk.n_events + 1, risk.n_rows))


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
