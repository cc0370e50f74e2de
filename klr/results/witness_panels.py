"""The witness on a grid, a panel for each covariate."""

from typing import Any

import numpy as np

from klr.core.risk.hazard import rows_at_risk
from klr.core.runtime.jit import Array
from klr.data.covariates import Source
from klr.plots.figure import MAX_PANELS
from klr.results.witness import GRID, Witness
from klr.storage.plain import Plain

CAPTION = "No band; not a hazard ratio. Above 0: more events than expected."
_TIMES = 80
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
    study, variable = witness.study, source.variable
    has_levels = witness.has_levels(variable)
    kind = "levels" if has_levels else "map" if witness.varies_with_time else "curve"
    times = times[:1] if kind == "curve" else times
    grid, values = witness.along(source, times)
    values -= witness.centres_along(variable, times, grid, values)[:, None]
    reach = 0.0 if has_levels else _WIDEST_GAP * (grid[-1] - grid[0])
    compared = [slice(None) if kind == "curve" else rows_at_risk(study.start, study.stop, time) for time in times]
    occupied = [_occupied(variable.values[rows], grid, reach) for rows in compared]
    return {
        "name": variable.name + (" (days since 1970)" if variable.kind == "date" and not has_levels else ""),
        "kind": kind,
        "grid": grid,
        "labels": tuple(variable.labels(grid)) if has_levels else (),
        "values": np.where(occupied, values, np.nan),
    }


def _occupied(values: Array, grid: Array, reach: float) -> Array:
    """Grid points within the range of `values`, and within `reach` of one of them."""
    if len(values) == 0:
        return np.zeros(len(grid), bool)
    ordered = np.sort(values)
    near = ordered.searchsorted(grid + reach, side="right") > ordered.searchsorted(grid - reach)
    slack = reach / _WIDEST_GAP / (2 * GRID - 2)  # half a cell
    return near & (grid >= ordered[0] - slack) & (grid <= ordered[-1] + slack)
