"""The tests."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from klr.data.design_columns import DesignRequest
from klr.data.frame import ModelFrame, adjusted_by
from klr.data.imputations import for_each
from klr.formula.arms import with_arms
from klr.formula.imputed import Frames, model_frames
from klr.formula.model import model_frame
from klr.inference.analysis import analyse, study_for
from klr.inference.family import (
    Family,
    adaptive_family,
    chosen_family,
    omnibus_family,
    seeing_misfit,
    single_pair,
    suited_to,
)
from klr.inference.options import Options, check_options
from klr.results.assemble import assemble
from klr.results.pooled import pooled_result
from klr.results.result import KernelLogrankResult
from klr.support.types import (
    Adaptive,
    Adjust,
    AdjustModel,
    Competing,
    Data,
    Formula,
    KernelLike,
    KernelPairs,
    NullName,
    RowValues,
    Seed,
    SolverName,
    StatusCodes,
    SupportsArray,
    TimeKernelLike,
    WeightType,
)
from klr.support.warnings import collect_warnings


def kernel_logrank(
    formula: Formula,
    data: Data = None,
    *,
    adjust: Adjust = None,
    adjust_model: AdjustModel = "flexible",
    kernel: KernelLike = "gaussian",
    time_kernel: TimeKernelLike = "gaussian",
    null: NullName = "auto",
    n_resamples: int = 9999,
    rng: Seed = None,
    solver: SolverName = "auto",
    n_jobs: int | None = None,
    id: RowValues = None,
    cluster: RowValues = None,
    weights: RowValues = None,
    weight_type: WeightType | None = None,
    cause: StatusCodes = None,
    censored: StatusCodes = None,
    competing: Competing = "hazard",
    imputation: str | None = None,
) -> KernelLogrankResult:
    """Test whether right-censored survival times depend on covariates in any way.

    The statistic is n times the largest squared log-rank score over all weight functions w(t, x) of
    norm 1 under the kernels. With C the matrix that subtracts each event's risk-set mean, K the
    covariate kernel and L the time kernel, it is ``sum((C K C') * L) / n``.

    Parameters
    ----------
    formula : str, klr.Surv or structured array
        A formula as in R: ``"Surv(time, status) ~ age + sex + strata(centre)"``. Several covariates
        are tested jointly, not adjusted for each other. Or the outcome alone, as arrays.
    data : data frame, dict of columns, array or list of data frames
        The formula's columns; with an outcome as arrays, the covariates. Several frames are imputations, to be pooled.
    adjust : str, list of names or array, optional
        Known risk factors, such as ``"age + stage"``. The test then asks what the covariates add to them.
    adjust_model : {"flexible", "cox"}
        "flexible" lets the known factors' effects be curved, joint or time-varying. "cox" has a little more
        power if they are linear and proportional, and gives false findings if they are not.
    kernel : str, kernel object, function, matrix or dict
        "gaussian", "linear", "fisher", an object from `klr.kernels`, or a dict with one for each variable.
    time_kernel : str, kernel object or function
        "gaussian" sees effects that change over time; "constant" has more power for those that do not.
    null : {"auto", "wild", "riskset", "asymptotic"}
        How the p-value is found. "auto" keeps the paper's wild bootstrap wherever it holds its level.
    n_resamples : int
        The smallest p-value that a bootstrap can give is ``1 / (n_resamples + 1)``.
    rng : int or numpy.random.Generator, optional
        One seed gives one p-value, whatever the row order, the time unit or `n_jobs`.
    solver : {"auto", "exact", "lowrank"}
        "exact" takes time quadratic in the number of rows, and "lowrank" linear.
    n_jobs : int, optional
        The most threads to use, BLAS included. All cores by default.
    id : str or array, optional
        Whose rows are whose, where a subject has several. Unlike `cluster`, it does not change the null.
    cluster : str or array, optional
        The same as ``cluster(id)`` in the formula: rows may depend on each other within a patient, litter or centre.
    weights : str or array, optional
        A column, an expression such as ``"1 / probability"``, or a weight for each row.
    weight_type : {"frequency", "sampling"}
        Needed with `weights`. A frequency weight is a number of identical subjects. Sampling weights, which
        include propensity weights, get the robust null.
    cause, censored : value or list of values, optional
        In a status with several codes: the event to test, and censoring. The other codes are competing events.
        Censoring is by default 0, a level such as "censored" or "alive", or a factor's first level.
    competing : {"hazard", "incidence"}
        Test the cause's hazard among those free of all events, or its cumulative incidence.
    imputation : str, optional
        In a table of stacked imputations, the column that numbers them. 0 marks the original data, which are left out.

    References
    ----------
    Fernandez, Gretton, Rindt and Sejdinovic, "A kernel log-rank test of independence for
    right-censored data", arXiv:1912.03784.

    Examples
    --------
    >>> import klr
    >>> result = klr.kernel_logrank("Surv(time, status) ~ age + perfor", klr.datasets.load_colon(), rng=1)
    >>> round(result.statistic, 4), round(result.pvalue, 1)
    (0.4544, 0.1)
    """
    options = check_options(null, n_resamples, rng, solver, n_jobs)
    design = DesignRequest(cluster, weights, weight_type, cause, censored, competing, id)
    return run_test(
        formula, data, design, adjust, single_pair(kernel, time_kernel), options, adjust_model, imputation=imputation
    )


def adaptive_logrank(
    formula: Formula,
    data: Data = None,
    *,
    adjust: Adjust = None,
    adjust_model: AdjustModel = "flexible",
    family: KernelPairs | None = None,
    null: NullName = "auto",
    n_resamples: int = 9999,
    rng: Seed = None,
    solver: SolverName = "auto",
    n_jobs: int | None = None,
    id: RowValues = None,
    cluster: RowValues = None,
    weights: RowValues = None,
    weight_type: WeightType | None = None,
    cause: StatusCodes = None,
    censored: StatusCodes = None,
    competing: Competing = "hazard",
    imputation: str | None = None,
) -> KernelLogrankResult:
    """One valid p-value over a family of kernels, for when you do not know what effect to expect.

    All members are evaluated on the same resamples. The statistic is -log10 of a soft minimum of
    their p-values, ``sum(weight / p**2) ** -0.5``, and is calibrated against those resamples too. This
    is an extension of the paper, supported by simulation.

    `family` is a list of ``(kernel, time_kernel)`` pairs. The default covers linear and non-linear
    effects, constant or changing over time. The other arguments are those of `kernel_logrank`.

    Examples
    --------
    >>> import klr
    >>> result = klr.adaptive_logrank("Surv(time, status) ~ karno", klr.datasets.load_veteran(), rng=1)
    >>> result.pvalue < 0.001, {"nonlinear", "time_varying", "pvalue"} <= set(result.components)
    (True, True)
    """
    options = check_options(null, n_resamples, rng, solver, n_jobs)
    design = DesignRequest(cluster, weights, weight_type, cause, censored, competing, id)
    return run_test(
        formula, data, design, adjust, adaptive_family(family), options, adjust_model, imputation=imputation
    )


def omnibus_logrank(
    formula: Formula,
    data: Data = None,
    *,
    adjust: Adjust = None,
    adjust_model: AdjustModel = "flexible",
    null: NullName = "auto",
    n_resamples: int = 9999,
    rng: Seed = None,
    solver: SolverName = "auto",
    n_jobs: int | None = None,
    id: RowValues = None,
    cluster: RowValues = None,
    weights: RowValues = None,
    weight_type: WeightType | None = None,
    cause: StatusCodes = None,
    censored: StatusCodes = None,
    competing: Competing = "hazard",
    imputation: str | None = None,
) -> KernelLogrankResult:
    """The test to use when you do not know the effect's shape. There is no kernel to choose.

    It combines kernels for trends and for curves, constant or changing over time, as `adaptive_logrank`
    does. They see covariates and times only through their ranks, so their scale does not
    matter. Where no resample reaches the statistic, the p-value comes from a saddle-point tail, and can
    be far below ``1 / n_resamples``. This is an extension of the paper, supported by simulation. The
    arguments are those of `kernel_logrank`.

    Examples
    --------
    >>> import klr
    >>> klr.omnibus_logrank("Surv(time, status) ~ karno", klr.datasets.load_veteran(), rng=1).pvalue < 1e-6
    True
    """
    options = check_options(null, n_resamples, rng, solver, n_jobs)
    design = DesignRequest(cluster, weights, weight_type, cause, censored, competing, id)
    return run_test(formula, data, design, adjust, omnibus_family(), options, adjust_model, imputation=imputation)


def interaction_logrank(
    formula: Formula,
    data: Data = None,
    *,
    by: str | SupportsArray | Sequence[Any],
    adjust: Adjust = None,
    kernel: KernelLike = "gaussian",
    time_kernel: TimeKernelLike = "gaussian",
    adaptive: Adaptive = False,
    null: NullName = "auto",
    n_resamples: int = 9999,
    rng: Seed = None,
    solver: SolverName = "auto",
    n_jobs: int | None = None,
    id: RowValues = None,
    cluster: RowValues = None,
    weights: RowValues = None,
    weight_type: WeightType | None = None,
    cause: StatusCodes = None,
    censored: StatusCodes = None,
    competing: Competing = "hazard",
    imputation: str | None = None,
) -> KernelLogrankResult:
    """Test whether a treatment's hazard ratio varies with a marker, in any way.

    `by` names the treatment, which has two or more arms, and the formula names the marker. Under the null
    hypothesis the hazard ratio between arms is the same for every marker value, though it may change over
    time, and the marker may have any effect of its own. The same hazard ratio still means a larger absolute
    benefit for patients at higher risk. This is an extension of the paper, supported by simulation.

    `adaptive` is True, "omnibus" or a family of kernels, and the other arguments are those of `kernel_logrank`.

    Examples
    --------
    >>> import klr
    >>> klr.interaction_logrank("Surv(time, status) ~ age", klr.datasets.load_colon(), by="rx", rng=1).question
    'the hazard ratio between the arms of rx varies with age'
    """
    if by is None:
        raise TypeError('An interaction test needs `by`, the treatment, as in by="arm".')
    family, options = (
        chosen_family(kernel, time_kernel, adaptive),
        check_options(null, n_resamples, rng, solver, n_jobs),
    )
    design = DesignRequest(cluster, weights, weight_type, cause, censored, competing, id)
    return run_test(formula, data, design, adjust, family, options, "flexible", by=by, imputation=imputation)


def check_cox(
    formula: Formula,
    data: Data = None,
    *,
    kernel: KernelLike = "gaussian",
    time_kernel: TimeKernelLike = "gaussian",
    adaptive: Adaptive = False,
    null: NullName = "auto",
    n_resamples: int = 9999,
    rng: Seed = None,
    solver: SolverName = "auto",
    n_jobs: int | None = None,
    id: RowValues = None,
    cluster: RowValues = None,
    weights: RowValues = None,
    weight_type: WeightType | None = None,
    cause: StatusCodes = None,
    censored: StatusCodes = None,
    competing: Competing = "hazard",
    imputation: str | None = None,
) -> KernelLogrankResult:
    """One check of a Cox model for both non-linear effects and non-proportional hazards.

    The formula's covariates are tested while adjusted for themselves, so a small p-value means that the
    model misses something; `result.by_term()` shows what. This is an extension of the paper, supported by
    simulation. `adaptive` is True, "omnibus" or a family for `adaptive_logrank`'s test, and the other arguments are
    those of `kernel_logrank`.

    Examples
    --------
    >>> import klr
    >>> klr.check_cox("Surv(time, status) ~ karno", klr.datasets.load_veteran(), rng=1).pvalue < 0.05
    True
    """
    family = chosen_family(kernel, time_kernel, adaptive)
    options = check_options(null, n_resamples, rng, solver, n_jobs)
    design = DesignRequest(cluster, weights, weight_type, cause, censored, competing, id)
    return run_test(
        formula, data, design, None, seeing_misfit(family), options, "cox", checks_cox=True, imputation=imputation
    )


def run_test(
    formula: Formula,
    data: Data,
    design: DesignRequest,
    adjust: Adjust,
    family: Family,
    options: Options,
    adjust_model: str,
    *,
    checks_cox: bool = False,
    by: Any = None,
    imputation: str | None = None,
) -> KernelLogrankResult:
    def frame_of(formula: Formula, data: Data) -> ModelFrame:
        frame = adjusted_by(adjust_model, model_frame(formula, data, adjust, design))
        if by is not None:
            frame = with_arms(frame, by, formula, data)
        return replace(frame, adjust=frame.covariates) if checks_cox else frame

    with collect_warnings(pass_on=True) as warnings:
        result = result_of(model_frames(formula, data, imputation, frame_of), family, options, checks_cox=checks_cox)
    return replace(result, warnings=tuple(warnings))


def result_of(frames: Frames, family: Family, options: Options, *, checks_cox: bool = False) -> KernelLogrankResult:
    """Every imputation gets the same draws, so that their order plays no part."""

    def test(frame: ModelFrame) -> KernelLogrankResult:
        study = study_for(frame, family, checks_cox=checks_cox)
        own = seeing_misfit(suited_to(family, study)) if checks_cox and family.omnibus else suited_to(family, study)
        return assemble(frame, study, own, options, analyse(study, own, options, beyond_floor=True))

    results = [*for_each(frames.each, test).values()]
    return pooled_result(results) if frames.imputed else results[0]
