"""What `klr test` shows of its result: the report or summary, the table of effects, and the plots."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from klr.cli.out_file import check_table_output, write_table
from klr.cli.output import as_json, records, write
from klr.results.result import KernelLogrankResult
from klr.support.atomic import replacing
from klr.support.extras import require

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_PLOTS: dict[str, Callable[[KernelLogrankResult, Namespace], Any]] = {
    "plot_effect": lambda result, arguments: result.plot_effect(arguments.variable, by_time=arguments.by_time),
    "plot_curves": lambda result, arguments: result.plot_curves(arguments.variable and arguments.variable[0]),
    "plot": lambda result, arguments: result.plot(arguments.variable),
}


def add_showing(command: ArgumentParser) -> None:
    show = command.add_argument_group("how much, in whom and when (plots go to a PNG, PDF or SVG file)")
    show.add_argument("--summary", action="store_true", help="add the table of effects, and what it supports in words")
    show.add_argument("--by-term", action="store_true", help="add a test of each term")
    show.add_argument("--effect", metavar="FILE", help="write that table as CSV; - prints it in place of the report")
    show.add_argument("--plot-effect", metavar="FILE", help="draw observed over expected events, with their band")
    show.add_argument("--plot-curves", metavar="FILE", help="draw survival curves")
    show.add_argument("--plot", metavar="FILE", help="draw the witness")
    show.add_argument("--by-time", action="store_true", help="split --effect and --plot-effect by time")
    show.add_argument("--variable", action="append", metavar="NAME", help="for --effect and the plots; repeatable")


def files_to_write(arguments: Namespace) -> list[str]:
    """Also refuses, before the work, what could not be shown after it."""
    plots = {name: path for name in _PLOTS if (path := getattr(arguments, name)) is not None}
    for name, path in plots.items():
        if Path(path).suffix.lower() not in _PLOT_SUFFIXES:
            raise ValueError(f"--{name.replace('_', '-')} needs a file name that ends in {', '.join(_PLOT_SUFFIXES)}.")
        require("matplotlib", "plot", "Plotting").use("agg")
    if "plot" in plots and hasattr(arguments, "by"):
        raise ValueError("An interaction test has no witness for --plot to draw. Use --plot-effect.")
    if arguments.by_time and arguments.effect is None and arguments.plot_effect is None:
        raise ValueError("--by-time changes --effect and --plot-effect. Give one of them too.")
    if arguments.variable and arguments.effect is None and not plots:
        raise ValueError("--variable chooses what --effect and the plots show. Give one of them too.")
    if arguments.effect == "-" and (arguments.json or arguments.summary or arguments.by_term):
        raise ValueError("--effect - takes the place of --json, --summary and --by-term. Give --effect a file name.")
    check_table_output(arguments.effect)
    paths = [*plots.values(), *([] if arguments.effect in (None, "-") else [arguments.effect])]
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise ValueError("Two outputs have the same file name. Give each its own.")
    return paths


def show(result: KernelLogrankResult, arguments: Namespace) -> None:
    for name, draw in _PLOTS.items():
        if (path := getattr(arguments, name)) is not None:
            figure = np.ravel(draw(result, arguments))[0].figure
            with replacing(path) as temporary:
                figure.savefig(temporary, dpi=150)
    if arguments.effect is not None:
        write_table(result.effect(arguments.variable, by_time=arguments.by_time), arguments.effect)
    summary = result.summary() if arguments.summary else None
    terms = result.by_term(n_jobs=arguments.n_jobs) if arguments.by_term else None
    if arguments.json:
        fields = result.to_dict() | {"subset": arguments.subset} | ({} if terms is None else {"terms": records(terms)})
        if summary is not None:
            fields |= {"effect": records(summary.table.replace(np.inf, np.nan)), "sentences": summary.sentences}
        write(as_json(fields), None)
    elif arguments.effect != "-":
        write(f"{summary or result}\n", None)
        if terms is not None:
            write(f"\n{terms.to_string(index=False, float_format='{:.3g}'.format)}\n", None)
