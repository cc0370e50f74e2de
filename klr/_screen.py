"""One test for each of many columns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from klr._executors import run_tasks
from klr._messages import suggestion
from klr._typing import (
    Adaptive,
    Adjust,
    AdjustModel,
    Data,
    Formula,
    KernelLike,
    NullName,
    Seed,
    SolverName,
    TimeKernelLike,
)
from klr._warnings import collect_warnings, warn
from klr.core.runtime.workers import slices
from klr.data.alignment import check_rows
from klr.data.column import Column
from klr.data.covariates import check_covariates
from klr.data.doubts import warn_of_missing_spellings
from klr.data.frame import ModelFrame, Terms, adjusted_by
from klr.data.study import Study, build_study
from klr.data.table import Table, as_table, require_same_length, table_of_arrays
from klr.formula.model import outcome_frame, outcome_labels
from klr.inference.analysis import analyse, require_covariates, study_for
from klr.inference.family import Family, chosen_family, suited_to
from klr.inference.multiplicity import corrected
from klr.inference.null_fit import NullFit
from klr.inference.nulls import SaddlepointNull
from klr.inference.options import Options, check_options, derived_key
from klr.kernels.specs import Precomputed

_COLUMNS = ["feature", "n", "statistic", "pvalue", "qvalue", "n_events", "n_dropped", "null", "solver", "note"]
_VALUES_A_TASK = 50_000
_FEATURES_A_TASK = 100


class _Task(NamedTuple):
    frame: ModelFrame
    features: list[tuple[str, Column | str]]  # a column, or why it could not be read
    family: Family
    options: Options


def screen(
    outcome: Formula,
    data: Data = None,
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
) -> pd.DataFrame:
    """Test each of many columns on its own, in place of hunting for a cut-point in each.

    Parameters
    ----------
    outcome : str, klr.Surv or structured array
        ``"Surv(time, status)"``, or ``"Surv(time, status) ~ strata(centre)"``.
    features : list of names, data frame or matrix, optional
        Columns of `data`, or a table with the same rows in the same order. By default, every column
        that the outcome, the strata and `adjust` do not use.
    null : {"auto", "wild", "riskset", "asymptotic"}
        "auto" is the asymptotic null with a saddle-point correction for skewed and sparse columns. It
        needs no resamples, and its p-values are fine enough for any number of features.
    executor : concurrent.futures executor or dask.distributed client, optional
        By default, up to `n_jobs` local processes.

    `adaptive` is True or a family for `adaptive_logrank`'s test, and the other arguments are those of
    `kernel_logrank`.

    Returns
    -------
    A line for each feature, in the order given, with Benjamini-Hochberg's `qvalue`. Missing values are
    dropped feature by feature. A feature that cannot be tested has no p-value, and the cause in `note`.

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
    options = check_options(null, n_resamples, rng, solver, n_jobs)
    with collect_warnings(pass_on=True):
        table = (
            Table({}) if data is None else as_table(data) if isinstance(outcome, str) else table_of_arrays(data, "x")
        )
        frame, taken = (outcome, set()) if isinstance(outcome, ModelFrame) else outcome_frame(outcome, table, adjust)
        frame = adjusted_by(adjust_model, frame)
        if frame.covariates.variables:
            raise ValueError("The outcome of a screen takes only strata() after the ~. Use `features` and `adjust`.")
        source, names = _feature_source(table, features, taken)
        if not isinstance(outcome, ModelFrame) and (source is not table or not isinstance(outcome, str)):
            given = (data, "data") if source is table else (features, "features")
            check_rows(len(frame.outcome.stop.values), outcome_labels(outcome, table), *given)
        study = build_study(frame)
        frame = replace(frame, vetted=True, missing_settled=source.missing_settled)
        NullFit(study, family.time_kernels)  # what is wrong for every feature is said once, now
        _warn_of_coarse_pvalues(options, len(names))

        chosen = options.null or SaddlepointNull()
        if not chosen.resamples and options.solver == "auto":
            options = replace(options, solver="lowrank")
        options = replace(options, null=chosen, n_jobs=1, show_progress=False)
        parts = slices(len(names), int(np.clip(_VALUES_A_TASK // study.n, 1, _FEATURES_A_TASK)))
        tasks = (
            _Task(frame, [(name, _read(source, name, frame, taken)) for name in names[part]], family, options)
            for part in parts
        )
        outputs = run_tasks(_screen_part, tasks, len(parts), "screening", executor, n_jobs)
    found = pd.DataFrame([line for lines in outputs for line in lines], columns=_COLUMNS)
    found["qvalue"] = corrected(found["pvalue"].to_numpy(float), "fdr")
    found.attrs["event_coding"] = study.event_coding
    return found.astype(
        dict.fromkeys(("statistic", "pvalue"), float) | dict.fromkeys(("n", "n_events", "n_dropped"), "Int64")
    )


def _holds_values(features: Any) -> bool:
    """A table, a matrix or one column of numbers, as against a list of names."""
    is_table = isinstance(features, Mapping) or type(features).__name__ == "DataFrame"
    is_column = isinstance(features, pd.Series | np.ndarray) and features.dtype.kind in "fiub"
    is_polars_column = type(features).__module__.startswith("polars") and not is_table and features.dtype.is_numeric()
    return is_table or is_column or is_polars_column or np.ndim(features) == 2


def _feature_source(table: Table, features: Any, taken: set[str]) -> tuple[Table, list[str]]:
    if features is None:
        names = [name for name in table.names if name not in taken]
    elif _holds_values(features):
        table = table_of_arrays(features, "x")
        names = table.names
    else:
        names = [features] if isinstance(features, str) else [str(name) for name in features]
        for name in names:
            if name not in table:
                raise ValueError(f"features names {name!r}, which is not a column. {suggestion(name, table.names)}")
    if not names:
        raise ValueError("There are no features to screen. Pass columns besides the outcome.")
    return table, list(dict.fromkeys(names))


def _read(source: Table, name: str, frame: ModelFrame, taken: set[str]) -> Column | str:
    try:
        column = source[name]
    except ValueError as error:
        return str(error)
    require_same_length(frame.outcome.stop, column)
    if name in taken or frame.outcome.holds(column):
        return "This column is part of the outcome, the strata or the adjustment."
    return column


def _warn_of_coarse_pvalues(options: Options, n_features: int) -> None:
    if options.null and options.null.resamples and n_features / (options.n_resamples + 1) > 0.05:
        warn(
            f"With {options.n_resamples:,} resamples, a lone finding among {n_features:,} features cannot reach "
            'a q-value of 0.05. Use more resamples, or null="auto".'
        )


def _screen_part(task: _Task) -> list[dict[str, Any]]:
    with collect_warnings(pass_on=False) as said_already:
        study = build_study(task.frame)
        null_fit = NullFit(study, task.family.time_kernels)
    lines = []
    for name, column in task.features:
        if isinstance(column, str):
            lines.append({"feature": name, "note": column})
            continue
        try:
            with collect_warnings(pass_on=False) as warnings:
                line = _test_feature(task, column, study, null_fit)
            line["note"] = " ".join(message for message in warnings if message not in said_already)
        except (ValueError, MemoryError) as error:
            line = {"note": str(error)}
        lines.append({"feature": name} | line)
    return lines


def _test_feature(task: _Task, column: Column, whole: Study, null_fit: NullFit) -> dict[str, Any]:
    frame, options = replace(task.frame, covariates=Terms.additive([column])), task.options
    if not frame.missing_settled:
        warn_of_missing_spellings(column, whole.source_rows)
    resamples = options.null is not None and options.null.resamples
    if resamples or np.isnan(column.values[whole.source_rows]).any():
        # Draws are tied to the order of the rows, which among tied times depends on the feature.
        study = study_for(frame, task.family)
        analysis = analyse(
            study, suited_to(task.family, study), replace(options, key=derived_key(options.key, column.name))
        )
    else:
        study = replace(whole, covariates=check_covariates(frame.covariates, whole.source_rows, lambda name: False))
        require_covariates(frame, study)
        analysis = analyse(study, suited_to(task.family, study), options, null_fit)
    return {
        "n": study.n,
        "statistic": analysis.significance.statistic,
        "pvalue": analysis.significance.pvalue,
        "n_events": int(np.count_nonzero(study.event)),
        "n_dropped": study.n_dropped,
        "null": analysis.null.null.name,
        "solver": analysis.solver,
    }
