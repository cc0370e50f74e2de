"""The public function: check the arguments, cut the work into tasks, and gather the table."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from klr.core.runtime.executors import run_tasks
from klr.data.alignment import check_rows
from klr.data.build import build_study
from klr.data.design_columns import DesignRequest
from klr.data.frame import ModelFrame, adjusted_by
from klr.data.imputations import is_list_of_tables
from klr.data.outcome import outcome_labels
from klr.formula.model import outcome_frame
from klr.inference.family import chosen_family
from klr.inference.nulls import SaddlepointNull
from klr.inference.options import Options, check_options
from klr.kernels.specs import Precomputed
from klr.screening.choose_source import choose_source, data_table
from klr.screening.plan import Plan
from klr.screening.rows import as_table
from klr.screening.sets import set_tasks
from klr.screening.tasks import column_tasks, run_task
from klr.support.types import (
    Adaptive,
    Adjust,
    AdjustModel,
    Competing,
    Data,
    Formula,
    KernelLike,
    NullName,
    RowValues,
    Seed,
    SolverName,
    StatusCodes,
    TimeKernelLike,
    WeightType,
)
from klr.support.warnings import collect_warnings, warn

FilePath: TypeAlias = str | os.PathLike[str]


def screen(
    outcome: Formula,
    data: Data | FilePath = None,
    features: Any = None,
    *,
    adjust: Adjust = None,
    adjust_model: AdjustModel = "flexible",
    kernel: KernelLike = "gaussian",
    time_kernel: TimeKernelLike = "gaussian",
    adaptive: Adaptive = False,
    null: NullName = "auto",
    n_resamples: int = 9999,
    rng: Seed = None,
    solver: SolverName = "auto",
    executor: Any = None,
    n_jobs: int | None = None,
    id: RowValues = None,
    cluster: RowValues = None,
    weights: RowValues = None,
    weight_type: WeightType | None = None,
    cause: StatusCodes = None,
    censored: StatusCodes = None,
    competing: Competing = "hazard",
    sets: Mapping[Any, Collection[Any]] | FilePath | None = None,
    feature_names: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Test each of many columns on its own, in place of hunting for a cut-point in each; or each of many sets.

    Parameters
    ----------
    outcome : str, klr.Surv or structured array
        ``"Surv(time, status)"``, or ``"Surv(time, status) ~ strata(centre)"``.
    data : data frame or path
    features : list of names, data frame, matrix or path, optional
        Columns of `data`, or a table with the same rows in the same order. By default, every column
        that the outcome, the strata and `adjust` do not use. SciPy's sparse matrices, memory maps, and
        ``.npy`` and Parquet files are read a block of columns at a time.
    null : {"auto", "wild", "riskset", "asymptotic"}
        "auto" is the asymptotic null with a saddle-point correction for skewed and sparse columns. It
        needs no resamples, and its p-values are fine enough for any number of features.
    executor : concurrent.futures executor or dask.distributed client, optional
        By default, up to `n_jobs` local processes.
    sets : dict of lists of names, or path, optional
        Test the features of each set jointly, such as the genes of a pathway. A file is in GMT format, or
        a table with a column for the set and one for the feature.
    feature_names : list of str, optional
        For the columns of a matrix, which are otherwise x1, x2 and so on.

    `adaptive` is True or a family for `adaptive_logrank`'s test, or "omnibus" for `omnibus_logrank`'s. The other
    arguments are those of `kernel_logrank`.

    Returns
    -------
    A row for each feature or set, in the order given, with Benjamini-Hochberg's `qvalue`, and a `direction` and a
    `ratio` of hazards between the feature's thirds. Missing values are dropped feature by feature. A feature that
    cannot be tested has no p-value, and the cause in `note`.

    Examples
    --------
    >>> import klr
    >>> table = klr.screen("Surv(time, status)", klr.datasets.load_veteran())
    >>> table.loc[table.qvalue < 0.01, "feature"].tolist()
    ['celltype', 'karno']
    """
    family = chosen_family(kernel, time_kernel, adaptive)
    if any(isinstance(one, Precomputed | dict) for one in family.kernels):
        raise ValueError("A screen applies one kernel to each column, so it takes no precomputed or per-term kernel.")
    if isinstance(outcome, str) and is_list_of_tables(data):
        raise ValueError("A screen does not pool imputations. Pass the list to a test of each feature that matters.")
    options = check_options(null, n_resamples, rng, solver, n_jobs)
    design = DesignRequest(cluster, weights, weight_type, cause, censored, competing, id)
    with collect_warnings(pass_on=True):
        table, own_source = data_table(data, is_formula=isinstance(outcome, str))
        frame, taken = (
            (outcome, set()) if isinstance(outcome, ModelFrame) else outcome_frame(outcome, table, adjust, design)
        )
        frame = adjusted_by(adjust_model, frame)
        if frame.covariates.variables:
            raise ValueError("The outcome of a screen takes only strata() after the ~. Use `features` and `adjust`.")
        source, places = choose_source(own_source, features, feature_names, taken)
        if not isinstance(outcome, ModelFrame) and (source is not own_source or not isinstance(outcome, str)):
            argument = "data" if source is own_source else "features"
            check_rows(len(frame.outcome.stop.values), outcome_labels(outcome, table.given), source.outline(), argument)
        event_coding = build_study(frame).event_coding  # what is wrong for every feature is said once, now
        frame = replace(
            frame,
            vetted=True,
            missing_settled=source.table.missing_settled,
            case_settled=source.table.case_settled,
        )
        plan = Plan(frame, family, _for_each_test(options), frozenset(taken), source.reader, len(places))
        for message in plan.whole.warnings:
            warn(message)
        count, tasks = column_tasks(plan, source, places) if sets is None else set_tasks(plan, source, places, sets)
        outputs = run_tasks(run_task, tasks, count, "screening", executor, n_jobs, shared=plan)
        for message in (message for output in outputs for message in output.warnings):
            warn(message)
        found = as_table([output.rows for output in outputs], of_sets=sets is not None)
        _warn_of_coarse_pvalues(options, len(found))
    found.attrs["event_coding"] = event_coding
    return found


def _for_each_test(options: Options) -> Options:
    null = options.null or SaddlepointNull()
    solver = "lowrank" if options.solver == "auto" and not null.resamples else options.solver
    return replace(options, null=null, solver=solver, n_jobs=1, show_progress=False)


def _warn_of_coarse_pvalues(options: Options, n_features: int) -> None:
    if options.null and options.null.resamples and n_features / (options.n_resamples + 1) > 0.05:
        warn(
            f"With {options.n_resamples:,} resamples, a lone finding among {n_features:,} features cannot reach "
            'a q-value of 0.05. Use more resamples, or null="auto".'
        )
