"""Checked survival data, in an order that does not depend on how the rows were stored."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from klr.core.risk.ranks import Ranks
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array
from klr.data.censoring import fit_censoring
from klr.data.column import Column
from klr.data.covariates import Covariates
from klr.design import Design


@dataclass(frozen=True)
class Study:
    """Rows are sorted by stratum, then by falling time, with censored rows before tied events."""

    design: Design
    stratum: Array | None
    covariates: Covariates
    adjust: Covariates
    source_rows: Array  # where each row stood in the user's data
    n_source_rows: int
    n_subjects: int  # the n that a result reports: the ids, or else the user's rows, with their frequency weights
    n_dropped: int
    event_coding: str = ""  # which values counted as events and as censored, in words
    adjust_model: str = "flexible"
    checks_cox: bool = False  # the covariates are in the Cox model, whose misfit is what is tested
    by: Column | None = None  # the arms of an interaction test, which `stratum` tells apart too
    own_stratum: Array | None = None  # `stratum` without the arms
    design_text: str = ""
    joined: Array | None = None  # places in the data: of rows that were joined to a later one, and of that one

    @property
    def start(self) -> Array | None:
        return self.design.start

    @property
    def stop(self) -> Array:
        return self.design.stop

    @property
    def event(self) -> Array:
        return self.design.event

    @property
    def n(self) -> int:
        return len(self.stop)

    @property
    def used_rows(self) -> Array:
        return self.source_rows if self.joined is None else np.append(self.source_rows, self.joined[0])

    @property
    def n_events(self) -> int:
        return self.design.count(self.event)

    @property
    def n_strata(self) -> int:
        """The user's own, without an interaction test's arms."""
        return 1 if self.own_stratum is None else int(self.own_stratum.max()) + 1

    @property
    def modelled(self) -> list[Covariates]:
        """What the null hypothesis gives an effect: the known factors, and the markers of an interaction test."""
        return [block for block in (self.adjust, self.by and self.covariates) if block and block.variables]

    @cached_property
    def risk(self) -> RiskSets:
        return self.design.risk_sets(self.stratum, partial(fit_censoring, tested=self.covariates, known=self.adjust))

    def take(self, rows: Array, design: Design | None = None) -> "Study":
        """The caller keeps the rows in a study's order, or replaces what they are out of order by."""
        arrays = ("stratum", "source_rows", "own_stratum")
        parts = {name: values[rows] for name in arrays if (values := getattr(self, name)) is not None}
        design = design or self.design.take(rows)
        for name, block in (("covariates", self.covariates), ("adjust", self.adjust)):
            parts[name] = replace(block, variables=[one.take(rows) for one in block.variables], counts=design.counts)
        return replace(self, **parts, by=self.by and self.by.take(rows), design=design, joined=None)

    def restratified(self, stratum: Array) -> tuple[Array, "Study"]:
        """The order of the rows under other strata, and the study in that order."""
        order = np.lexsort((self.event, -self.stop, stratum))
        return order, replace(self.take(order), stratum=stratum[order])

    def written_out(self) -> "Study":
        """With a row for each subject that its frequency weights stand for."""
        return self.take(*self.design.written_out())

    @property
    def event_counts(self) -> Array | None:
        """`design.counts`, for each event."""
        return None if self.design.counts is None else self.risk.event_weight

    @cached_property
    def event_times(self) -> Array:
        return self.stop[self.risk.event_row]

    @property
    def event_ranks(self) -> Ranks:
        return self.design.ranks(self.event_times, self.risk.event_row)
