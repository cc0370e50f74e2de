"""Curves and Cox coefficients, pooled over imputations by Rubin's rules. Data that were not imputed count as one."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import stdtrit

from klr.core.runtime.jit import Array
from klr.core.tails.pooling import pool_estimates
from klr.data.study import Study
from klr.effects.windows import is_grouping
from klr.estimates.curve import Curve, Reading
from klr.storage.plain import Plain
from klr.support.messages import listing
from klr.support.warnings import warn


class UnlikeImputationsError(ValueError):
    pass


def require_same_groups(studies: list[Study]) -> None:
    """Estimates are pooled group by group, so each imputation must have them all."""

    def groups(study: Study) -> dict[str, Any]:
        variables = [one.variable for one in study.covariates.sources.values()] + [study.by] * bool(study.by)
        return {one.name: is_grouping(one) and (one.levels, [*one.distinct()]) for one in variables if one}

    first = groups(studies[0]) if len(studies) > 1 else {}
    for other in map(groups, studies[1:]):
        if names := [name for name in first | other if first.get(name) != other.get(name)]:
            raise UnlikeImputationsError(
                f"{names[0]!r} does not have the same groups, in the same order, in every imputation, so its estimates "
                "cannot be pooled. Give it the same levels in all, and merge rare ones."
            )


class PooledCurve:
    """The mean of one curve's copies. Each variance comes with the quantile of t that gives limits at `level`."""

    def __init__(self, curves: Sequence[Curve], level: float) -> None:
        self.each, self.accumulates, self._level = curves, curves[0].accumulates, level
        self.times = reduce(np.union1d, (one.times for one in curves))
        self.steps = np.zeros(len(self.times))
        for one in curves:
            self.steps[self.times.searchsorted(one.times)] += one.steps / len(curves)

    def read(self, reading: Reading, times: Array) -> Array:
        return np.mean([one.read(reading, times) for one in self.each], axis=0)

    def uncertainty(self, reading: Reading, times: Array, less: "PooledCurve | None" = None) -> tuple[Array, Array]:
        """Of what is read, or of its difference from another curve's in the same imputation."""
        pairs = list(zip(self.each, [None] * len(self.each) if less is None else less.each, strict=True))
        return self._pooled(
            [one.read(reading, times) - (0 if other is None else other.read(reading, times)) for one, other in pairs],
            [one.variance(reading, times, other) for one, other in pairs],
        )

    def uncertainty_of_steps(self) -> tuple[Array, Array]:
        def carried(curve: Curve, values: Array) -> Array:
            return np.append(0.0, values)[curve.times.searchsorted(self.times, side="right")]

        return self._pooled(
            [carried(one, one.steps.cumsum()) for one in self.each],
            [carried(one, one.variances_of_steps()) for one in self.each],
        )

    def limits(self, values: Array, variances: Array, quantiles: Array) -> tuple[Array, Array]:
        return self.each[0].limits(values, variances, quantiles)

    def _pooled(self, estimates: list[Array], variances: list[Array]) -> tuple[Array, Array]:
        pooled = pool_estimates(estimates, variances)
        return pooled.variance, -stdtrit(pooled.degrees, (1 - self._level) / 2)


def pooled_coefficients(each: list[list[Plain]]) -> list[Plain]:
    """Of `LinearFit.rows`. One that is infinite in any imputation stays so."""
    tables = [{(row["term"], row["contrast"]): row for row in rows} for rows in each]
    shared = [key for key in tables[0] if all(key in table for table in tables)]
    if lacking := sorted({key[0] for table in tables for key in table if key not in shared}):
        warn(f"Some coefficients of {listing(lacking)} are not in every imputation, and have no pooled hazard ratio.")
    rows = []
    for key in shared:
        estimates, errors = np.array([[table[key]["coefficient"], table[key]["std_error"]] for table in tables]).T
        pooled = pool_estimates(estimates, errors**2)
        numbers = {"coefficient": pooled.estimate, "std_error": np.sqrt(pooled.variance) * errors.all()}
        rows.append(tables[0][key] | {name: float(one) for name, one in (numbers | {"df": pooled.degrees}).items()})
    return rows
