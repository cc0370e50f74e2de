"""Run a family of kernels on a study. Every test in klr goes through `analyse`."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from klr.adjustment.limit import at_limit
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import Workers
from klr.data.build import build_study
from klr.data.entry import warn_of_entry
from klr.data.frame import ModelFrame
from klr.data.study import Study
from klr.inference.beyond_floor import asymptotic_pvalue, with_corrected_tail, with_far_tail
from klr.inference.choose_null import NullChoice, choose_null
from klr.inference.choose_solver import choose_solver
from klr.inference.family import Family
from klr.inference.null_fit import NullFit
from klr.inference.nulls import AsymptoticNull
from klr.inference.options import Options
from klr.inference.problem import Problem
from klr.inference.pvalues import Significance
from klr.kernels.grams import BoundKernel
from klr.kernels.precomputed import check_matrix_rows, fingerprints
from klr.kernels.specs import Custom, Fisher, Linear, Precomputed
from klr.support.warnings import warn


@dataclass(frozen=True)
class Analysis:
    significance: Significance
    null: NullChoice
    solver: str
    kernels: list[tuple[BoundKernel, BoundKernel]]  # one pair a member
    rank: int | None
    approximation_error: float
    capped: bool
    asymptotic_pvalue: float | None

    def table_row(self) -> dict[str, object]:
        """What every table of tests says of this one."""
        found = self.significance
        numbers = {"statistic": found.statistic, "pvalue": found.pvalue, "at_floor": found.at_floor}
        return numbers | {"null": self.null.null.name, "solver": self.solver}


def study_for(frame: ModelFrame, family: Family, *, checks_cox: bool = False) -> Study:
    matrices = [part for part in family.parts if isinstance(part, Precomputed)]
    for matrix in matrices:
        check_matrix_rows(matrix, frame)

    def free_text(name: str) -> bool:
        used = (kernel.get(name) if isinstance(kernel, dict) else kernel for kernel in family.kernels)
        return all(isinstance(part, Custom | Precomputed) for part in used)

    def last_key(rows: Array, outcome_ranks: Array) -> Array:
        return reduce(np.add, (fingerprints(matrix, rows, outcome_ranks) for matrix in matrices))

    study = build_study(frame, free_text=free_text, last_key=last_key if matrices else None)
    if checks_cox:  # whose Cox model does use the products
        study = replace(study, checks_cox=True)
    else:
        _warn_of_ignored_products(study, family)
    if not all(isinstance(kernel, Precomputed) for kernel in family.kernels):
        require_covariates(frame, study)
    elif frame.covariates.variables:
        warn("A precomputed kernel takes the place of the covariates, which only decide what rows are complete.")
    warn_of_entry(study)
    return at_limit(study)


def _warn_of_ignored_products(study: Study, family: Family) -> None:
    products = [":".join(term) for term in study.covariates.terms if len(term) > 1]
    if products and not all(isinstance(part, Linear | Fisher) for part in family.parts):
        warn(
            f"This is no test of the interaction {products[0]}: the kernel takes the variables jointly, main effects "
            "included, however they are written. To ask whether one's effect varies with the other, use "
            "interaction_logrank."
        )


def require_covariates(frame: ModelFrame, study: Study) -> None:
    if not frame.covariates.variables:
        raise ValueError("There is no covariate to test. Name one, as in Surv(time, status) ~ age.")
    if not study.covariates.variables:
        names = ", ".join(repr(variable.name) for variable in frame.covariates.variables[:6])
        raise ValueError(f"No covariate varies: {names} has one value in all {study.n:,} rows used. Test another.")


def analyse(
    study: Study, family: Family, options: Options, null_fit: NullFit | None = None, *, beyond_floor: bool = False
) -> Analysis:
    """`beyond_floor` asks for an asymptotic p-value too, if no resample reaches the statistic."""
    # Having freed one large block, glibc keeps freed matrices for reuse, and is spared a page fault for each page.
    np.empty(30_000_000, np.uint8)
    with Workers(options.n_jobs, show_progress=options.show_progress) as workers:
        fit = null_fit or NullFit(study, family.time_kernels)
        problem = Problem(study, family, fit, workers, key=options.key, n_resamples=options.n_resamples)
        choice = choose_null(options.null, problem)
        solver = choose_solver(options.solver, problem, choice.null)
        if solver == "exact" and choice.null.on_features(study.design):
            problem.complete_features()
        significance = choice.null.significance(problem, solver == "exact")
        asymptotic = None
        if family.omnibus and isinstance(choice.null, AsymptoticNull) and choice.null.selectable:
            significance = with_corrected_tail(problem, significance)
        elif family.omnibus:
            significance = with_far_tail(problem, significance)
        elif significance.at_floor and beyond_floor:
            with suppress(MemoryError):  # the test itself has its answer
                asymptotic = asymptotic_pvalue(problem)
    if not np.isfinite(significance.statistics).all():
        raise ValueError("The kernel's values are too large to compute with. Rescale the kernel or the covariates.")
    if not significance.informative:
        warn(
            "These data hold no information for this test, so p is 1: the covariates do not vary within any "
            "risk set, or the strata or the Cox model already hold all that this kernel can see."
        )
    bases = problem.features.features + problem.features.time_features if solver == "lowrank" else []
    return Analysis(
        significance,
        choice,
        solver,
        [(problem.kernels[k], fit.time_kernels[t]) for k, t in family.members],
        rank=max(basis.rank for basis in problem.features.features) if bases else None,
        approximation_error=max((basis.error for basis in bases), default=0.0),
        capped=any(basis.capped for basis in bases),
        asymptotic_pvalue=asymptotic,
    )
