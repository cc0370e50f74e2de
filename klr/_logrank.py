"""The tests."""

from dataclasses import replace

from klr._typing import (
    Adaptive,
    Adjust,
    Data,
    Formula,
    KernelLike,
    KernelPairs,
    NullName,
    Seed,
    SolverName,
    TimeKernelLike,
)
from klr._warnings import collect_warnings
from klr.formula.model import model_frame
from klr.inference.analysis import analyse, study_for
from klr.inference.family import Family, adaptive_family, chosen_family, single_pair, suited_to
from klr.inference.options import Options, check_options
from klr.kernels.specs import Constant, Fisher, Linear
from klr.results.assemble import assemble
from klr.results.result import KernelLogrankResult


def kernel_logrank(
    formula: Formula,
    data: Data = None,
    *,
    adjust: Adjust = None,
    kernel: KernelLike = "gaussian",
    time_kernel: TimeKernelLike = "gaussian",
    null: NullName = "auto",
    n_resamples: int = 9999,
    rng: Seed = None,
    solver: SolverName = "auto",
    n_jobs: int | None = None,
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
    data : data frame, dict of columns or array
        The formula's columns; with an outcome as arrays, the covariates.
    adjust : str, list of names or array, optional
        Known risk factors, such as ``"age + stage"``, held in a Cox model while the covariates are tested.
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
    return run_test(formula, data, adjust, single_pair(kernel, time_kernel), options)


def adaptive_logrank(
    formula: Formula,
    data: Data = None,
    *,
    adjust: Adjust = None,
    family: KernelPairs | None = None,
    null: NullName = "auto",
    n_resamples: int = 9999,
    rng: Seed = None,
    solver: SolverName = "auto",
    n_jobs: int | None = None,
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
    return run_test(formula, data, adjust, adaptive_family(family), options)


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
) -> KernelLogrankResult:
    """One check of a Cox model for both non-linear effects and non-proportional hazards.

    The formula's covariates are tested while adjusted for themselves, so a small p-value means that the
    model misses something; `result.plot()` shows what. This is an extension of the paper, supported by
    simulation. `adaptive` is True or a family for `adaptive_logrank`'s test, and the other arguments are
    those of `kernel_logrank`.

    Examples
    --------
    >>> import klr
    >>> klr.check_cox("Surv(time, status) ~ karno", klr.datasets.load_veteran(), rng=1).pvalue < 0.05
    True
    """
    family = chosen_family(kernel, time_kernel, adaptive)
    seeing = [
        member
        for member, (own, time) in enumerate(family.pairs)
        if not (isinstance(own, Linear | Fisher) and isinstance(time, Constant))
    ]
    if not seeing:
        raise ValueError(
            "A linear or Fisher kernel with the constant time kernel sees only what the Cox model has fitted "
            'already, so it cannot check that model. Use kernel="gaussian" or time_kernel="gaussian".'
        )
    total = sum(family.weights[member] for member in seeing)
    family = Family([family.pairs[i] for i in seeing], [family.weights[i] / total for i in seeing], family.adaptive)
    options = check_options(null, n_resamples, rng, solver, n_jobs)
    return run_test(formula, data, None, family, options, checks_cox=True)


def run_test(
    formula: Formula, data: Data, adjust: Adjust, family: Family, options: Options, *, checks_cox: bool = False
) -> KernelLogrankResult:
    with collect_warnings(pass_on=True) as warnings:
        frame = model_frame(formula, data, adjust)
        if checks_cox:
            frame = replace(frame, adjust=frame.covariates)
        study = study_for(frame, family)
        family = suited_to(family, study)
        analysis = analyse(study, family, options)
    return assemble(frame, study, family, options, analysis, warnings, checks_cox=checks_cox)
