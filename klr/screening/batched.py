"""Numeric columns side by side, where that serves. Whatever is left untested goes to `general`."""

from dataclasses import MISSING, fields, replace
from typing import Any

import numpy as np

from klr.core.batch.features import Distinct
from klr.core.runtime.blas import serial_blas
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.data.column import Column
from klr.data.covariates import Covariates
from klr.effects.direction import direction_of_thirds, events_in_thirds
from klr.inference.family import Family, suited_to
from klr.inference.nulls import SaddlepointNull
from klr.inference.pvalues import simes
from klr.kernels.specs import Constant, FlemingHarrington, Gaussian, Linear
from klr.screening.columns import Columns
from klr.screening.general import sizes
from klr.screening.plan import Cohort, Plan
from klr.screening.rows import Rows
from klr.screening.tables import Tables

# All that the pass knows of. A field that is not listed must have its default, so a new design is declined unseen.
_KERNELS = (Gaussian, Linear)
_TIME_KERNELS = (Gaussian, Constant, FlemingHarrington)
_KERNEL_FIELDS = {"bandwidth", "scale", "between_levels", "ranks", "whiten", "additive"}
_OUTCOME_FIELDS = {"stop", "event", "start", "sources", "rival", "cause"}
_FRAME_FIELDS = {"formula", "outcome", "covariates", "adjust", "strata", "subset", "n_already_dropped", "text"}
_FRAME_FIELDS |= {"missing_settled", "notes", "vetted", "adjust_model", "design", "stacking", "case_settled"}
_STUDY_FIELDS = {"stratum", "n_subjects", "own_stratum", "covariates", "adjust", "adjust_model"}
_STUDY_FIELDS |= {"source_rows", "n_source_rows", "n_dropped", "event_coding", "design", "design_text", "joined"}
_DESIGN_FIELDS = {"start", "stop", "event", "id", "rival"}  # a competing event is censoring for the hazard
# For less, the general solver takes about a second, and the first screen need not wait for the pass to compile.
FEWEST_COLUMNS, FEWEST_VALUES = 30, 200_000
_VALUES_IN_CACHE = 1 << 15


def serves(plan: Plan) -> bool:
    study = plan.whole.study
    return (
        (plan.n_columns >= FEWEST_COLUMNS or plan.n_columns * study.n >= FEWEST_VALUES)
        and type(plan.options.null) is SaddlepointNull
        and plan.options.solver == "lowrank"
        and _sets_only(plan.frame, _FRAME_FIELDS)
        and _sets_only(plan.frame.outcome, _OUTCOME_FIELDS)
        and _sets_only(study, _STUDY_FIELDS)
        and _sets_only(study.design, _DESIGN_FIELDS)
        and (study.adjust_model == "flexible" or not study.adjust.variables)
        and all(_serves_kernels(_family(plan, is_group)) for is_group in (False, True))
    )


def _serves_kernels(family: Family) -> bool:
    """Whitening makes many eigenvalues alike. The pass copes where they are few, as with the omnibus test's kernels."""
    is_whitened = any(getattr(kernel, "whiten", None) for kernel in [*family.kernels, *family.time_kernels])
    return (
        all(type(kernel) in _TIME_KERNELS for kernel in family.time_kernels)
        and all(type(kernel) in _KERNELS and _sets_only(kernel, _KERNEL_FIELDS) for kernel in family.kernels)
        and (family.omnibus or not is_whitened)
    )


def _sets_only(instance: Any, known: set[str]) -> bool:
    for field in fields(instance):
        if field.name not in known:
            default = field.default if field.default_factory is MISSING else field.default_factory()
            value = getattr(instance, field.name)
            if type(value) is not type(default) or value != default:
                return False
    return True


def _family(plan: Plan, is_group: bool) -> Family:
    """The members for one column depend on no more than whether it has two values or more."""
    whole = plan.whole
    if (key := ("family", is_group)) not in whole.derived:
        column = Column("x", np.arange(whole.study.n) % (2.0 if is_group else np.inf))
        covariates = Covariates([column], [("x",)], frozenset(["x"] * is_group))
        whole.derived[key] = suited_to(plan.family, replace(whole.study, covariates=covariates))
    return whole.derived[key]


def solve(plan: Plan, numbers: Array, places: Array, rows: Rows) -> None:
    """Fill the rows of the columns of `numbers` at `places`. Columns with the same gaps are taken together."""
    import scipy.linalg  # noqa: F401  # Numba calls SciPy's BLAS, which must be loaded to be held at one thread

    used = np.zeros(numbers.shape[1], bool)
    used[plan.whole.study.used_rows] = True
    gaps = np.isnan(numbers) & used
    places = places[plan.is_steady(numbers)[places]]
    by_gaps: dict[bytes, list[int]] = {}
    for place, pattern in zip(places.tolist(), np.packbits(gaps[places], axis=1), strict=True):
        by_gaps.setdefault(pattern.tobytes(), []).append(place)
    tables, thirds = Tables(), np.zeros((len(numbers), 3, 2))
    found = {is_group: Columns(_family(plan, is_group), len(numbers), tables) for is_group in (False, True)}
    with serial_blas():
        for alike in by_gaps.values():
            try:
                cohort = plan.without(gaps[alike[0]]) if gaps[alike[0]].any() else plan.whole
                thirds[alike] = _solve_cohort(cohort, numbers, alike, found)
            except (ValueError, MemoryError):  # the general solver meets the same fault, and names the column
                for columns in found.values():
                    columns.give_up(alike)
                continue
            rows.put(alike, sizes(cohort.study) | {"note": plan.note(cohort.warnings)})
    tested = np.zeros(len(numbers), bool)
    for columns in found.values():
        solved, family = np.isfinite(columns.pvalues).all(axis=1), columns.family
        statistics, pvalues = columns.statistics[solved], columns.pvalues[solved]
        pvalue = simes(pvalues, np.array(family.weights)) if family.adaptive else pvalues[:, 0]
        row = {"statistic": -np.log10(pvalue) if family.adaptive else statistics[:, 0], "pvalue": pvalue}
        rows.put(solved, row | direction_of_thirds(thirds[solved])._asdict())
        tested |= solved
    rows.put(tested, {"null": SaddlepointNull.name, "solver": "lowrank"})
    rows.clear(~tested)


def _solve_cohort(cohort: Cohort, numbers: Array, places: list[int], found: dict[bool, Columns]) -> Array:
    """Returns the columns' events in thirds."""
    thirds = []
    for part in slices(len(places), _VALUES_IN_CACHE // cohort.study.n + 1):
        values = np.array([numbers[place].take(cohort.study.source_rows) for place in places[part]])
        ordered = np.sort(values, axis=1)
        thirds.append(events_in_thirds(values, ordered, *cohort.events_by_row))
        for place, column, in_order in zip(places[part], values, ordered, strict=True):
            low, high = in_order[0], in_order[-1]
            if 1e-10 * abs(low) + 1e-300 < high - low < np.inf and not cohort.known.determine(column):
                distinct = Distinct.of(column, in_order)
                found[len(distinct.values) == 2].add(cohort, place, distinct)
    for columns in found.values():
        columns.solve(cohort)
    return np.concatenate(thirds)
