"""The partial likelihood with Efron's ties, for coefficients that may change from one period of time to the next.

The d events that share a risk set count as d terms of their mean weight. Term l sees the set less the fraction
f = l / d of the tied rows. If these hold the share rho of the set's total T, and the set's mean lies g above theirs,

    total of term l = T / (1 + c)        mean of term l = the set's mean + c g        c = f rho / (1 - f rho)

so every sum over the terms needs only the sums of c and of c^2.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from klr.core.risk.covariance import spans_in_cache, weighted_squares
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array

_MOST_TERMS = 1 << 22  # beyond this many subjects with an event, a term stands for several
_LOWEST_PREDICTOR = -600.0


class Quadratic(NamedTuple):
    """The log likelihood near `coefficients`."""

    coefficients: Array
    value: float
    score: Array
    information: Array


class Ties(NamedTuple):
    """A period's risk sets at some coefficients. Each array has one entry for each set, except `relative`."""

    relative: Array  # each row's hazard, over exp(`offset`)
    offset: float
    total: Array  # T
    mean: Array
    tied_total: Array  # rho T
    gap: Array  # g
    first: Array  # the terms' weights times c, summed
    second: Array  # and times c^2
    value: float


class Period:
    """Some of the events, the `rows` that are at risk at any of them, and a sweep that emits each risk set once."""

    def __init__(self, risk: RiskSets, events: Array, subjects: Array) -> None:
        """`events` are numbers of events that part no ties, and `subjects` is how many each row stands for."""
        is_chosen = np.zeros(risk.n_events)
        is_chosen[events] = 1.0
        is_used = risk.exposure(is_chosen * risk.total / risk.event_weight) > 1e-9 * risk.case_weight
        self.whole_risk = risk
        self.rows, place = np.flatnonzero(is_used), is_used.cumsum() - 1
        self.events, self.event_row, self.weight = events, place[risk.event_row[events]], risk.event_weight[events]
        opens = np.diff(risk.tie_numbers[events], prepend=-1) > 0
        self.tie, self._opening = opens.cumsum() - 1, np.flatnonzero(opens)
        self.mass, self.opening_events = self.by_tie(self.weight), events[opens]

        kept = is_used[risk.row] & (risk.still_to_come(is_chosen) > 0) & (risk.weight != 0)
        emits = np.zeros(len(risk.row), bool)
        emits[risk.event_step[self.opening_events]] = True
        self._sweep = replace(
            risk,
            row=place[risk.row[kept]],
            weight=risk.weight[kept],
            reset=np.diff(risk.reset.cumsum()[kept], prepend=-1) > 0,
            emits=emits[kept],
            event_step=np.flatnonzero(emits[kept]),
            total=np.ones(len(self.mass)),  # so that its means are sums
            first=self.rows,  # of which only the number is used
            case_weights=None,
        )

        sizes = self.by_tie(subjects[risk.event_row[events]])
        n_terms = np.ceil(sizes * min(_MOST_TERMS / sizes.sum(), 1.0)).astype(np.int64)
        self._term_tie = np.repeat(np.arange(len(sizes)), n_terms)
        number = np.arange(n_terms.sum()) - np.repeat(n_terms.cumsum() - n_terms, n_terms)
        self._fraction = (number + 0.5) / n_terms[self._term_tie] - 0.5 / sizes[self._term_tie]
        self._term_weight = (self.mass / n_terms)[self._term_tie]

    def by_tie(self, values: Array) -> Array:
        return values if len(self._opening) == len(values) else np.add.reduceat(values, self._opening)

    def ties(self, design: Array, coefficients: Array) -> Ties:
        """`design` has this period's rows, and ends in a column of ones."""
        predictor = design @ coefficients
        offset = float(predictor.max())
        predictor = np.maximum(predictor - offset, _LOWEST_PREDICTOR)
        relative = np.exp(predictor)
        sweep = replace(self._sweep, weight=self._sweep.weight * relative[self._sweep.row])
        sums, running = np.empty((sweep.n_events, design.shape[1])), np.zeros(design.shape[1])
        for span in spans_in_cache(sweep, design):
            sums[span.events] = sweep.mean(design.take(sweep.row[span.steps], axis=0), span, running)
        own = self.weight * relative[self.event_row]
        tied_total = self.by_tie(own)
        total = np.maximum(sums[:, -1], tied_total)  # rounding can leave less, once rows have been taken out
        mean = np.divide(sums, total[:, None], out=sums)

        removed = self._fraction * (tied_total / total)[self._term_tie]
        c = removed / (1 - removed)
        first, second = (np.bincount(self._term_tie, self._term_weight * power) for power in (c, c * c))
        gap = np.zeros((len(mean), 1))
        if first.any():
            gap = mean - self.by_tie(design[self.event_row] * own[:, None]) / tied_total[:, None]
        value = self.weight @ predictor[self.event_row] - self.mass @ np.log(total) + self._term_weight @ np.log1p(c)
        return Ties(relative, offset, total, mean, tied_total, gap, first, second, float(value))

    def exposure(self, ties: Ties, of_set: Array, of_tied: Array) -> Array:
        """Rows by columns: each row's share of `of_set` in every set, less its share of `of_tied` in its own."""
        shares = self._sweep.exposure(of_set / ties.total[:, None])
        shares[self.event_row] -= (of_tied / ties.tied_total[:, None])[self.tie] * self.weight[:, None]
        return shares * ties.relative[:, None]

    def expected(self, ties: Ties) -> Array:
        return self.exposure(ties, (self.mass + ties.first)[:, None], ties.first[:, None])[:, 0]

    def derivatives(self, design: Array, ties: Ties) -> tuple[Array, Array]:
        """The score and the information."""
        expected, mean = self.expected(ties), ties.mean
        residuals = -expected
        residuals[self.event_row] += self.weight
        information = weighted_squares(design, expected.clip(min=0))
        if ties.first.any():
            mean = mean + ties.gap * (ties.first / self.mass)[:, None]
            information -= weighted_squares(ties.gap, (ties.second - ties.first**2 / self.mass).clip(min=0))
        return residuals @ design, information - weighted_squares(mean, self.mass)

    def row_scores(self, design: Array, ties: Ties) -> Array:
        """Rows by columns: each row's share of the score, its time at risk included."""
        mass, first, second = self.mass[:, None], ties.first[:, None], ties.second[:, None]
        of_tied = first * ties.mean + second * ties.gap
        of_events = mass * ties.mean + first * ties.gap
        scores = self.exposure(ties, of_events + of_tied, of_tied) - design * self.expected(ties)[:, None]
        scores[self.event_row] += self.weight[:, None] * (design[self.event_row] - (of_events / mass)[self.tie])
        return scores

    def weights_influence(self, design: Array, ties: Ties) -> Array:
        """All rows by columns: their influence on the score through fitted weights, as under Breslow's ties."""
        risk = self.whole_risk
        assert risk.weights_influence is not None
        hazards, rates = np.zeros(risk.n_rows), np.zeros(risk.n_events)
        means = np.zeros((risk.n_events, design.shape[1]))
        hazards[self.rows] = risk.case_weight[self.rows] * ties.relative
        means[self.events], rates[self.events] = ties.mean[self.tie], self.weight / ties.total[self.tie]
        return risk.weights_influence(hazards, design, means, rates)

    def jump_influence(self, ties: Ties, slopes: Array) -> Array:
        """Rows by columns: the influence on the baseline hazard's jumps, which are added with these `slopes`."""
        slopes = slopes * ((1 + 2 * ties.first / self.mass) / ties.total)[:, None]  # to first order in the ties
        rows = -self.exposure(ties, slopes * self.mass[:, None], 0 * slopes)
        rows[self.event_row] += self.weight[:, None] * slopes[self.tie]
        return rows


class PartialLikelihood:
    """In period p, coefficient a multiplies the design's column `columns[a]` times `courses[p, a]`."""

    def __init__(self, periods: list[Period], design: Array, columns: Array, courses: Array) -> None:
        self.periods, self.columns, self.courses = periods, columns, courses
        self._centre = design.mean(axis=0)
        self.design = self.centred(design)

    def centred(self, columns: Array) -> Array:
        """So that little cancels in the information. A column of ones is added, whose sums are the totals."""
        design = np.ones((len(columns), columns.shape[1] + 1))
        np.subtract(columns, self._centre, out=design[:, :-1])
        return design

    def slopes(self, p: int, coefficients: Array) -> Array:
        """In period p, what multiplies each column of the design."""
        return np.bincount(self.columns, self.courses[p] * coefficients, self.design.shape[1])

    def in_period(self, p: int, coefficients: Array) -> tuple[Array, Ties]:
        period = self.periods[p]
        design = self.design if len(period.rows) == len(self.design) else self.design.take(period.rows, axis=0)
        return design, period.ties(design, self.slopes(p, coefficients))

    def at(self, coefficients: Array) -> Quadratic:
        value, score, information = 0.0, np.zeros(len(self.columns)), np.zeros((len(self.columns),) * 2)
        for p, (period, course) in enumerate(zip(self.periods, self.courses, strict=True)):
            design, ties = self.in_period(p, coefficients)
            own_score, own_information = period.derivatives(design, ties)
            value += ties.value
            score += own_score[self.columns] * course
            information += own_information[self.columns][:, self.columns] * np.outer(course, course)
        return Quadratic(coefficients, value, score, information)

    def row_scores(self, coefficients: Array) -> Array:
        """Rows by coefficients."""
        scores = np.zeros((len(self.design), len(self.columns)))
        for p, (period, course) in enumerate(zip(self.periods, self.courses, strict=True)):
            design, ties = self.in_period(p, coefficients)
            scores[period.rows] += period.row_scores(design, ties)[:, self.columns] * course
            if period.whole_risk.weights_influence is not None:
                scores += period.weights_influence(self.design, ties)[:, self.columns] * course
        return scores
