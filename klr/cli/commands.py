"""What each command does: read, call the library, write."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

import pandas as pd

import klr
from klr.api.logrank import run_test
from klr.cli.designs import design_options
from klr.cli.out_file import check_output, check_table_output, write_table
from klr.cli.output import as_json, records, write
from klr.cli.reading import read_data, read_data_and_features
from klr.cli.showing import files_to_write, prints_a_table, show
from klr.data.design_columns import DesignRequest
from klr.data.table import Table
from klr.inference.family import chosen_family
from klr.inference.options import check_options
from klr.support.warnings import collect_warnings, warn


def test(arguments: Namespace) -> None:
    family, options = chosen_family(**_kernels(arguments)), check_options(**_options(arguments))
    design = DesignRequest(**design_options(arguments))
    _run(
        arguments,
        lambda data: run_test(
            arguments.formula,
            data,
            design,
            arguments.adjust,
            family,
            options,
            arguments.adjust_model,
            imputation=arguments.imputation,
        ),
    )


def interaction(arguments: Namespace) -> None:
    options = _shared(arguments) | {"by": arguments.by, "adjust": arguments.adjust, "imputation": arguments.imputation}
    _run(arguments, lambda data: klr.interaction_logrank(arguments.formula, data, **options))


def check_cox(arguments: Namespace) -> None:
    options = _shared(arguments) | {"imputation": arguments.imputation}
    _run(arguments, lambda data: klr.check_cox(arguments.formula, data, **options))


def _run(arguments: Namespace, run: Callable[[Table], klr.KernelLogrankResult]) -> None:
    for path in files_to_write(arguments):
        check_output(path, arguments.file)
    table = read_data(arguments)
    with collect_warnings(pass_on=arguments.json or prints_a_table(arguments)):  # a report holds its own warnings
        result = run(table)
    show(result, arguments)


def cox(arguments: Namespace) -> None:
    result = klr.cox_test(
        arguments.formula, read_data(arguments), adjust=arguments.adjust, imputation=arguments.imputation
    )
    write(as_json(result.to_dict() | {"subset": arguments.subset}) if arguments.json else f"{result}\n", None)


def pairwise(arguments: Namespace) -> None:
    check_table_output(arguments.out, arguments.file, as_json=arguments.json)
    options = _shared(arguments) | _adjustment(arguments) | {"imputation": arguments.imputation}
    table = klr.pairwise_logrank(
        arguments.formula, read_data(arguments), control=arguments.control, correction=arguments.correction, **options
    )
    _write_rows("pairs", table, arguments)


def screen(arguments: Namespace) -> None:
    check_table_output(arguments.out, arguments.file, arguments.features_file, arguments.sets, as_json=arguments.json)
    options = _shared(arguments)
    data, features, options["id"] = read_data_and_features(arguments)
    table = klr.screen(arguments.outcome, data, features, sets=arguments.sets, **_adjustment(arguments), **options)
    table = table.sort_values("pvalue", kind="stable")
    _write_rows("features", table, arguments)
    if n_failed := int(table["pvalue"].isna().sum()):
        tested = "features" if arguments.sets is None else "sets"
        warn(f"{n_failed:,} of {len(table):,} {tested} could not be tested; the column 'note' says why.")


def reproduce(arguments: Namespace) -> None:
    from klr.simulate.reproduce import rerun, side_by_side
    from klr.simulate.table1 import table1

    check_table_output(arguments.out)
    if arguments.study == "table1":
        table = table1(arguments.rng, arguments.n_jobs)
    else:
        with_opthsic = not (arguments.quick or arguments.no_opthsic)
        table = rerun(
            arguments.study, arguments.quick, with_opthsic, arguments.n_datasets, arguments.rng, arguments.n_jobs
        )
    if arguments.out is not None:
        write_table(table, arguments.out)
    write(side_by_side(table), None)


def _write_rows(key: str, table: pd.DataFrame, arguments: Namespace) -> None:
    if arguments.json:
        write(as_json({key: records(table)}), arguments.out)
    else:
        write_table(table, arguments.out)


def _shared(arguments: Namespace) -> dict[str, Any]:
    return _kernels(arguments) | _options(arguments) | design_options(arguments)


def _kernels(arguments: Namespace) -> dict[str, Any]:
    chosen = {"adaptive": arguments.adaptive}
    for name, bandwidth in (("kernel", arguments.bandwidth), ("time_kernel", arguments.time_bandwidth)):
        chosen[name] = getattr(arguments, name)
        if bandwidth is not None:
            if chosen[name] != "gaussian":
                raise ValueError(f"A bandwidth belongs to a Gaussian kernel, not to the {chosen[name]} one.")
            chosen[name] = klr.kernels.Gaussian(bandwidth)
    return chosen


def _options(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("null", "n_resamples", "rng", "solver", "n_jobs")}


def _adjustment(arguments: Namespace) -> dict[str, Any]:
    return {"adjust": arguments.adjust, "adjust_model": arguments.adjust_model}
