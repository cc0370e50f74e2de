"""What each command does: read, call the library, write."""

import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import klr
from klr._atomic import require_writable
from klr._logrank import run_test
from klr._warnings import collect_warnings, warn
from klr.cli.output import as_csv, as_json, records, write
from klr.cli.showing import files_to_write, show
from klr.data.table import Table
from klr.files.reader import open_table
from klr.files.settings import Settings
from klr.formula.expressions import evaluate
from klr.formula.parser import parse
from klr.inference.family import chosen_family
from klr.inference.options import check_options


def test(arguments: Namespace) -> None:
    family, options = chosen_family(**_kernels(arguments)), check_options(**_options(arguments))
    _run(
        arguments,
        lambda data: run_test(arguments.formula, data, arguments.adjust, family, options, arguments.adjust_model),
    )


def interaction(arguments: Namespace) -> None:
    options = _kernels(arguments) | _options(arguments) | {"by": arguments.by, "adjust": arguments.adjust}
    _run(arguments, lambda data: klr.interaction_logrank(arguments.formula, data, **options))


def check_cox(arguments: Namespace) -> None:
    options = _kernels(arguments) | _options(arguments)
    _run(arguments, lambda data: klr.check_cox(arguments.formula, data, **options))


def _run(arguments: Namespace, run: Callable[[Table], klr.KernelLogrankResult]) -> None:
    for path in files_to_write(arguments):
        _check_output(path, arguments.file)
    table = _read(arguments)
    with collect_warnings(pass_on=arguments.json or arguments.effect == "-"):  # a report holds its own warnings
        result = run(table)
    show(result, arguments)


def cox(arguments: Namespace) -> None:
    result = klr.cox_test(arguments.formula, _read(arguments), adjust=arguments.adjust)
    write(as_json(result.to_dict() | {"subset": arguments.subset}) if arguments.json else f"{result}\n", None)


def pairwise(arguments: Namespace) -> None:
    _check_output(arguments.out, arguments.file)
    options = _kernels(arguments) | _options(arguments) | _adjustment(arguments)
    table = klr.pairwise_logrank(
        arguments.formula, _read(arguments), control=arguments.control, correction=arguments.correction, **options
    )
    write(as_json({"pairs": records(table)}) if arguments.json else as_csv(table), arguments.out)


def screen(arguments: Namespace) -> None:
    _check_output(arguments.out, arguments.file)
    options = _kernels(arguments) | _options(arguments)
    table = klr.screen(arguments.outcome, _read(arguments), arguments.features, **_adjustment(arguments), **options)
    table = table.sort_values("pvalue", kind="stable")
    write(as_json({"features": records(table)}) if arguments.json else as_csv(table), arguments.out)
    if n_failed := int(table["pvalue"].isna().sum()):
        warn(f"{n_failed:,} of {len(table):,} features could not be tested; the column 'note' says why.")


def reproduce(arguments: Namespace) -> None:
    from klr.simulate.reproduce import rerun, side_by_side
    from klr.simulate.table1 import table1

    _check_output(arguments.out, "-")
    if arguments.study == "table1":
        table = table1(arguments.rng, arguments.n_jobs)
    else:
        with_opthsic = not (arguments.quick or arguments.no_opthsic)
        table = rerun(
            arguments.study, arguments.quick, with_opthsic, arguments.n_datasets, arguments.rng, arguments.n_jobs
        )
    if arguments.out is not None:
        write(as_csv(table), arguments.out)
    write(side_by_side(table), None)


def _check_output(path: str | None, source: str) -> None:
    """Before the work, not after it."""
    if path not in (None, "-") and require_writable(str(path)) == Path(source).resolve():
        raise ValueError(f"{path!r} is the input file. Write the output to another.")


def _read(arguments: Namespace) -> Table:
    settings = Settings(**{field.name: getattr(arguments, field.name) for field in fields(Settings)})
    columns = open_table(sys.stdin.buffer if arguments.file == "-" else arguments.file, settings)
    if arguments.subset is None:
        return Table(columns)
    chosen = evaluate(parse(arguments.subset), Table(columns))
    if chosen.kind != "logical":
        raise ValueError(f'--subset must be a condition such as "{arguments.subset} == 1".')
    if n_unknown := int((chosen.values != chosen.values).sum()):
        warn(f"--subset is missing in {n_unknown:,} rows, which were left out.")
    return Table(columns, subset=chosen.values == 1)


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
