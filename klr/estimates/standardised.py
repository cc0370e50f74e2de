"""The risk that the subjects would have with one variable set to a value, by a Cox model for each kind of event.

With the cumulative hazards A_j of the event and B_j of those that compete with it, subject j's risk is

    F_j(t) = integral up to t of exp(-A_j - B_j) dA_j

and the curve is its mean over the subjects. Each group has its own baseline hazard, so that curves may cross.
A row's influence passes through the baseline hazards, the coefficients, and the subjects that are averaged.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.study import Study
from klr.effects.counts import quotient
from klr.estimates.curve import Curve, Reading, after, thinned
from klr.estimates.fit import Fit
from klr.estimates.limits import Posterior, is_uninformed
from klr.estimates.model import Model
from klr.estimates.terms import Term

MOST_STRATA = 50  # that enter as a known factor
MOST_SUBJECTS = 2000  # beyond this, each stands for those of about the same risk score
Refit = Callable[[Model], tuple[Fit, list[Term]]]


def few_clusters_factor(count: int | None) -> float:
    """For a standard error: two degrees of freedom go to the groups, and the rest make it a t's and not a normal's."""
    return 1.0 if count is None else float(np.sqrt(count / max(count - 4, 1)))


class Hazard:
    """One kind of event's fitted hazard. Arrays have an entry for each risk set, in no order of time."""

    def __init__(self, study: Study, baseline: Array, without: tuple[str, ...], refit: Refit, recurs: bool) -> None:
        self.order, own = study.restratified(baseline)
        strata = own.own_stratum if 1 < own.n_strata <= MOST_STRATA else None
        further = () if strata is None else (Column("(strata)", strata.astype(float), "factor", ("",) * own.n_strata),)
        self.fit, terms = refit(Model(own, further, without))
        self.is_uninformed = any(is_uninformed(self.fit, term) for term in terms)
        self.posterior, likelihood = Posterior.of(self.fit, terms), self.fit.likelihood
        self._smoothing_root = self.posterior.smoothing_root(self.fit)
        self.ties = [likelihood.in_period(p, self.posterior.mean)[1] for p in range(len(likelihood.periods))]
        self.slopes = np.array([likelihood.slopes(p, self.posterior.mean) for p in range(len(self.ties))])
        rows = np.concatenate([own.risk.event_row[period.opening_events] for period in likelihood.periods])
        self.times, self.baseline = own.stop[rows], baseline[self.order[rows]]
        self.period = np.repeat(np.arange(len(self.ties)), [len(ties.total) for ties in self.ties])
        pairs = zip(likelihood.periods, self.ties, strict=True)
        # Efron's jumps allow for tied rows leaving the risk set one by one, which they do not if events recur.
        self.jumps = np.concatenate([(one.mass + ties.first * (not recurs)) / ties.total for one, ties in pairs])

    def columns(self, rows: Array, setting: dict[str, float]) -> Array:
        """The design of these rows of the study, with some variables set."""
        own = self.order.argsort()[rows]
        values = {name: one[own] for name, one in self.fit.values.items()}
        return self.fit.columns(values | {name: np.full(len(rows), value) for name, value in setting.items()})

    def relative(self, columns: Array) -> Array:
        """Rows by periods, on the scale of `jumps`."""
        return np.exp((columns @ self.slopes.T - [ties.offset for ties in self.ties]).clip(max=50))

    def influence(self, by_jump: Array, by_column: Array) -> tuple[Array, Array]:
        """Each row's, and the priors', given the derivatives by the jumps and by each period's slopes."""
        likelihood, rows = self.fit.likelihood, np.zeros((len(self.order), by_jump.shape[1]))
        gradient = np.zeros((len(likelihood.columns), by_jump.shape[1]))
        for p, (period, ties) in enumerate(zip(likelihood.periods, self.ties, strict=True)):
            own = self.period == p
            if by_jump[own].any():
                rows[period.rows] += period.jump_influence(ties, by_jump[own])
                direct = by_column[p] - (ties.mean.T * self.jumps[own]) @ by_jump[own]
                gradient += direct[likelihood.columns] * likelihood.courses[p][:, None]
        rows += self.fit.row_scores @ (self.posterior.gain @ gradient)
        return rows[self.order.argsort()], self._smoothing_root @ gradient


class Standardisation:
    """`baseline` numbers each row's baseline hazard, which takes the place of the variables in `without`."""

    def __init__(
        self,
        study: Study,
        baseline: Array,
        without: tuple[str, ...],
        refit: Refit = lambda model: (model.fit, []),
        *,
        accumulates: bool,
        competing: bool = True,
    ) -> None:
        self.design, self.accumulates = study.design, accumulates
        kinds = study.design.kinds_of_event()[: 1 + (competing and not accumulates)]
        self.hazards = [Hazard(replace(study, design=one), baseline, without, refit, accumulates) for one in kinds]
        self.shares = study.design.standard_population()

    def stand_ins(self, setting: dict[str, float]) -> tuple[Array, Array]:
        """Rows that stand for all subjects, and for each subject the place of its own among them."""
        rows = np.flatnonzero(self.shares)
        score = sum(one.columns(rows, setting) @ one.slopes.mean(axis=0) for one in self.hazards)
        ranks = self.design.ranks(np.round(score, 9), rows)
        part = (
            ranks.place
            if len(ranks.distinct) <= MOST_SUBJECTS
            else (ranks.shares * MOST_SUBJECTS).astype(int)[ranks.place]
        )
        place, order = np.unique(part, return_inverse=True)[1], np.argsort(score, kind="stable")
        sizes = np.bincount(place)
        return rows[order[sizes.cumsum() - (sizes + 1) // 2]], place


class StandardisedCurve(Curve):
    """It steps at the ends of cells of time, which part no period of any model, and end at each of `exact`."""

    def __init__(self, whole: Standardisation, baseline: int, setting: dict[str, float], exact: Array) -> None:
        self.design, self.accumulates, self._whole = whole.design, whole.accumulates, whole
        rows, self._place = whole.stand_ins(setting)
        self._shares = np.bincount(self._place, whole.shares[whole.shares > 0])
        self._sets = [np.flatnonzero(hazard.baseline == baseline) for hazard in whole.hazards]
        self.times = self._cell_ends(exact)
        self._columns = [hazard.columns(rows, setting) for hazard in whole.hazards]
        self._relative, self._jumps, doses = [], [], []
        for hazard, sets, columns in zip(whole.hazards, self._sets, self._columns, strict=True):
            jumps = np.zeros((len(hazard.ties), len(self.times)))  # periods by cells
            np.add.at(jumps, (hazard.period[sets], self.times.searchsorted(hazard.times[sets])), hazard.jumps[sets])
            self._relative.append(hazard.relative(columns))
            self._jumps.append(jumps)
            doses.append(self._relative[-1] @ jumps)
        every = np.sum(doses, axis=0) * (not self.accumulates)
        self._free = np.exp(-np.cumsum(every, axis=1))  # subjects by cells: of all events, at the cell's end
        before = np.hstack([np.ones((len(rows), 1)), self._free])[:, :-1]
        self._steps = before * doses[0] * quotient(-np.expm1(-every), every, 1.0)
        self.steps = self._shares @ self._steps * (np.nan if whole.hazards[0].is_uninformed else 1)

    def _cell_ends(self, exact: Array) -> Array:
        pairs = list(zip(self._whole.hazards, self._sets, strict=True))
        times = np.unique(np.concatenate([hazard.times[sets] for hazard, sets in pairs]))
        edges = [hazard.times[hazard.period == p].max() for hazard, _ in pairs for p in range(len(hazard.ties))]
        last_before = times.searchsorted(np.append(edges, exact), side="right") - 1
        return times[np.union1d(thinned(np.arange(len(times))), last_before[last_before >= 0]).astype(np.int64)]

    def influence(self, reading: Reading, times: Array) -> tuple[Array, Array]:
        weights, whole = reading(self.times[:, None], times), self._whole
        rows, priors = np.zeros((len(whole.shares), len(times))), []
        rows[whole.shares > 0] = ((self._steps - self.steps) @ weights)[self._place]
        rows *= whole.shares[:, None]
        for kind, (hazard, sets) in enumerate(zip(whole.hazards, self._sets, strict=True)):
            by_cell, by_column = self._derivatives(kind, weights)
            by_jump = np.zeros((len(hazard.times), len(times)))
            by_jump[sets] = by_cell[hazard.period[sets], self.times.searchsorted(hazard.times[sets])]
            own, prior = hazard.influence(by_jump, by_column)
            rows += own
            priors.append(prior)
        return self.design.by_subject(rows) * few_clusters_factor(self.design.n_clusters), np.vstack(priors)

    def _derivatives(self, kind: int, weights: Array) -> tuple[Array, Array]:
        """For each period: by the baseline hazard in each cell, and by the slope of each column.

        More hazard in a cell adds events of its own kind among those still free, and takes from every later step.
        """
        jumps, columns = self._jumps[kind], self._columns[kind]
        by_cell, by_column = (
            np.zeros((len(jumps), size, weights.shape[1])) for size in (len(weights), columns.shape[1])
        )
        adds, takes = weights * (kind == 0), weights * (not self.accumulates)
        for p in np.flatnonzero(jumps.any(axis=1)):
            shares, own = self._shares * self._relative[kind][:, p], jumps[p][:, None]
            by_cell[p] = (shares @ self._free)[:, None] * adds - after((shares @ self._steps)[:, None] * takes)
            weighted = columns.T * shares  # the cheaper order of the products depends on the number of estimates
            by_column[p] = np.linalg.multi_dot([weighted, self._free, own * adds])
            by_column[p] -= np.linalg.multi_dot([weighted, self._steps, (own.cumsum(axis=0) - own) * takes])
        return by_cell, by_column
