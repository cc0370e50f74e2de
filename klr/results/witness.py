"""The witness: w(t, x) is proportional to the sum over events i of L(t, t_i) (C K(., x))_i."""

from functools import cached_property
from typing import Any

import numpy as np

from klr.adjustment.limit import at_limit
from klr.core.risk.hazard import rows_at_risk
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import Workers, slices
from klr.data.column import Column, as_column
from klr.data.covariates import Source, basis_at
from klr.data.table import Table, table_of_arrays
from klr.formula.expressions import evaluate
from klr.formula.functions import WHOLE_COLUMN_FUNCTIONS
from klr.formula.parser import parse
from klr.inference.null_fit import NullFit
from klr.kernels.covariate import bind_kernel
from klr.kernels.specs import Constant, Custom, parts_of
from klr.storage.plain import Plain, kernel_from_plain, stored_study
from klr.support.messages import listing, whole_number
from klr.support.warnings import collect_warnings

GRID = 60
_KERNEL_VALUES = 2e8
_ROWS_AVERAGED = 2000


class Witness:
    """Scaled to norm 1, so that its log-rank score (observed less expected, over n) is sqrt(statistic / n)."""

    def __init__(self, model: Plain, component: int | None) -> None:
        member = int(model["best"]) if component is None else whole_number("component", component, 0)
        if member >= len(model["kernels"]):
            raise ValueError(f"There is no such component: the result has {len(model['kernels'])}.")
        kernel, time_kernel = map(kernel_from_plain, model["kernels"][member])
        self.study, self.time_name = stored_study(model), model["time_name"]
        if self.study.by is not None:
            raise ValueError("An interaction test has no witness. plot_effect() shows the treatment along the marker.")
        self.varies_with_time = not isinstance(time_kernel, Constant)
        # A user's function may come from R, which only the calling thread can run.
        self._n_jobs = 1 if any(isinstance(part, Custom) for part in [*parts_of(kernel), time_kernel]) else None
        self._statistic = np.atleast_1d(model["statistics"])[member]
        with collect_warnings(pass_on=False):
            self.study = at_limit(self.study)
            null_fit = NullFit(self.study, [time_kernel])
        self._risk, self._time_kernel = null_fit.risk, null_fit.time_kernels[0]
        self._kernel, self._flexible = bind_kernel(kernel, self.study, null_fit.linear_model), null_fit.flexible

    @cached_property
    def _norm(self) -> float:
        return float(np.sqrt(self._statistic * self._risk.size)) or 1.0

    def at(self, times: Array, values: Array) -> Array:
        """Times by lines of `values`, which has a column for each variable."""
        risk, kernel, time_kernel = self._risk, self._kernel, self._time_kernel
        time_points = time_kernel.encode(times[:, None])

        def at_lines(lines: slice) -> Array:
            points = kernel.encode(values[lines])
            total, running = np.zeros((len(times), len(points))), np.zeros(len(points))
            for span in risk.spans(1024):
                workers.checkpoint()
                centred = risk.centre(kernel.between(kernel.points[risk.row[span.steps]], points), span, running)
                total += time_kernel.between(time_points, time_kernel.points[span.events]) @ centred
            return total

        def adjusted(lines: slice) -> Array:
            points, parts = kernel.encode(values[lines]), slices(risk.n_rows, 1024)
            return np.sum([row_scores[part].T @ kernel.between(kernel.points[part], points) for part in parts], axis=0)

        with Workers(self._n_jobs) as workers:
            if self._flexible is not None:
                weights = time_kernel.between(time_kernel.points, time_points) * self._flexible.event_weights[:, None]
                row_scores = self._flexible.row_scores(weights)
            work = at_lines if self._flexible is None else adjusted
            return np.hstack(list(workers.map(work, slices(len(values), 256), "witness"))) / self._norm

    def along(self, source: Source, times: Array) -> tuple[Array, Array]:
        """A grid of one variable, and the witness on it (times by grid), averaged over the others."""
        study, covariates, variable = self.study, self.study.covariates, source.variable
        lowest, highest = variable.values.min(), variable.values.max()
        grid = variable.distinct() if self.has_levels(variable) else np.linspace(lowest, highest, GRID)
        n_rows = int(np.clip(_KERNEL_VALUES // (study.n * len(grid)), 4, 100)) if len(covariates.sources) > 1 else 1
        rows = _evenly_spaced(study.n, n_rows)
        points = np.tile(covariates.values[rows], (len(grid), 1))
        points[:, list(map(covariates.place, source.names))] = np.repeat(source.at(grid), len(rows), axis=0)
        return grid, self.at(times, points).reshape(-1, len(grid), len(rows)).mean(axis=2)

    def has_levels(self, variable: Column) -> bool:
        return variable.name in self.study.covariates.categorical or variable.kind == "ordered"

    def _centres(self, times: Array) -> Array:
        covariates = self.study.covariates
        if len(covariates.sources) == 1:
            (source,) = covariates.sources.values()
            return self.centres_along(source.variable, times, *self.along(source, times))
        rows = _evenly_spaced(self.study.n, _ROWS_AVERAGED)
        values = self.at(times, covariates.values[rows])
        return np.array([self._mean(row, time, rows) for row, time in zip(values, times, strict=True)])

    def centres_along(self, variable: Column, times: Array, grid: Array, values: Array) -> Array:
        """A function of time alone adds nothing to the score, so 0 can be the average of the rows at risk."""
        at_rows = (np.interp(variable.values, grid, row) for row in values)
        return np.array([self._mean(row, time, slice(None)) for row, time in zip(at_rows, times, strict=True)])

    def _mean(self, values: Array, time: float, rows: Array | slice) -> float:
        study = self.study
        weights = (rows_at_risk(study.start, study.stop, time) if self.varies_with_time else study.risk.expected)[rows]
        weights = weights * study.risk.case_weight[rows] if self.varies_with_time else weights
        return float(np.average(values, weights=weights)) if weights.any() else np.nan

    def evaluate(self, time: Any, data: Any, centred: bool = False) -> Array:
        if data is None or (time is None and self.varies_with_time):
            raise TypeError("witness() needs `time` and `data`, as in witness([100, 500], {'age': [40, 60, 80]}).")
        times = as_column("time", [0.0] if time is None else time if np.ndim(time) else [time])
        if times.kind not in ("number", "date") or not np.isfinite(times.values).all():
            raise ValueError("time must hold finite numbers, in the unit of the outcome.")
        table = table_of_arrays(data, "x")
        values = np.array([_new_values(variable, table) for variable in self.study.covariates.variables]).T
        complete = np.isfinite(values).all(axis=1)
        out = np.full((len(times.values), len(values)), np.nan)
        if complete.any():
            out[:, complete] = self.at(times.values, values[complete])
        return out - self._centres(times.values)[:, None] if centred else out


def _evenly_spaced(n: int, count: int) -> Array:
    return np.unique(np.linspace(0, n - 1, count).astype(np.int64))


def _new_values(variable: Column, table: Table) -> Array:
    """A variable's values in new data, coded as in the study."""
    if variable.basis and variable.name not in table:
        return basis_at(variable, _new_values(variable.basis.variable, table))
    if variable.name in table or not any(mark in variable.name for mark in "(<>=!&|%"):
        column = table[variable.name]
    elif any(f"{function}(" in variable.name for function in WHOLE_COLUMN_FUNCTIONS):
        raise ValueError(f"{variable.name} depends on the whole column. Give its values in a column of that name.")
    else:
        column = evaluate(parse(variable.name), table)
    if not variable.levels:
        if column.kind in ("text", "factor", "ordered"):
            raise ValueError(f"{variable.name!r} was numeric in the test, but now holds {listing(column.levels)}.")
        return column.values
    column = column.as_factor()
    known = dict(zip(variable.labels(variable.distinct()), variable.distinct().tolist(), strict=True))
    if unknown := [label for label in column.labels(column.distinct()) if label not in known]:
        raise ValueError(f"{variable.name!r} had no level {listing(unknown)} in the test. It had {listing(known)}.")
    return column.by_level([known.get(label, np.nan) for label in column.levels])
