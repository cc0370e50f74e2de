"""Risk sets as one sweep backwards through time.

The centring matrix (events by rows), for row weights r that are 1 unless a Cox model is fitted, is

    C[i, j] = 1{row j has event i} - 1{row j is at risk at event i} r_j / (the sum of r over that risk set)

It is never formed. A *step* of the sweep adds a row to a running sum, or takes it out again at its entry
time, and may then *emit* an event: the event's own row less the running mean.
Strata, delayed entry and adjustment only change the list of steps, so no solver knows about them.

Under case weights w, row i of C is multiplied by the w of its event's row, and r_j by w_j.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from klr.core.runtime.jit import Array, compiled


class Span(NamedTuple):
    """Consecutive steps, and the events that they emit."""

    steps: slice
    events: slice

    @property
    def n_events(self) -> int:
        return self.events.stop - self.events.start


@dataclass(frozen=True)
class RiskSets:
    # One entry a step:
    row: Array
    weight: Array  # signed: negative takes the row out, zero only emits
    reset: Array  # the running sum is emptied first
    emits: Array
    # One entry an event, in the order of emission:
    event_step: Array
    total: Array  # the risk set's summed weight
    at_risk: Array  # Y, its number of rows
    tied: Array  # d, the number of events that share it
    # One entry a row: it is at risk at the events first <= i < end.
    first: Array
    end: Array
    row_weight: Array | None = None  # r
    case_weights: Array | None = None  # w
    plain_weight: Array | None = None  # `weight` before any relative hazards
    weights_influence: Callable[[Array, Array, Array, Array], Array] | None = None  # `FittedWeights.influence`

    @property
    def n_rows(self) -> int:
        return len(self.first)

    @property
    def n_events(self) -> int:
        return len(self.total)

    @cached_property
    def case_weight(self) -> Array:
        return np.ones(self.n_rows) if self.case_weights is None else self.case_weights

    @cached_property
    def event_weight(self) -> Array:
        return self.case_weight[self.event_row]

    @property
    def size(self) -> float:
        """The n that divides the statistic."""
        return self.n_rows if self.case_weights is None else float(self.case_weights.sum())

    @property
    def whole(self) -> Span:
        return Span(slice(0, len(self.row)), slice(0, self.n_events))

    @cached_property
    def event_row(self) -> Array:
        return self.row[self.event_step]

    @cached_property
    def tie_variance(self) -> Array:
        """w (Y - d) / (Y - 1): what sharing a risk set leaves of the variance of the w events in each."""
        return self.event_weight * np.maximum(self.at_risk - self.tied, 0) / np.maximum(self.at_risk - 1, 1)

    @cached_property
    def tie_numbers(self) -> Array:
        """For each event, a rising number that it shares with those tied to it: they add no row to the sweep."""
        return np.cumsum(self.weight[self.event_step] != 0) - 1

    def spans(self, size: int) -> list[Span]:
        """The sweep in nearly equal parts of at most `size` steps."""
        n_steps = len(self.row)
        n_spans = -(-n_steps // size)
        steps = [n_steps * part // n_spans for part in range(n_spans + 1)]
        events = self.event_step.searchsorted(steps).tolist()
        return [Span(slice(*s), slice(*e)) for s, e in zip(pairwise(steps), pairwise(events), strict=True)]

    def centre(self, values: Array, span: Span | None = None, running: Array | None = None) -> Array:
        """C times `values`, which has a row for each step. `running` carries the sum between spans."""
        centred = self._sweep(values, span, running, 1.0, -1.0)
        if self.case_weights is not None:
            centred *= self.event_weight[(span or self.whole).events, None]
        return centred

    def mean(self, values: Array, span: Span | None = None, running: Array | None = None) -> Array:
        """Like `centre`, but only the mean over each event's risk set."""
        return self._sweep(values, span, running, 0.0, 1.0)

    def _sweep(self, values: Array, span: Span | None, running: Array | None, own: float, mean: float) -> Array:
        steps, events = span or self.whole
        out = np.empty((events.stop - events.start, values.shape[1]))
        _sweep(
            np.ascontiguousarray(values),
            self.weight[steps],
            self.reset[steps],
            self.emits[steps],
            self.total[events],
            own,
            mean,
            np.zeros(values.shape[1]) if running is None else running,
            out,
        )
        return out

    @cached_property
    def welford(self) -> tuple[Array, Array]:
        """For each step, with weight w and the total T before it: 1 / T, and the gain w T / (T + w)."""
        shares, gains = np.empty((2, len(self.row)))
        _welford(self.weight, self.reset, shares, gains)
        return shares, gains

    def deviations(self, values: Array, span: Span, running: Array) -> Array:
        """For each step, its values less the mean before it. `running` carries their sums between spans."""
        out, steps = np.empty(values.shape), span.steps
        _deviate(
            np.ascontiguousarray(values), self.weight[steps], self.reset[steps], self.welford[0][steps], running, out
        )
        return out

    def exposure(self, per_event: Array) -> Array:
        """For each row, the sum over events of `per_event` times the row's share of that risk set."""
        if per_event.ndim == 1:  # twice as fast in two passes, where delayed entry scatters the rows
            hazard = self.still_to_come(self.event_weight / self.total * per_event)
            return np.bincount(self.row, self.weight * hazard, self.n_rows)
        columns = np.ascontiguousarray(per_event.reshape(self.n_events, -1), float)
        out = np.zeros((self.n_rows, columns.shape[1]))
        _expose(self.row, self.weight, self.reset, self.emits, self.event_weight / self.total, columns, out)
        return out.reshape(self.n_rows, *per_event.shape[1:])

    def residuals(self, per_event: Array) -> Array:
        """C' times `per_event`: what each row's own event has of it, less the row's `exposure`."""
        rows = -self.exposure(per_event)
        rows[self.event_row] += (per_event.T * self.event_weight).T
        return rows

    def still_to_come(self, per_event: Array) -> Array:
        """For each step, the sum of `per_event` over the events from that step until the next reset."""
        out = np.zeros(len(self.row))
        out[self.event_step] = per_event
        _sum_backwards(self.reset, out)
        return out

    @cached_property
    def expected(self) -> Array:
        """Each row's expected number of events under the null hypothesis."""
        return self.exposure(np.ones(self.n_events))

    def weighted(self, row_weight: Array) -> "RiskSets":
        """The same risk sets, with rows counted in proportion to their relative hazard."""
        plain = self.weight if self.plain_weight is None else self.plain_weight
        return self._with_steps(plain * row_weight[self.row], row_weight=row_weight, plain_weight=plain)

    def with_case_weights(self, weights: Array) -> "RiskSets":
        """Before any relative hazards. The steps may add parts of rows."""
        risk = self._with_steps(self.weight * weights[self.row])
        tied = np.bincount(self.tie_numbers, weights[self.event_row])[self.tie_numbers]
        return replace(risk, at_risk=risk.total, tied=tied, row_weight=np.ones(self.n_rows), case_weights=weights)

    def _with_steps(self, weight: Array, **changes: Any) -> "RiskSets":
        total, ones = np.empty((self.n_events, 1)), np.ones((len(weight), 1))
        _sweep(ones, weight, self.reset, self.emits, ones.ravel(), 0.0, 1.0, np.zeros(1), total)
        return replace(self, weight=weight, total=total.ravel(), **changes)


def build_risk_sets(stop: Array, event: Array, stratum: Array | None, start: Array | None) -> RiskSets:
    """Rows come sorted by stratum, then by falling time, with censored rows before tied events."""
    n, m = len(stop), int(np.count_nonzero(event))
    stratum = np.zeros(n, np.int64) if stratum is None else stratum
    if start is None:
        start, leaving = np.empty(0), np.empty(0, np.int64)
    else:
        leaving = np.lexsort((-start, stratum))
    capacity = n + m + len(leaving)
    row, weight = np.empty(capacity, np.int64), np.empty(capacity)
    reset, emits = np.zeros(capacity, np.bool_), np.zeros(capacity, np.bool_)
    event_step, at_risk, tied = np.empty(m, np.int64), np.empty(m), np.empty(m)
    first, end = np.zeros(n, np.int64), np.zeros(n, np.int64)
    n_steps = _list_steps(
        stop, event, stratum, start, leaving, row, weight, reset, emits, event_step, at_risk, tied, first, end
    )
    used = slice(n_steps)
    return RiskSets(row[used], weight[used], reset[used], emits[used], event_step, at_risk, at_risk, tied, first, end)


@compiled
def _list_steps(
    stop: Array,
    event: Array,
    stratum: Array,
    start: Array,
    leaving: Array,
    row: Array,
    weight: Array,
    reset: Array,
    emits: Array,
    event_step: Array,
    at_risk: Array,
    tied: Array,
    first: Array,
    end: Array,
) -> int:
    n, delayed = len(stop), len(start) > 0
    step = emitted = 0
    begin = entered = left = active = n_tied = 0
    for j in range(n):
        closes_stratum = j + 1 == n or stratum[j + 1] != stratum[j]
        n_tied += event[j]
        if event[j] and (closes_stratum or stop[j + 1] != stop[j]):
            opening = step
            while delayed and start[leaving[left]] >= stop[j]:
                gone = leaving[left]
                left += 1
                if end[gone] < 0:
                    end[gone], row[step], weight[step] = emitted, gone, -1.0
                    step += 1
                    active -= 1
            if active == 0:  # starting afresh is shorter than taking every row out, and exact
                step = opening
                reset[step] = True
            for new in range(entered, j + 1):
                if not delayed or start[new] < stop[j]:
                    first[new], end[new], row[step], weight[step] = emitted, -1, new, 1.0
                    step += 1
                    active += 1
            entered = j + 1
            for other in range(n_tied):
                if other > 0:
                    row[step], weight[step] = j - other, 0.0
                    step += 1
                emits[step - 1] = True
                event_step[emitted], at_risk[emitted], tied[emitted] = step - 1, active, n_tied
                emitted += 1
            n_tied = 0
        if closes_stratum:
            for member in range(begin, entered):
                if end[member] < 0:
                    end[member] = emitted
            begin = entered = left = j + 1
            active = 0
    return step


@compiled
def _sweep(
    values: Array,
    weight: Array,
    reset: Array,
    emits: Array,
    total: Array,
    own: float,
    mean: float,
    running: Array,
    out: Array,
) -> None:
    emitted = 0
    for step in range(values.shape[0]):
        keep, added = 0.0 if reset[step] else 1.0, weight[step]
        for column in range(values.shape[1]):
            running[column] = keep * running[column] + added * values[step, column]
        if emits[step]:
            share = mean / total[emitted]
            for column in range(values.shape[1]):
                out[emitted, column] = own * values[step, column] + share * running[column]
            emitted += 1


@compiled
def _welford(weight: Array, reset: Array, shares: Array, gains: Array) -> None:
    total = 0.0
    for step in range(len(weight)):
        before = 0.0 if reset[step] else total
        total = before + weight[step]
        counts = before > 0 and total > 0
        shares[step], gains[step] = (1 / before, weight[step] * (before / total)) if counts else (0.0, 0.0)


@compiled
def _deviate(values: Array, weight: Array, reset: Array, shares: Array, running: Array, out: Array) -> None:
    for step in range(values.shape[0]):
        keep, added, share = 0.0 if reset[step] else 1.0, weight[step], shares[step]
        for column in range(values.shape[1]):
            out[step, column] = values[step, column] - share * running[column]
            running[column] = keep * running[column] + added * values[step, column]


@compiled
def _expose(row: Array, weight: Array, reset: Array, emits: Array, hazard: Array, per_event: Array, out: Array) -> None:
    """What a step adds to the risk set meets the hazard of every event from there until the next reset."""
    to_come, event = np.zeros(per_event.shape[1]), len(hazard)
    for step in range(len(row) - 1, -1, -1):
        if emits[step]:
            event -= 1
            for column in range(len(to_come)):
                to_come[column] += hazard[event] * per_event[event, column]
        for column in range(len(to_come)):
            out[row[step], column] += weight[step] * to_come[column]
        if reset[step]:
            to_come[:] = 0.0


@compiled
def _sum_backwards(reset: Array, values: Array) -> None:
    for step in range(len(values) - 1, 0, -1):
        if not reset[step]:
            values[step - 1] += values[step]
