"""The curves of groups of rows: their own, or standardised for whatever else the test allowed for."""

from dataclasses import replace
from typing import Any

import numpy as np

from klr.core.risk.hazard import count_at_risk
from klr.core.runtime.jit import Array
from klr.data.study import Study
from klr.design import Design
from klr.estimates.curve import Curve
from klr.estimates.observed import ObservedCurve
from klr.estimates.standardised import Standardisation, StandardisedCurve
from klr.plots.labels import short_number
from klr.storage.question import numbers_of, others_than
from klr.support.warnings import warn

THIN_RISK_SET = 5  # subjects at an event
MANY_TO_COME = 4  # times as many as that
ENOUGH_AT_RISK = 10


def curves_of_groups(
    study: Study,
    group: Array,
    names: tuple[str, ...],
    exact: Array,
    *,
    accumulates: bool,
    adjusted: bool = True,
    as_hazard: bool = False,
    for_strata: bool = False,
) -> tuple[list[Curve], bool]:
    """One for each number in `group`, which the variables `names` define; and whether they are standardised.

    Standardised curves are exact at the times `exact`. `as_hazard` asks for the event's own cumulative hazard,
    which a standardised curve gives as -log(1 - risk), with other events as censoring. `for_strata` standardises
    even where strata are all that the test allowed for.
    """
    labels = range(int(group.max()) + 1)
    known = study if study.design.changes(group) else as_they_entered(study)
    if not adjusted or not (for_strata or varying_others(known, names)):
        rows = (np.flatnonzero(group == one) for one in labels)
        return [ObservedCurve(study.design, one, accumulates=accumulates or as_hazard) for one in rows], False
    whole = Standardisation(known, group, names, accumulates=accumulates, competing=not as_hazard)
    return [StandardisedCurve(whole, one, {}, exact) for one in labels], True


def varying_others(study: Study, names: tuple[str, ...]) -> list[str]:
    sources = study.covariates.sources | study.adjust.sources
    return [name for name in others_than(study, names) if np.ptp(sources[name].variable.values)]


def as_they_entered(study: Study) -> Study:
    """With each subject's first values throughout. A prediction cannot rest on values that are yet to come."""
    first = study.take(study.design.first_row_of_each(), study.design)
    return replace(study, covariates=first.covariates, adjust=first.adjust)


def from_landmark(study: Study, start: Any, time_name: str) -> tuple[float, Study]:
    """The time from which risk counts, and the follow-up after it."""
    if start is None:
        return min(0.0, 0.0 if study.start is None else float(study.start.min())), study
    times = numbers_of("start", start)
    if len(times) > 1 or not (study.event & (study.stop > times[0])).any():
        last = short_number(study.stop[study.event].max())
        raise ValueError(f"`start` must be one time before the last event, which is at {time_name} {last}.")
    later = study.take(np.flatnonzero(study.stop > times[0]))
    return float(times[0]), replace(later, design=later.design.entering_at(float(times[0])))


def warn_of_thin_start(design: Design, who: str, time_name: str, until: float = np.inf) -> None:
    """With delayed entry, an event among the first few subjects is carried on to all who enter later."""
    if design.start is None:
        return
    times = np.unique(design.stop[design.ended & (design.stop <= until)])
    at_risk, entries = count_at_risk(design.start, design.stop, times, design.counts), np.argsort(design.start)
    entered = np.append(0, (design.multiplicity * design.first_rows)[entries].cumsum())
    to_come = entered[-1] - entered[design.start[entries].searchsorted(times)]
    grows = np.maximum.accumulate(at_risk[::-1])[::-1] >= ENOUGH_AT_RISK
    thin = np.flatnonzero((at_risk <= THIN_RISK_SET) & (to_come >= MANY_TO_COME * at_risk) & grows)
    if len(thin):
        first, last = thin[0], times[thin[-1]]
        step = 10 ** (np.floor(np.log10(abs(last) or 1)) - 2)  # three digits, rounded up
        warn(
            f"At {time_name} {short_number(times[first])}, an event among only {at_risk[first]:.0f} at risk decides "
            f"the curve{f' of {who}' if who else ''}, with {to_come[first]:,.0f} subjects still to enter. Make it "
            f"conditional on a later time, with start={np.ceil(last / step) * step:.6g} or more."
        )
