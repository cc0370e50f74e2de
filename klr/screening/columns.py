"""Collect the features of a cohort's columns, so that many share each product with the outcome."""

from typing import NamedTuple

import numpy as np

from klr.adjustment.flexible import FlexibleAdjustment
from klr.core.batch.course import Course, Sweep, course_of
from klr.core.batch.features import Distinct, Table, fill_by_row
from klr.core.batch.limit import fill_pvalues
from klr.core.runtime.jit import Array
from klr.core.tails.spectrum import COARSE, time_bins
from klr.inference.family import Family
from klr.inference.problem import NEARLY_DETERMINED
from klr.screening.plan import Cohort
from klr.screening.tables import Tables

_VALUES_IN_CACHE, _FEWEST_FEATURES = 1 << 16, 32  # that are taken together
_FAINT = 1e-8  # a variance this small may be rounding error, since features are of about unit size
_WEAK_SHARE = 0.01  # of the variance within risk sets; strata or known factors can leave little but the weak features


class _Outcome(NamedTuple):
    """A family's time kernels on a cohort."""

    known: FlexibleAdjustment | None
    sweep: Sweep
    courses: list[Course]
    row_scores: Array  # rows by all their features: the score of covariate features phi is phi' times these
    owner: Array  # those features by time kernels: 1 for their own

    @classmethod
    def of(cls, cohort: Cohort, family: Family, tables: Tables) -> "_Outcome":
        study, fit = cohort.study, cohort.fit([])
        risk, known, sweep = fit.risk, fit.flexible, Sweep.of(fit.risk, time_bins(study.event_times, COARSE.n_bins))
        times = tables.of_time(family.time_kernels, study)
        if known is not None:
            times = [table * known.event_weights[:, None] for table in times]
        row_scores = (risk.residuals if known is None else known.row_scores)(np.concatenate(times, axis=1))
        owner, courses = np.eye(len(times)).repeat([table.shape[1] for table in times], axis=0), []
        for table, is_own in zip(times, owner.T, strict=True):
            scale = 1.0 if known is None else known.null_scale(table, row_scores[:, is_own > 0])
            courses.append(course_of(table, sweep, scale))
        return cls(known, sweep, courses, row_scores, owner)


class Columns:
    """`statistics` and `pvalues` are columns by members. NaN marks what the general solver must test or explain."""

    def __init__(self, family: Family, n_columns: int, tables: Tables) -> None:
        self.family, self._tables, self._key = family, tables, repr(family.time_kernels)
        self.statistics, self.pvalues = np.full((2, n_columns, len(family.members)), np.nan)
        self._columns: list[int] = []
        self._waiting: list[tuple[Table, Array]] = []  # for each column and kernel, with the rows' places in it
        self._n_features = 0

    def add(self, cohort: Cohort, column: int, distinct: Distinct) -> None:
        """Call `solve` before adding a column of another cohort."""
        tables = self._tables.of_column(self.family.kernels, distinct)
        if all(n_strong for _, n_strong in tables):
            self._columns.append(column)
            self._waiting += [(table, distinct.place) for table in tables]
            self._n_features += sum(n_strong for _, n_strong in tables)
        if self._n_features >= max(_VALUES_IN_CACHE // len(distinct.place), _FEWEST_FEATURES):
            self.solve(cohort)

    def give_up(self, columns: list[int]) -> None:
        """After a fault in their cohort."""
        self._columns, self._waiting, self._n_features = [], [], 0
        self.pvalues[columns] = np.nan

    def solve(self, cohort: Cohort) -> None:
        columns, waiting, n_strong = np.array(self._columns), self._waiting, self._n_features
        self._columns, self._waiting, self._n_features = [], [], 0
        if not waiting:
            return
        if self._key not in cohort.derived:
            cohort.derived[self._key] = _Outcome.of(cohort, self.family, self._tables)
        outcome, n, n_kernels = cohort.derived[self._key], cohort.study.n, len(self.family.kernels)
        features, spans, table_of = _by_row(waiting, n_strong, n)
        squared = np.zeros((len(waiting), len(outcome.courses)))
        np.add.at(squared, table_of, (features @ outcome.row_scores) ** 2 @ outcome.owner)
        weak = np.einsum("aj,aj->a", features[n_strong:], features[n_strong:]) / n
        least = _FAINT + np.bincount(table_of[n_strong:], weak, len(waiting)) / _WEAK_SHARE
        if outcome.known is not None:
            least[_nearly_determined(features[:n_strong], spans[:, 0], outcome.known)] = np.inf
        pvalues = np.empty((len(self.family.members), len(columns)))
        for member, (k, t) in enumerate(self.family.members):
            own, scores, floor = (one[k::n_kernels].copy() for one in (spans, squared[:, t], least))
            fill_pvalues(features, own, scores, floor, outcome.sweep, outcome.courses[t], pvalues[member])
            self.statistics[columns, member] = scores / n
        self.pvalues[columns] = pvalues.T


def _by_row(waiting: list[tuple[Table, Array]], n_strong: int, n_rows: int) -> tuple[Array, Array, Array]:
    """Features by rows, the strong ones first; each table's span among those; and each feature's table."""
    features = np.empty((sum(len(table) for (table, _), _ in waiting), n_rows))
    spans, table_of, strong, weak = [], np.empty(len(features), np.int64), 0, n_strong
    for number, ((table, count), place) in enumerate(waiting):
        fill_by_row(table, place, count, features[strong:], features[weak:])
        table_of[strong : strong + count] = table_of[weak : weak + len(table) - count] = number
        spans.append((strong, strong + count))
        strong, weak = strong + count, weak + len(table) - count
    return features, np.array(spans), table_of


def _nearly_determined(features: Array, begins: Array, known: FlexibleAdjustment) -> Array:
    """Replace `features` by their residuals, and mark the tables of which too little is left."""
    whole = np.add.reduceat(known.sums_of_squares(features.T), begins)
    left = np.add.reduceat(known.sums_of_squares(known.take_out(features.T)), begins)
    return (whole <= _FAINT * features.shape[1]) | (left < NEARLY_DETERMINED * whole)
