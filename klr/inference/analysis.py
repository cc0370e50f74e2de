"""Run a family of kernels on a study. Every test in klr goes through `analyse`."""

from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from klr._warnings import warn
from klr.core.runtime.jit import Array
from klr.core.runtime.memory import require_memory
from klr.core.runtime.workers import Workers
from klr.core.solvers.effective_size import effective_size
from klr.core.solvers.exact import exact_statistics, exact_wild
from klr.core.solvers.exact_riskset import exact_riskset
from klr.core.solvers.form import QuadraticForm
from klr.core.solvers.lowrank import FeatureForm
from klr.core.solvers.lowrank_riskset import lowrank_riskset
from klr.core.solvers.lowrank_wild import lowrank_wild
from klr.core.solvers.permutation import permutation_null
from klr.core.tails.saddlepoint import chance_of_one_event, shrunk_statistic
from klr.core.tails.spectrum import COARSE, FINE, exact_moments, limits
from klr.data.frame import ModelFrame
from klr.data.study import Study, build_study
from klr.inference.choose_null import Design, NullChoice, choose_null
from klr.inference.choose_solver import choose_solver
from klr.inference.family import Family
from klr.inference.null_fit import NullFit
from klr.inference.options import Options
from klr.inference.pvalues import Significance, from_limits, from_resamples, most_cautious, noise_floor
from klr.kernels.covariate import bind_kernel
from klr.kernels.grams import BoundKernel
from klr.kernels.precomputed import fingerprints, require_matching_rows
from klr.kernels.specs import Custom, Fisher, Precomputed

SADDLEPOINT = "saddlepoint"  # the asymptotic null with its tail corrected, which screening uses
_CORRECTED_BELOW = 0.1


@dataclass(frozen=True)
class Analysis:
    significance: Significance
    null: NullChoice
    solver: str
    kernels: list[tuple[BoundKernel, BoundKernel]]  # one pair a member
    rank: int | None
    approximation_error: float
    capped: bool


def study_for(frame: ModelFrame, family: Family) -> Study:
    matrices = [part for part in family.parts if isinstance(part, Precomputed)]
    for matrix in matrices:
        require_matching_rows(matrix, len(frame.outcome.stop.values))

    def free_text(name: str) -> bool:
        used = (kernel.get(name) if isinstance(kernel, dict) else kernel for kernel in family.kernels)
        return all(isinstance(part, Custom | Precomputed) for part in used)

    def last_key(rows: Array, outcome_ranks: Array) -> Array:
        return reduce(np.add, (fingerprints(matrix, rows, outcome_ranks) for matrix in matrices))

    study = build_study(frame, free_text=free_text, last_key=last_key if matrices else None)
    if not all(isinstance(kernel, Precomputed) for kernel in family.kernels):
        require_covariates(frame, study)
    elif frame.covariates.variables:
        warn("A precomputed kernel takes the place of the covariates, which only decide what rows are complete.")
    return study


def require_covariates(frame: ModelFrame, study: Study) -> None:
    if not frame.covariates.variables:
        raise ValueError("There is no covariate to test. Name one, as in Surv(time, status) ~ age.")
    if not study.covariates.variables:
        names = ", ".join(repr(variable.name) for variable in frame.covariates.variables[:6])
        raise ValueError(f"No covariate varies: {names} has one value in all {study.n:,} rows used. Test another.")


def analyse(study: Study, family: Family, options: Options, null_fit: NullFit | None = None) -> Analysis:
    with Workers(options.n_jobs, show_progress=options.show_progress) as workers:
        shared = null_fit or NullFit(study, family.time_kernels)
        kernels = [bind_kernel(kernel, study, shared.model) for kernel in family.kernels]
        form = QuadraticForm(shared.risk, [*kernels], [*shared.time_kernels], family.members, shared.model)
        features = cache(lambda: FeatureForm(form, shared.time_features, workers))
        rescaled = [
            isinstance(spec, Fisher) and kernel.points.shape[1] > 1
            for spec, kernel in zip(family.kernels, kernels, strict=True)
        ]
        null = _null(study, form, options.null, any(rescaled), workers)
        solver = choose_solver(options.solver, form, null.null, options.n_resamples, features)
        if null.null in ("wild", "riskset"):
            n_resamples, key = options.n_resamples, options.key
            require_memory(64.0 * n_resamples * len(form.members), f"Keeping {n_resamples:,} resamples", "Use fewer.")
            if solver == "exact":
                draws = [(exact_wild if null.null == "wild" else exact_riskset)(form, key, n_resamples, workers)]
            else:
                draws = [(lowrank_wild if null.null == "wild" else lowrank_riskset)(features(), key, n_resamples)]
            if null.guarded:
                draws.append(permutation_null(features(), study.stratum, rescaled, key, n_resamples))
            significance = most_cautious(
                [from_resamples(one, form.magnitudes, family.weights, family.adaptive) for one in draws],
                family.adaptive,
            )
        else:
            significance = _asymptotic(
                features(), family, shared.event_times, solver == "exact", null.null == SADDLEPOINT
            )
    if not np.isfinite(significance.statistics).all():
        raise ValueError("The kernel's values are too large to compute with. Rescale the kernel or the covariates.")
    if not significance.informative:
        warn(
            "These data hold no information for this test, so p is 1: the covariates do not vary within any "
            "risk set, or the strata or the Cox model already hold all that this kernel can see."
        )
    bases = features().features + features().time_features if solver == "lowrank" else []
    return Analysis(
        significance,
        null,
        solver,
        [(kernels[k], shared.time_kernels[t]) for k, t in family.members],
        rank=max(basis.rank for basis in features().features) if bases else None,
        approximation_error=max((basis.error for basis in bases), default=0.0),
        capped=any(basis.capped for basis in bases),
    )


def _null(study: Study, form: QuadraticForm, requested: str, rescaled: bool, workers: Workers) -> NullChoice:
    if requested == SADDLEPOINT:
        return NullChoice(requested, "as requested")
    only_groups = study.covariates.only_groups
    sizes = [effective_size(form.risk, kernel, study.stratum, only_groups, workers) for kernel in form.kernels]
    return choose_null(requested, Design(sizes, form.risk.n_events, only_groups, form.model is not None, rescaled))


def _asymptotic(
    solver: FeatureForm, family: Family, event_times: Array, exact: bool, correct_tail: bool
) -> Significance:
    form, workers = solver.form, solver.workers
    found = limits(solver, event_times, COARSE if correct_tail else FINE)
    statistics = exact_statistics(form, workers) if exact else np.array([limit.statistic for limit in found])
    mixtures, pvalues = [], np.empty(len(found))
    for member, (limit, (k, t)) in enumerate(zip(found, form.members, strict=True)):
        missing = exact and (solver.features[k].capped or solver.time_features[t].capped)
        mixture = limit.mixture(exact_moments(form, member, workers) if missing else None)
        pvalues[member] = mixture.tail(statistics[member])
        informative = mixture.mean > noise_floor(form.magnitudes)[member]
        if correct_tail and informative and pvalues[member] < _CORRECTED_BELOW:
            corrected = mixture.tail(shrunk_statistic(solver, member, limit, event_times))
            pvalues[member] = max(corrected, chance_of_one_event(solver, member, limit.statistic))
        mixtures.append(mixture)
    return from_limits(statistics, pvalues, mixtures, form.magnitudes, family.weights, family.adaptive)
