"""Risk sets whose rows carry case weights w, or stay on after a competing event.

    C[i, j] = w_i (1{row j has event i} - row j's share of risk set i)

A row's share is in proportion to its weight at that time, times its relative hazard if a Cox model is fitted.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from klr.core.risk.sets import RiskSets, Span
from klr.core.runtime.jit import Array, compiled


@dataclass(frozen=True, kw_only=True)
class WeightedRiskSets(RiskSets):
    weights: Array  # w, one a row
    step_weight: Array  # `weight` before any relative hazards

    @cached_property
    def case_weight(self) -> Array:
        return self.weights

    @property
    def size(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def tie_variance(self) -> Array:
        """Summed over the w events that each event stands for."""
        return self.event_weight * np.maximum(self.at_risk - self.tied, 0) / np.maximum(self.at_risk - 1, 1)

    def centre(self, values: Array, span: Span | None = None, running: Array | None = None) -> Array:
        centred = super().centre(values, span, running)
        centred *= self.event_weight[(span or self.whole).events, None]
        return centred

    def exposure(self, per_event: Array) -> Array:
        hazard = per_event.reshape(self.n_events, -1) * (self.event_weight / self.total)[:, None]
        out = np.zeros((self.n_rows, hazard.shape[1]))
        _expose(self.row, self.weight, self.reset, self.emits, np.ascontiguousarray(hazard), out)
        return out.reshape(self.n_rows, *per_event.shape[1:])

    def weighted(self, row_weight: Array) -> "WeightedRiskSets":
        weight = self.step_weight * row_weight[self.row]
        summing = replace(self, weight=weight, total=np.ones(self.n_events), row_weight=row_weight)
        return replace(summing, total=summing.mean(np.ones((len(self.row), 1)))[:, 0].copy())


def with_case_weights(risk: RiskSets, weights: Array) -> WeightedRiskSets:
    """`risk` has no relative hazards yet. Its steps may add parts of rows."""
    parts = {field.name: getattr(risk, field.name) for field in fields(RiskSets)}
    weighted = WeightedRiskSets(**parts, weights=weights, step_weight=risk.weight * weights[risk.row])
    weighted = weighted.weighted(np.ones(risk.n_rows))
    tie = tie_numbers(risk)
    return replace(weighted, at_risk=weighted.total, tied=np.bincount(tie, weights[risk.event_row])[tie])


def tie_numbers(risk: RiskSets) -> Array:
    """For each event, a rising number that it shares with those tied to it: they add no row to the sweep."""
    return np.cumsum(risk.weight[risk.event_step] != 0) - 1


def summing(unit: Array) -> Any:
    """Units by rows: the sparse matrix that adds up each unit's rows."""
    from scipy import sparse

    return sparse.csc_array((np.ones(len(unit)), unit, np.arange(len(unit) + 1)))


@compiled
def _expose(row: Array, weight: Array, reset: Array, emits: Array, hazard: Array, out: Array) -> None:
    """What a step adds to the risk set meets the hazard of every event from there until the next reset."""
    to_come, event = np.zeros(hazard.shape[1]), len(hazard)
    for step in range(len(row) - 1, -1, -1):
        if emits[step]:
            event -= 1
            for column in range(len(to_come)):
                to_come[column] += hazard[event, column]
        for column in range(len(to_come)):
            out[row[step], column] += weight[step] * to_come[column]
        if reset[step]:
            to_come[:] = 0.0
