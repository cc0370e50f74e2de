"""Where weights for delayed entry cannot be trusted: a few early entrants then stand for everyone."""

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.data.censoring import Events, classes_and_columns
from klr.data.study import Study
from klr.support.warnings import warn

FEWEST_AT_RISK = 10  # in a tested group, at a competing event
LATER_GROWTH = 3
LARGEST_CORRELATION = 0.25  # of a tested number's ranks with those of the entry times


def warn_of_entry(study: Study) -> None:
    design = study.design
    if not design.incidence or design.start is None or design.rival is None or not design.rival.any():
        return
    if design.start.max() < design.stop.min():
        return
    stratum = np.zeros(study.n, np.int64) if study.stratum is None else study.stratum
    classes, _, numbers = classes_and_columns(study.n, 0.0, study.covariates, study.covariates, bounded=True)
    if (time := _last_thin_time(study, stratum, 2 * classes + (numbers[0] > 0) if numbers else classes)) is not None:
        warn(
            f"Competing events occur up to time {time:.6g} while fewer than {FEWEST_AT_RISK} of a tested group are at "
            "risk. These few stand for all who enter later, so the p-value can be too small and estimates are "
            "unstable. Start later: raise earlier entries to that time, and leave out the rows that end by then."
        )
    # Whoever enters before the first exit was there from the start.
    entries = design.ranks(np.where(design.start < design.stop.min(), -np.inf, design.start))
    if any(_is_related(one, entries.shares[entries.place], stratum, design.multiplicity) for one in numbers):
        warn(
            "The time of entry depends strongly on a tested number, so the weights for entry rest on their model, and "
            'the p-value can be too small. Cut the number into groups, start later, or use competing="hazard".'
        )


def _last_thin_time(study: Study, stratum: Array, classes: Array) -> float | None:
    design = study.design
    order, risk = Events(design.start, design.stop, design.ended, design.multiplicity).risk_sets(stratum)
    stratum, classes = stratum[order], classes[order]
    at_risk = (risk.mean(1.0 * (classes[risk.row, None] == np.unique(classes))) * risk.total[:, None]).round()
    later = pd.DataFrame(at_risk).groupby(stratum[risk.event_row]).cummax().to_numpy()
    is_thin = (at_risk < FEWEST_AT_RISK) & (later >= np.maximum(LATER_GROWTH * at_risk, FEWEST_AT_RISK))
    rows = risk.event_row[is_thin.any(axis=1) & ~study.event[order][risk.event_row]]
    return float(design.stop[order[rows]].max()) if len(rows) else None


def _is_related(one: Array, other: Array, stratum: Array, counts: Array) -> bool:
    """Within strata, and beyond chance."""
    a, b = (v - (np.bincount(stratum, v * counts) / np.bincount(stratum, counts))[stratum] for v in (one, other))
    limit = max(LARGEST_CORRELATION**2, 9 / counts.sum())
    return bool((counts @ (a * b)) ** 2 > limit * (counts @ a**2) * (counts @ b**2))
