"""Numeric columns through the compiled pass, where it serves. Whatever it leaves untested goes to `general`."""

from dataclasses import MISSING, fields, replace
from typing import Any, NamedTuple

import numpy as np

from klr.core.batch.columns import solve_columns
from klr.core.batch.features import RANKS, Recipes, gaussian_factor
from klr.core.batch.outcome import Outcome, Regression, prepare
from klr.core.runtime.blas import serial_blas
from klr.core.runtime.jit import Array
from klr.core.solvers.features import TOLERANCE
from klr.data.column import Column
from klr.data.covariates import Covariates
from klr.data.study import Study
from klr.effects.baseline import baseline_of
from klr.effects.direction import direction_and_size
from klr.inference.family import Family, suited_to
from klr.inference.null_fit import NullFit
from klr.inference.nulls import SaddlepointNull
from klr.inference.problem import NEARLY_DETERMINED
from klr.inference.pvalues import simes
from klr.kernels.reshaping import FAINTEST
from klr.kernels.specs import Constant, FlemingHarrington, Gaussian, Linear, TimeKernel
from klr.screening.general import sizes
from klr.screening.plan import Cohort, Plan
from klr.screening.rows import Rows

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
_MOST_ROWS = 100_000  # the pass holds a column's features whole, and beyond this it would save little


def serves(plan: Plan) -> bool:
    study = plan.whole.study
    return (
        type(plan.options.null) is SaddlepointNull
        and plan.options.solver == "lowrank"
        and _sets_only(plan.frame, _FRAME_FIELDS)
        and _sets_only(plan.frame.outcome, _OUTCOME_FIELDS)
        and _sets_only(study, _STUDY_FIELDS)
        and _sets_only(study.design, _DESIGN_FIELDS)
        and (study.adjust_model == "flexible" or not study.adjust.variables)
        and study.n <= _MOST_ROWS
        and all(_serves_kernels(_family(plan, is_group)) for is_group in (False, True))
    )


def _serves_kernels(family: Family) -> bool:
    return all(type(kernel) in _TIME_KERNELS for kernel in family.time_kernels) and all(
        type(kernel) in _KERNELS and _sets_only(kernel, _KERNEL_FIELDS) and getattr(kernel, "ranks", None) in RANKS
        for kernel in family.kernels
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
    used[plan.whole.study.source_rows] = True
    gaps = np.isnan(numbers) & used
    places = places[plan.is_steady(numbers)[places]]
    by_gaps: dict[bytes, list[int]] = {}
    for place, pattern in zip(places.tolist(), np.packbits(gaps[places], axis=1), strict=True):
        by_gaps.setdefault(pattern.tobytes(), []).append(place)
    with serial_blas():
        for alike in by_gaps.values():
            try:
                cohort = plan.without(gaps[alike[0]]) if gaps[alike[0]].any() else plan.whole
                _solve_cohort(plan, cohort, numbers[alike].take(cohort.study.source_rows, axis=1), alike, rows)
            except (ValueError, MemoryError):  # the general solver meets the same fault, and names the column
                continue


def _solve_cohort(plan: Plan, cohort: Cohort, values: Array, places: list[int], rows: Rows) -> None:
    two_valued = ((values == values.min(axis=1)[:, None]) | (values == values.max(axis=1)[:, None])).all(axis=1)
    for is_group in set(two_valued.tolist()):
        chosen, family = two_valued == is_group, _family(plan, is_group)
        if (key := ("setting", is_group)) not in cohort.derived:
            cohort.derived[key] = _Setting.of(cohort.study, family, cohort.fit(family.time_kernels))
        setting, own = cohort.derived[key], values if chosen.all() else values[chosen]
        statistics, pvalues = solve_columns(own, setting.outcome, setting.recipes, setting.members, NEARLY_DETERMINED)
        pvalue = simes(pvalues, np.array(family.weights)) if family.adaptive else pvalues[:, 0]
        found = {"statistic": -np.log10(pvalue) if family.adaptive else statistics[:, 0], "pvalue": pvalue}
        found |= direction_and_size(own, *setting.events)._asdict()
        solved = np.isfinite(pvalues).all(axis=1)
        shared = {"null": SaddlepointNull.name, "solver": "lowrank", "note": plan.note(cohort.warnings)}
        row = {name: column[solved] for name, column in found.items()} | sizes(cohort.study) | shared
        rows.put(np.array(places)[chosen][solved], row)


class _Setting(NamedTuple):
    """A family on a cohort, as plain arrays."""

    outcome: Outcome
    recipes: Recipes
    members: Array
    events: tuple[Array, Array]  # observed and expected, by row

    @classmethod
    def of(cls, study: Study, family: Family, fit: NullFit) -> "_Setting":
        regression, known = None, fit.flexible
        if known is not None:
            dual = np.ascontiguousarray(known.basis.T * known.row_weights * known.inverse[:, None])
            regression = Regression(np.ascontiguousarray(known.basis), dual, known.stratum_sizes)
        tables = [_time_table(fit, place, kernel) for place, kernel in enumerate(family.time_kernels)]
        outcome = prepare(fit.risk, fit.event_times, tables, fit.null_scales, regression)
        return cls(outcome, _recipes(family), np.array(family.members), baseline_of(study, fit).events_by_row())


def _time_table(fit: NullFit, place: int, kernel: TimeKernel) -> Array:
    """Events by features. Each pattern of gaps needs its own, so the usual kernel takes the compiled route."""
    times, bandwidth = fit.event_times, fit.time_kernels[place].bandwidth
    if fit.flexible is None and kernel == Gaussian() and bandwidth is not None:
        factor = gaussian_factor(
            (times - times[0]) / bandwidth, np.full(len(times), 1 / len(times)), 0.5, TOLERANCE / 2
        )
        if len(factor):
            return factor.T
    return fit.time_features[place].of(slice(None))


def _recipes(family: Family) -> Recipes:
    kernels: list[Any] = family.kernels
    numbers = {
        name: np.array([getattr(kernel, name, None) or 0.0 for kernel in kernels], float)
        for name in ("bandwidth", "scale", "between_levels", "whiten")
    }
    linear = np.array([isinstance(kernel, Linear) for kernel in kernels])
    return Recipes(linear, np.array([RANKS.index(kernel.ranks) for kernel in kernels]), **numbers, faintest=FAINTEST)
