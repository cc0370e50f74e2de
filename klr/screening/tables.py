"""From kernels to their tables of features, for one column or for the times of events."""

from collections.abc import Callable
from typing import Any

import numpy as np

from klr.core.batch.features import Distinct, Table, column_table, time_table
from klr.core.risk.ranks import normal_scores
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import Workers
from klr.core.solvers.features import build_features
from klr.data.study import Study
from klr.kernels.covariate import bandwidth_of
from klr.kernels.specs import Gaussian, Linear, TimeKernel
from klr.kernels.time import bind_time_kernels, median_time

_MOST_VALUES_KEPT = 1 << 22


class Tables:
    """On ranks, columns with the same ties have the same table, which is made once."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Any, ...], Table] = {}
        self._n_values = 0

    def of_column(self, kernels: list[Any], column: Distinct) -> list[Table]:
        ties = column.before.tobytes() if any(kernel.ranks for kernel in kernels) else b""
        return [self._once(_covariate_table, kernel, ties, column) for kernel in kernels]

    def of_time(self, kernels: list[TimeKernel], study: Study) -> list[Array]:
        """Events by features."""
        times, tables = Distinct.of(study.event_times, np.sort(study.event_times)), []
        for kernel in kernels:
            table = np.empty(0)
            if isinstance(kernel, Gaussian):
                table = self._once(_time_table, kernel, times.before.tobytes(), times, study)[0]
            tables.append(table.T.take(times.place, axis=0) if len(table) else _general_time_table(kernel, study))
        return tables

    def _once(self, make: Callable[..., Table], kernel: Gaussian | Linear, ties: bytes, *given: object) -> Table:
        if not kernel.ranks:
            return make(kernel, *given)
        if (table := self._kept.get(key := (make, kernel, ties))) is None:
            table = make(kernel, *given)
            if self._n_values < _MOST_VALUES_KEPT:
                self._kept[key], self._n_values = table, self._n_values + table[0].size
        return table


def _covariate_table(kernel: Gaussian | Linear, column: Distinct) -> Table:
    values = column.ranks if kernel.ranks else column.values
    values = normal_scores(values) if kernel.ranks is True else values
    settings = (float(getattr(kernel, name, None) or 0) for name in ("bandwidth", "scale", "between_levels", "whiten"))
    return column_table(values, column.before, isinstance(kernel, Linear), *settings)


def _time_table(kernel: Gaussian, times: Distinct, study: Study) -> Table:
    bandwidth = bandwidth_of(kernel, lambda: median_time(study, bool(kernel.ranks)))
    return time_table(times.ranks if kernel.ranks else times.values, times.before, bandwidth, kernel.whiten or 0.0)


def _general_time_table(kernel: TimeKernel, study: Study) -> Array:
    (bound,) = bind_time_kernels([kernel], study)
    return np.ascontiguousarray(build_features(bound, Workers(1, show_progress=False)).of(slice(None)))
