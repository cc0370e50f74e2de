"""The distributions of censoring and of entry, for Fine and Gray's weights.

If censoring differs between those who are compared, one pooled estimate biases the test. So each stratum and each
class of rows has its own Kaplan-Meier curve, as in Gray's test, and a Cox model allows for what varies within classes.
Under delayed entry the early risk sets are small, and dividing them is costly. They stay whole, as in R's `finegray`,
unless the data show a difference.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from klr.core.risk.coxfit import DivergenceError, fit_null_model
from klr.core.risk.fitted_weights import Process
from klr.core.risk.ranks import Ranks, cosines
from klr.core.risk.sets import RiskSets, build_risk_sets
from klr.core.risk.subdistribution import Censoring
from klr.core.runtime.jit import Array
from klr.data.covariates import Covariates

_MOST_CLASSES = 24
_MOST_QUANTILE_CLASSES = 8
_CENSORED_A_CLASS = 15
_CENSORED_A_COEFFICIENT = 5
_LARGEST_JUMP = 30.0
_ROUNDING = 1e-11
_CHANCE = 4.0  # a squared score statistic
_LARGEST_LOG_HAZARD = 4.0  # of censoring, relative to the mean


class Events(NamedTuple):
    """Being censored, entering, or ending in any way, as the event of a survival study."""

    start: Array | None
    stop: Array
    event: Array
    weights: Array

    def risk_sets(self, cell: Array) -> tuple[Array, RiskSets]:
        order = np.lexsort((self.event, -self.stop, cell))
        start = None if self.start is None else self.start[order]
        risk = build_risk_sets(self.stop[order], self.event[order], cell[order], start)
        return order, risk.with_case_weights(self.weights[order])


def fit_censoring(
    start: Array | None,
    stop: Array,
    censored: Array,
    stratum: Array,
    weights: Array,
    tested: Covariates,
    known: Covariates,
) -> Censoring:
    n, n_censored = len(stop), float(weights @ censored)
    is_delayed = start is not None and bool(start.max() >= stop.min())
    if n_censored == 0 and not is_delayed:
        return Censoring(np.zeros(n, np.int64), None)
    # Censoring comes just after the events of its own time, and entry after both. Entries are read backwards in time.
    times = 2.0 * np.unique(stop if start is None else np.append(start, stop), return_inverse=True)[1]
    kinds = [Events(times[:n] + 1 if is_delayed else None, times[-n:] + censored, censored, weights)]
    if is_delayed:
        # Those who are there before anyone leaves are often one large tie, which would shrink the Cox coefficients.
        first_exit = times[n:][stratum.searchsorted(stratum, side="right") - 1]
        kinds.append(Events(-times[n:], -times[:n], times[:n] >= first_exit, weights))
    classes, columns, numbers = classes_and_columns(n, n_censored, tested, known, bounded=is_delayed)
    if is_delayed and not any(_varies(kind, stratum, classes, columns) for kind in kinds):
        classes, columns, numbers = np.zeros(n, np.int64), [], []

    relative = [_relative_hazards(kind, _cells(stratum, classes), columns) for kind in kinds]
    if numbers:
        most = min(_MOST_QUANTILE_CLASSES, _MOST_CLASSES // (classes.max() + 1))
        count = int(np.clip(n_censored / _CENSORED_A_CLASS / (classes.max() + 1) / (stratum[-1] + 1), 1, most))
        ranks = Ranks.of(numbers[0] if len(numbers) == 1 else relative[0].round(9), tested.counts)
        classes = classes * count + (ranks.shares[ranks.place] * count).astype(np.int64)
    if is_delayed:
        classes = _cells(classes, _spells(kinds[1], _cells(stratum, classes)))

    cells = _cells(stratum, classes)
    leaving = _process(kinds[0], cells, relative[0], _LARGEST_JUMP)
    # The first entries of a spell come before all its competing events, and so change no weight.
    entering = _process(kinds[1], cells, relative[1], 0.0, sign=-1) if is_delayed else None
    return Censoring(classes, leaving, entering)


def _cells(outer: Array, inner: Array) -> Array:
    return outer * (inner.max() + 1) + inner


def classes_and_columns(
    n: int, n_censored: float, tested: Covariates, known: Covariates, *, bounded: bool
) -> tuple[Array, list[Array], list[Array]]:
    """The tested groups, the columns of a Cox model of all else, and the tested numbers' scores.

    Weights for entry can be large, and normal scores would inflate them in the tails. So there ranks are `bounded`.
    """
    classes, columns, numbers = np.zeros(n, np.int64), [], []
    for name, (variable, _) in (tested.sources | known.sources).items():
        ranks = Ranks.of(variable.values, tested.counts)
        is_group = variable.kind in ("text", "factor") or len(ranks.distinct) <= 2
        if is_group and name in tested.sources and (classes.max() + 1) * len(ranks.distinct) <= _MOST_CLASSES:
            classes = np.unique(classes * len(ranks.distinct) + ranks.place, return_inverse=True)[1]
        elif is_group and len(ranks.distinct) * _CENSORED_A_COEFFICIENT <= n_censored:
            columns += [ranks.place == level for level in range(1, len(ranks.distinct))]
        elif not is_group:
            scores = (ranks.shares - 0.5 if bounded else ranks.normal_scores())[ranks.place]
            columns += [scores, scores**2]
            numbers += [scores] * (name in tested.sources)
    return classes, columns, numbers


def _varies(kind: Events, stratum: Array, classes: Array, columns: list[Array]) -> bool:
    """Whether the hazard of any class or column differs by more than chance, throughout or in its course over time."""
    if not kind.event.any():
        return False
    order, risk = kind.risk_sets(stratum)
    values = np.array([*(classes == label for label in range(classes.max() + 1)), *columns], float).T[order][risk.row]
    ranks = Ranks.of(kind.stop[order][risk.event_row], risk.event_weight)
    courses = np.vstack([np.ones(risk.n_events), cosines(ranks.shares[ranks.place], 1)])
    variances = (courses**2 * risk.tie_variance) @ (risk.mean(values**2) - risk.mean(values) ** 2)
    return bool(((courses @ risk.centre(values)) ** 2 > _CHANCE * np.maximum(variances, 1e-9)).any())


def _spells(entries: Events, cells: Array) -> Array:
    """Numbered within each cell. Between two spells none of its rows is at risk, so no weight carries over."""
    order, risk = entries._replace(event=np.ones(len(cells), bool)).risk_sets(cells)
    spells = np.empty(len(cells), np.int64)
    spells[order[risk.event_row]] = risk.reset.cumsum()[risk.event_step]
    spells[order] -= spells[order][cells[order].searchsorted(cells[order])]
    return spells


def _process(kind: Events, cells: Array, relative: Array, emptying: float, sign: int = 1) -> Process | None:
    """Its jumps are Kaplan-Meier's steps, in units of the rows' relative hazards, shared among the tied rows."""
    if not kind.event.any():
        return None
    order, risk = kind.risk_sets(cells)
    left, weighted, jumps = 1 - risk.tied / risk.at_risk, risk.weighted(relative[order]), np.zeros(len(cells))
    steps = np.where(left > _ROUNDING, -np.log(left.clip(min=_ROUNDING)), emptying)
    steps *= risk.at_risk / weighted.total
    jumps[order[risk.event_row]] = steps / np.bincount(risk.tie_numbers)[risk.tie_numbers]
    sensitivity = (left > _ROUNDING) / (left.clip(min=_ROUNDING) * weighted.total)
    return Process(relative, sign * jumps, order, weighted, sign * sensitivity)


def _relative_hazards(kind: Events, cells: Array, columns: list[Array]) -> Array:
    """Of mean 1, and 1 throughout where there are too few events to fit them."""
    relative = np.ones(len(cells))
    if not columns or kind.weights @ kind.event < _CENSORED_A_COEFFICIENT * len(columns):
        return relative
    order, risk = kind.risk_sets(cells)
    with suppress(DivergenceError):
        if model := fit_null_model(risk, np.array(columns, float).T[order]):
            centred = (model.design - model.means.mean(axis=0)) @ model.coefficients
            relative[order] = np.exp(centred.clip(-_LARGEST_LOG_HAZARD, _LARGEST_LOG_HAZARD))
    return relative / np.average(relative, weights=kind.weights)
