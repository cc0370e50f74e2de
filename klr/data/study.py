"""Checked survival data, in an order that does not depend on how the rows were stored."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from klr.core.risk.sets import RiskSets, build_risk_sets
from klr.core.risk.subdistribution import lingering
from klr.core.risk.weighted import with_case_weights
from klr.core.runtime.jit import Array
from klr.data.censoring import fit_censoring
from klr.data.column import Column
from klr.data.covariates import Covariates
from klr.data.designs import RowDesign


@dataclass(frozen=True)
class Study:
    """Rows are sorted by stratum, then by falling time, with censored rows before tied events."""

    stop: Array
    event: Array
    start: Array | None
    stratum: Array | None
    covariates: Covariates
    adjust: Covariates
    source_rows: Array  # where each row stood in the user's data
    n_source_rows: int
    n_dropped: int
    event_coding: str = ""  # which values counted as events and as censored, in words
    adjust_model: str = "flexible"
    by: Column | None = None  # the arms of an interaction test, which `stratum` tells apart too
    own_stratum: Array | None = None  # `stratum` without the arms
    design: RowDesign = field(default_factory=RowDesign)
    design_text: str = ""
    joined_rows: Array | None = None  # the places in the data of rows that a later one continues

    @property
    def n(self) -> int:
        return len(self.stop)

    @property
    def used_rows(self) -> Array:
        return self.source_rows if self.joined_rows is None else np.append(self.source_rows, self.joined_rows)

    @property
    def n_subjects(self) -> int:
        """The n that a result reports: the user's rows, or what their frequency weights add up to."""
        return len(self.used_rows) if self.design.counts is None else int(self.design.counts.sum())

    @property
    def n_events(self) -> int:
        counts = self.design.counts
        return int(np.count_nonzero(self.event) if counts is None else counts @ self.event)

    @property
    def n_strata(self) -> int:
        """The user's own, without an interaction test's arms."""
        stratum = self.stratum if self.by is None else self.own_stratum
        return 1 if stratum is None else int(stratum.max()) + 1

    @cached_property
    def risk(self) -> RiskSets:
        risk, design = build_risk_sets(self.stop, self.event, self.stratum, self.start), self.design
        if design.ordinary:
            return risk
        weights = np.ones(self.n) if design.case_weights is None else design.case_weights
        if design.incidence and design.rival is not None and design.rival.any():
            stratum = np.zeros(self.n, np.int64) if self.stratum is None else self.stratum
            censored = ~self.event & ~design.rival
            censoring = fit_censoring(self.stop, censored, stratum, weights, self.covariates, self.adjust)
            risk = lingering(risk, self.stop, stratum, design.rival, weights, censoring)
        return with_case_weights(risk, weights)

    def take(self, rows: Array) -> "Study":
        """The caller keeps the rows in a study's order, or replaces what they are out of order by."""
        arrays = ("stop", "event", "start", "stratum", "source_rows", "own_stratum")
        parts = {name: values[rows] for name in arrays if (values := getattr(self, name)) is not None}
        design = self.design.take(rows)
        for name, block in (("covariates", self.covariates), ("adjust", self.adjust)):
            parts[name] = replace(block, variables=[one.take(rows) for one in block.variables], counts=design.counts)
        return replace(self, **parts, by=self.by and self.by.take(rows), design=design, joined_rows=None)

    def restratified(self, stratum: Array) -> tuple[Array, "Study"]:
        """The order of the rows under other strata, and the study in that order."""
        order = np.lexsort((self.event, -self.stop, stratum))
        return order, replace(self.take(order), stratum=stratum[order])

    def written_out(self) -> "Study":
        """With a row for each subject that its frequency weights stand for."""
        assert self.design.counts is not None
        rows = np.repeat(np.arange(self.n), self.design.counts.astype(np.int64))
        return replace(self, design=RowDesign()).take(rows)

    @property
    def event_counts(self) -> Array | None:
        """`design.counts`, for each event."""
        return None if self.design.counts is None else self.risk.event_weight

    @cached_property
    def event_times(self) -> Array:
        return self.stop[self.risk.event_row]
