"""One feature or set through `analyse`, which serves every kernel, null and design."""

from dataclasses import replace
from typing import Any

import numpy as np

from klr.data.column import Column
from klr.data.covariates import check_covariates
from klr.data.doubts import warn_of_spellings
from klr.data.frame import Terms
from klr.data.study import Study
from klr.effects.baseline import baseline_of
from klr.effects.direction import direction_and_size, direction_of_levels
from klr.inference.analysis import analyse, require_covariates, study_for
from klr.inference.family import suited_to
from klr.inference.null_fit import NullFit
from klr.inference.nulls.saddlepoint import SaddlepointNull, SetSaddlepointNull
from klr.inference.options import derived_key
from klr.screening.plan import Plan
from klr.support.warnings import collect_warnings


def analyse_jointly(plan: Plan, name: str, columns: list[Column]) -> dict[str, Any]:
    """A row of the table. What stops or clouds this one test goes in its note."""
    try:
        with collect_warnings(pass_on=False) as warnings:
            row = _analyse(plan, name, columns)
    except (ValueError, MemoryError) as error:
        return {"note": str(error)}
    return row | {"note": plan.note(warnings)}


def _analyse(plan: Plan, name: str, columns: list[Column]) -> dict[str, Any]:
    frame, options, whole = replace(plan.frame, covariates=Terms.additive(columns)), plan.options, plan.whole.study
    for column in columns:
        warn_of_spellings(frame, column, whole.source_rows)
    resamples = options.null is not None and options.null.resamples
    has_gaps = any(np.isnan(column.values[whole.source_rows]).any() for column in columns)
    is_steady = all(plan.is_steady(column.values[None])[0] for column in columns)
    # The feature orders rows with tied times, to which draws are tied, and decides which rows are joined.
    if resamples or has_gaps or not is_steady or not whole.design.ordinary:
        study, options = study_for(frame, plan.family), replace(options, key=derived_key(options.key, name))
        family = suited_to(plan.family, study)
        fit = NullFit(study, family.time_kernels)
    else:
        study = replace(whole, covariates=check_covariates(frame.covariates, whole.source_rows, lambda name: False))
        require_covariates(frame, study)
        family = suited_to(plan.family, study)
        fit = plan.whole.fit(family.time_kernels)
    if isinstance(options.null, SaddlepointNull) and len(study.covariates.variables) > 1:
        options = replace(options, null=SetSaddlepointNull())
    row = analyse(study, family, options, fit).table_row() | sizes(study) | _direction(study, fit)
    return row | {"n_features": len(study.covariates.variables)}


def sizes(study: Study) -> dict[str, int]:
    return {"n": study.n_subjects, "n_events": study.n_events, "n_dropped": study.n_dropped}


def _direction(study: Study, fit: NullFit) -> dict[str, Any]:
    if len(study.covariates.variables) > 1:
        return {}
    column, events = study.covariates.variables[0], baseline_of(study, fit).events_by_row()
    if column.kind in ("text", "factor"):
        direction, ratio = direction_of_levels(column, *events)
    else:
        (direction,), (ratio,) = direction_and_size(column.values[None], *events)
    return {"direction": direction, "ratio": ratio}
