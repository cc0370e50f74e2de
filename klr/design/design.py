"""Who the rows are, when they are at risk, and which of them are independent.

A *subject* is a person, whose follow-up may take several rows. A *unit* is what a variance takes as independent: a
cluster, a sampled subject, or else a row. Under frequency weights a row stands for several identical subjects.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from klr.core.risk.influence import summing
from klr.core.risk.ranks import Ranks
from klr.core.risk.sets import RiskSets, build_risk_sets
from klr.core.risk.subdistribution import Censoring, lingering
from klr.core.runtime.jit import Array
from klr.core.solvers.leverage import Exposure
from klr.design.follow_up import Histories, n_continuing
from klr.support.warnings import warn

CONTINUING_SHARE = 0.05  # of the rows; if more start just when another stops, follow-up looks split
ROW_FIELDS = ("start", "stop", "event", "id", "cluster", "weights", "rival")


@dataclass(frozen=True)
class Design:
    """Each array has an entry for each row. Ask the methods and properties, which hold for every design."""

    start: Array | None
    stop: Array
    event: Array
    id: Array | None = None  # like `cluster`, numbered by first appearance, so that renaming changes nothing
    cluster: Array | None = None
    weights: Array | None = None
    weight_type: str | None = None
    rival: Array | None = None  # the row ends in a competing event
    incidence: bool = False

    def take(self, rows: Array) -> "Design":
        return replace(self, **{name: one[rows] for name in ROW_FIELDS if (one := getattr(self, name)) is not None})

    def written_out(self) -> tuple[Array, "Design"]:
        """The row of each subject that frequency weights stand for, and the design of those subjects."""
        counts = self.multiplicity.astype(np.int64)
        rows = np.repeat(np.arange(len(counts)), counts)
        design = replace(self, weights=None, weight_type=None).take(rows)
        if design.id is None:
            return rows, design
        copy = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
        return rows, replace(design, id=np.unique(design.id * counts.max() + copy, return_inverse=True)[1])

    # Risk sets

    def risk_sets(self, stratum: Array | None, fit_censoring: Callable[..., Censoring] | None = None) -> RiskSets:
        """For rows in a study's order. Only Fine and Gray's weights call `fit_censoring`."""
        risk = build_risk_sets(self.stop, self.event, stratum, self.start)
        if self.ordinary:
            return risk
        if self.incidence and self.rival is not None and self.rival.any():
            assert fit_censoring is not None
            stratum = np.zeros(len(self.stop), np.int64) if stratum is None else stratum
            censoring = fit_censoring(self.start, self.stop, ~self.ended, stratum, self.case_weights)
            risk = lingering(risk, self.start, self.stop, stratum, self.rival, self.case_weights, censoring)
        return risk.with_case_weights(self.case_weights)

    @property
    def ended(self) -> Array:
        """The rows that end in an event of any cause."""
        return self.event if self.rival is None else self.event | self.rival

    def kinds_of_event(self) -> list["Design"]:
        """The designs of the event's own hazard, and of the competing events' if there are any."""
        kinds = [self.event, *([self.rival] if self.rival is not None and self.rival.any() else [])]
        return [replace(self, event=event, rival=None, incidence=False) for event in kinds]

    def entering_at(self, time: float) -> "Design":
        """For rows that all stop later."""
        return self if self.start is None else replace(self, start=np.maximum(self.start, time))

    @property
    def hazard_kind(self) -> str:
        """The word before "hazard": none, "cause-specific" or "subdistribution"."""
        return "subdistribution" if self.incidence else "" if self.rival is None else "cause-specific"

    @property
    def quantity(self) -> str:
        """What the test compares."""
        return "cumulative incidence" if self.incidence else "hazard"

    @property
    def ordinary(self) -> bool:
        """Independent rows of weight 1 in the usual risk sets. A cause-specific hazard needs no more."""
        return not self.sandwich and self.weights is None

    # Weights

    @property
    def sampled(self) -> bool:
        return self.weight_type == "sampling"

    @property
    def counts(self) -> Array | None:
        """`multiplicity`, or None where that is 1 throughout, for routines with a quicker path."""
        return None if self.sampled else self.weights

    @cached_property
    def multiplicity(self) -> Array:
        """How many identical subjects each row stands for."""
        return np.ones(len(self.stop)) if self.counts is None else self.counts

    def count(self, rows: Array | None = None) -> int:
        """How many rows there would be, of all or of those marked, if frequency weights were written out."""
        if self.counts is None:
            return len(self.stop) if rows is None else int(np.count_nonzero(rows))
        return int(self.counts.sum() if rows is None else self.counts @ rows)

    def ranks(self, values: Array, rows: Array | slice = slice(None)) -> Ranks:
        """Of `values`, which has an entry for each of `rows`, as among the written-out rows."""
        return Ranks.of(values, None if self.counts is None else self.counts[rows])

    @cached_property
    def case_weights(self) -> Array:
        """Sampling weights are scaled to add up to their effective number of rows, (sum w)^2 / sum w^2."""
        if self.weights is None or not self.sampled:
            return self.multiplicity
        relative = self.weights / self.weights.max()
        return relative * (relative.sum() / (relative @ relative))

    @cached_property
    def subject_weights(self) -> Array:
        """The case weight of one of each row's subjects."""
        return self.case_weights / self.multiplicity

    @property
    def weight_unit(self) -> float:
        """What a case weight of 1 is on the scale of the user's weights."""
        return 1.0 if self.weights is None else self.weights.max() / self.case_weights.max()

    @property
    def effective_n(self) -> float | None:
        return float(self.case_weights.sum()) if self.sampled else None

    # Independent units

    @property
    def sandwich(self) -> str:
        """Why variances must come from the units' own scores, and not from the risk sets. Empty if they need not."""
        if self.cluster is not None:
            return "clusters"
        return "sampling weights" if self.sampled else "Fine and Gray's risk sets" if self.incidence else ""

    @property
    def groups(self) -> Array | None:
        """`unit`, if a unit can hold several rows."""
        return self.subject if self.cluster is None and self.sandwich else self.cluster

    @cached_property
    def unit(self) -> Array:
        """Each row's, numbered from 0. A row of a frequency table has one number for all its subjects."""
        return np.arange(len(self.stop)) if self.groups is None else self.groups

    @property
    def unit_name(self) -> str:
        return "row" if self.groups is None else "subject" if self.cluster is None else "cluster"

    @cached_property
    def copies(self) -> Array:
        """For each number in `unit`, how many identical and independent units it stands for."""
        if self.groups is None:
            return self.multiplicity
        return np.ones(self.groups.max() + 1)

    @property
    def n_units(self) -> int:
        return int(self.copies.sum())

    @property
    def n_clusters(self) -> int | None:
        return None if self.cluster is None else self.n_units

    def by_unit(self, scores: Array) -> Array:
        """From rows' scores (rows by columns): independent terms, whose squares add up to the variance of the sum."""
        if self.groups is not None:
            return summing(self.groups) @ scores
        return scores if self.counts is None else scores / np.sqrt(self.counts)[:, None]

    def by_subject(self, scores: Array) -> Array:
        """`by_unit`, for estimates in which a subject's rows count together under every design."""
        if self.repeated is None:
            return self.by_unit(scores)
        return summing(self.repeated) @ (scores / np.sqrt(self.multiplicity)[:, None])

    def exposure(self, risk: RiskSets, stratum: Array | None) -> Exposure:
        """What gives the units' leverages."""
        return Exposure(risk, stratum, self.unit, self.copies, self.subject_weights)

    def variance(self, scores: Array) -> Array:
        """The sandwich variance of each column's sum."""
        terms = self.by_unit(scores)
        return np.einsum("ij,ij->j", terms, terms)

    # Subjects

    @cached_property
    def histories(self) -> Histories | None:
        """The rows of each `id`, or else of each cluster."""
        number = self.cluster if self.id is None else self.id
        return None if number is None or self.start is None else Histories.of(number, self.start, self.stop)

    @cached_property
    def subjects_known(self) -> bool:
        """They are if named by `id`, or by clusters within which no two rows are at risk at once."""
        return self.start is None or (self.histories is not None and not len(self.histories.overlapping))

    @property
    def subject(self) -> Array | None:
        """A number for each row's subject, or None if each row is taken as its own."""
        histories = self.histories
        return histories.number if histories is not None and self.subjects_known and len(histories.later) else None

    @property
    def _successions(self) -> tuple[Array, Array]:
        """Pairs of a subject's consecutive rows: the earlier ones, and the later."""
        if self.histories is None or not self.subjects_known:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        return self.histories.earlier, self.histories.later

    @cached_property
    def first_rows(self) -> Array:
        """Marks each subject's first row."""
        first = np.ones(len(self.stop), bool)
        first[self._successions[1]] = False
        return first

    def first_row_of_each(self) -> Array:
        """For each row, its subject's first."""
        if self.subject is None:
            return np.arange(len(self.stop))
        first = np.empty(self.subject.max() + 1, np.int64)
        first[self.subject[self.first_rows]] = np.flatnonzero(self.first_rows)
        return first[self.subject]

    @property
    def recurs(self) -> bool:
        """Whether a subject is known to be at risk again after an event."""
        return bool(self.event[self._successions[0]].any())

    def changes(self, values: Array) -> bool:
        """Whether `values`, which has an entry or a row for each row, is known to change within a subject."""
        earlier, later = self._successions
        return bool((values[earlier] != values[later]).any())

    @property
    def repeated(self) -> Array | None:
        """`subject`, where the variance does not already allow for a subject's rows being alike."""
        return None if self.sandwich else self.subject

    def standard_population(self) -> Array:
        """Each row's share of the subjects as they entered. Counting every row would favour those who live long."""
        self.warn_of_split_rows("the standard population counts them more than once")
        shares = self.case_weights * self.first_rows
        return shares / shares.sum()

    def warn_of_split_rows(self, consequence: str) -> None:
        """For whatever counts subjects. Rows that look like continuations word a warning, and change no result."""
        if self.start is None or self.subjects_known:
            return
        if (count := n_continuing(self.start, self.stop)) > CONTINUING_SHARE * len(self.stop):
            warn(
                f"{count:,} rows start just when another stops, but each row is taken as a subject of its own. If "
                f"subjects have several rows, {consequence}. Name the column that tells subjects apart with id=."
            )
