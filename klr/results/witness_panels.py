"""The witness on a grid, a panel for each covariate."""

from typing import Any

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.covariates import Source
from klr.data.study import Study
from klr.results.plain import Plain
from klr.results.witness import Witness

CAPTION = "Descriptive, not a hazard ratio. Above 0: more events than expected."
MAX_PANELS = 12
_TIMES, _GRID = 80, 60
_KERNEL_VALUES = 2e8
_WIDEST_GAP = 0.1  # of the covariate's range


def witness_panels(witness: Witness, covariates: Any) -> Plain:
    study = witness.study
    names = list(study.covariates.sources)
    chosen = names if covariates is None else [covariates] if isinstance(covariates, str) else list(covariates)
    sources = [study.covariates.source_named("covariates", name) for name in chosen]
    if not 1 <= len(chosen) <= MAX_PANELS:
        raise ValueError(f"A plot has 1 to {MAX_PANELS} panels, not {len(chosen)}. Choose some with `covariates`.")
    first = 0.0 if study.start is None else study.start.min()
    times = first + (np.arange(_TIMES) + 0.5) / _TIMES * (study.stop.max() - first)
    panels = [_panel(witness, source, times) for source in sources]
    return {"caption": CAPTION, "time_name": witness.time_name, "times": times, "panels": panels}


def _panel(witness: Witness, source: Source, times: Array) -> Plain:
    study, covariates, variable = witness.study, witness.study.covariates, source.variable
    has_levels = variable.name in covariates.categorical or variable.kind == "ordered"
    grid = variable.distinct() if has_levels else np.linspace(variable.values.min(), variable.values.max(), _GRID)
    # The other covariates are averaged over evenly spaced rows.
    n_rows = int(np.clip(_KERNEL_VALUES // (study.n * len(grid)), 4, 100)) if len(covariates.sources) > 1 else 1
    rows = np.unique(np.linspace(0, study.n - 1, n_rows).astype(np.int64))
    lines = np.tile(covariates.values[rows], (len(grid), 1))
    lines[:, list(map(covariates.place, source.names))] = np.repeat(source.at(grid), len(rows), axis=0)
    kind = "levels" if has_levels else "map" if witness.varies_with_time else "curve"
    values = witness.at(times[:1] if kind == "curve" else times, lines).reshape(-1, len(grid), len(rows)).mean(axis=2)
    reach = 0.0 if has_levels else _WIDEST_GAP * (grid[-1] - grid[0])
    if kind == "curve":
        compared = [np.ones(study.n, bool)]
        weights = study.risk.expected
    else:
        compared = [_at_risk(study, time) for time in times]
        weights = np.ones(study.n)
    # A function of time alone adds nothing to the score, so 0 can be the average of the rows at risk.
    for line, rows in zip(values, compared, strict=True):
        if rows.any():
            line -= np.average(np.interp(variable.values[rows], grid, line), weights=weights[rows])
    occupied = [_occupied(variable.values[rows], grid, reach) for rows in compared]
    return {
        "name": variable.name + (" (days since 1970)" if variable.kind == "date" and not has_levels else ""),
        "kind": kind,
        "grid": grid,
        "labels": tuple(variable.labels(grid)) if has_levels else (),
        "values": np.where(occupied, values, np.nan),
    }


def _at_risk(study: Study, time: float) -> Array:
    return study.stop >= time if study.start is None else (study.stop >= time) & (study.start < time)


def _occupied(values: Array, grid: Array, reach: float) -> Array:
    """Grid points within the range of `values`, and within `reach` of one of them."""
    if len(values) == 0:
        return np.zeros(len(grid), bool)
    ordered = np.sort(values)
    near = ordered.searchsorted(grid + reach, side="right") > ordered.searchsorted(grid - reach)
    slack = reach / _WIDEST_GAP / (2 * _GRID - 2)  # half a cell
    return near & (grid >= ordered[0] - slack) & (grid <= ordered[-1] + slack)
