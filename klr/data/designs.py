"""Clusters, weights and competing risks, as a study holds them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from klr.core.risk.weighted import summing
from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.design_columns import DesignColumns
from klr.support.messages import format_value, plural


@dataclass(frozen=True)
class RowDesign:
    """Each array has an entry for each row of a study."""

    cluster: Array | None = None  # numbered by first appearance, so that renaming the clusters changes nothing
    weights: Array | None = None
    weight_type: str | None = None
    rival: Array | None = None  # the row ends in a competing event
    incidence: bool = False

    @classmethod
    def of(cls, columns: DesignColumns, rival: Column | None, rows: Array) -> "RowDesign":
        labels = columns.clusters_of(rows)
        cluster = None if labels is None else pd.factorize(labels)[0]
        if columns.cluster is not None and cluster is not None and cluster.max() == 0:
            raise ValueError(
                f"All rows used are in one cluster of {columns.cluster.name!r}, and a test needs many independent "
                "ones. Name the column that tells patients, litters or centres apart."
            )
        competed = None if rival is None else rival.values[rows] == 1
        return cls(cluster, columns.weights_of(rows), columns.weight_type, competed, columns.incidence)

    def take(self, rows: Array) -> "RowDesign":
        arrays = {name: getattr(self, name) for name in ("cluster", "weights", "rival")}
        return replace(self, **{name: values[rows] for name, values in arrays.items() if values is not None})

    def by_unit(self, scores: Array) -> Array:
        """From rows' scores (rows by columns): independent terms, whose squares add up to the variance of the sum."""
        if self.cluster is not None:
            return summing(self.cluster) @ scores
        return scores if self.counts is None else scores / np.sqrt(self.counts)[:, None]

    def subjects(self, start: Array | None, stop: Array) -> Array | None:
        """The clusters, if each is one subject's follow-up: no two of its rows are at risk at once."""
        if self.cluster is None or start is None:
            return None
        order = np.lexsort((start, self.cluster))
        overlaps = (np.diff(self.cluster[order]) == 0) & (start[order[1:]] < stop[order[:-1]])
        return None if overlaps.any() else self.cluster

    def recurs(self, start: Array | None, stop: Array, event: Array) -> bool:
        """Whether a subject is known to be at risk again after an event."""
        if (subject := self.subjects(start, stop)) is None:
            return False
        order = np.lexsort((stop, subject))
        return bool((event[order[:-1]] & (np.diff(subject[order]) == 0)).any())

    @property
    def robust(self) -> bool:
        """Whether the score's variance must be taken from the rows' own scores, and not from the risk sets."""
        return self.cluster is not None or self.weight_type == "sampling" or self.incidence

    @property
    def ordinary(self) -> bool:
        """Independent rows of weight 1 in the usual risk sets. A cause-specific hazard needs no more."""
        return not self.robust and self.weights is None

    @property
    def counts(self) -> Array | None:
        """How many identical subjects each row stands for."""
        return self.weights if self.weight_type == "frequency" else None

    @property
    def n_clusters(self) -> int | None:
        return None if self.cluster is None else int(self.cluster.max()) + 1

    @cached_property
    def case_weights(self) -> Array | None:
        """Sampling weights are scaled to add up to their effective number of rows, (sum w)^2 / sum w^2."""
        if self.weights is None or self.weight_type == "frequency":
            return self.weights
        relative = self.weights / self.weights.max()
        return relative * (relative.sum() / (relative @ relative))

    @property
    def weight_unit(self) -> float:
        """What a case weight of 1 is on the scale of the user's weights."""
        return (
            1.0 if self.weights is None or self.case_weights is None else self.weights.max() / self.case_weights.max()
        )

    @property
    def effective_n(self) -> float | None:
        return None if self.case_weights is None or self.counts is not None else float(self.case_weights.sum())


def describe_design(columns: DesignColumns, design: RowDesign, n_rows: int, n_weightless: int, delayed: bool) -> str:
    """For the report. Empty where there is nothing to say."""
    parts = []
    if columns.cluster is not None:
        parts.append(f"{plural(design.n_clusters or 0, 'independent cluster')} of {columns.cluster.name}")
    if columns.weights is not None and design.weights is not None:
        low, high = (format_value(float(f"{value:.3g}")) for value in (design.weights.min(), design.weights.max()))
        size = (
            f"on {plural(n_rows, 'row')} of the table"
            if design.effective_n is None
            else f"from {low} to {high}, effective sample size {design.effective_n:,.0f}"
        )
        weightless = f" ({plural(n_weightless, 'row')} of weight 0 left out)" if n_weightless else ""
        parts.append(f"{design.weight_type} weights {columns.weights.name} {size}{weightless}")
    if design.incidence:
        parts.append("rows stay at risk after a competing event (Fine and Gray), weighted for censoring")
    elif design.rival is not None:
        parts.append("a competing event ends a row's time at risk")
    if delayed and columns.cluster is None:
        parts.append("rows were taken as independent; if a subject can have several events, add cluster(id)")
    return "; ".join(parts)
