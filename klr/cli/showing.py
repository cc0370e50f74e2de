"""What `klr test` shows of its result: the report or summary, the tables of estimates, and the plots."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from klr.cli.out_file import check_table_output, write_table
from klr.cli.output import as_json, records, write
from klr.results.result import KernelLogrankResult
from klr.support.atomic import replacing
from klr.support.extras import require
from klr.support.messages import spoken

# Each output's flag is named after the result's method, and has the options that the method takes.
_TABLES = {
    "hazard_ratio": ("variable", "reference", "values", "by_time", "level"),
    "absolute_risk": ("times", "variable", "reference", "values", "level", "start"),
    "restricted_mean": ("tau", "variable", "reference", "values", "level", "start"),
    "effect": ("variable", "by_time", "level"),
}
_PLOTS = {
    "plot_hazard_ratio": ("variable", "reference", "values", "by_time", "level"),
    "plot_absolute_risk": ("times", "variable", "level", "start"),
    "plot_by_term": ("level", "n_jobs"),
    "plot_effect": ("variable", "by_time", "level"),
    "plot_curves": ("variable", "times", "start"),
    "plot": ("variable",),
}
_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_OWN_NAMES = {("plot_curves", "variable"): "by", ("plot", "variable"): "covariates"}


def add_showing(command: ArgumentParser) -> None:
    show = command.add_argument_group("estimates (a table's FILE may be -, to print it in place of the report)")
    show.add_argument("--summary", action="store_true", help="add the hazard ratios in words, and the table of effects")
    show.add_argument("--by-term", action="store_true", help="add a test of each term")
    show.add_argument("--hazard-ratio", metavar="FILE", help="write the hazard ratios, with their limits and band")
    show.add_argument("--absolute-risk", metavar="FILE", help="write the risks by --times, and their differences")
    show.add_argument("--restricted-mean", metavar="FILE", help="write the mean times free of the event up to --tau")
    show.add_argument("--effect", metavar="FILE", help="write observed over expected events")
    plot = command.add_argument_group("plots, to a PNG, PDF or SVG file")
    plot.add_argument("--plot-hazard-ratio", metavar="FILE", help="a forest plot of groups, and a curve for a number")
    plot.add_argument("--plot-absolute-risk", metavar="FILE", help="the risks by --times")
    plot.add_argument("--plot-by-term", metavar="FILE", help="a forest plot with the test of each term")
    plot.add_argument("--plot-effect", metavar="FILE", help="observed over expected events, with their band")
    plot.add_argument("--plot-curves", metavar="FILE", help="survival curves, with numbers at risk at any --times")
    plot.add_argument("--plot", metavar="FILE", help="the witness")
    how = command.add_argument_group("what the estimates and the plots show")
    how.add_argument("--variable", action="append", metavar="NAME", help="repeatable (default: all)")
    how.add_argument("--reference", metavar="VALUE", help="default: the first level, or the median")
    how.add_argument("--values", nargs="+", metavar="VALUE", help="of the variable")
    how.add_argument("--by-time", action="store_true", help="hazard ratios and effects over follow-up, at any --times")
    how.add_argument("--times", nargs="+", metavar="TIME", help="with --summary, adds the risk differences")
    how.add_argument("--tau", nargs="+", metavar="TIME", help="where the restricted mean ends")
    how.add_argument("--start", metavar="TIME", help="makes risks and curves conditional on no event by then")
    how.add_argument("--level", type=float, help="of the limits and bands (default: 0.95)")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _takers(arguments: Namespace) -> dict[str, tuple[str, ...]]:
    """The options that each output takes."""
    timed = {name: (*_TABLES[name], "times") for name in ("hazard_ratio", "effect") if arguments.by_time}
    return _TABLES | _PLOTS | timed | {"summary": ("times", "level", "reference", *["start"] * bool(arguments.times))}


def files_to_write(arguments: Namespace) -> list[str]:
    """Also refuses, before the work, what could not be shown after it."""
    takers = _takers(arguments)
    asked = {name: path for name in takers if (path := getattr(arguments, name))}
    for name in asked.keys() & _PLOTS:
        if Path(asked[name]).suffix.lower() not in _PLOT_SUFFIXES:
            raise ValueError(f"{_flag(name)} needs a file name that ends in {', '.join(_PLOT_SUFFIXES)}.")
        require("matplotlib", "plot", "Plotting").use("agg")
    if "plot" in asked and hasattr(arguments, "by"):
        raise ValueError("An interaction test has no witness for --plot to draw. Use --plot-hazard-ratio.")
    for option in ("variable", "reference", "values", "by_time", "times", "tau", "start", "level"):
        outputs = [name for name, options in takers.items() if option in options]
        if getattr(arguments, option) not in (None, False) and not asked.keys() & outputs:
            raise ValueError(f"{_flag(option)} changes {spoken([*map(_flag, outputs)])}. Give one of them too.")
    for name, option in (("absolute_risk", "times"), ("plot_absolute_risk", "times"), ("restricted_mean", "tau")):
        if name in asked and getattr(arguments, option) is None:
            raise ValueError(f"{_flag(name)} needs {_flag(option)}, as in {_flag(option)} 365.")
    printed = [_flag(name) for name, path in asked.items() if path == "-"]
    if len(printed) > 1 or (printed and (arguments.json or arguments.summary or arguments.by_term)):
        raise ValueError(f"{printed[0]} - takes the place of all else that is printed. Give {printed[0]} a file name.")
    for name in asked.keys() & _TABLES:
        check_table_output(asked[name])
    paths = [path for path in asked.values() if path not in (True, "-")]
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise ValueError("Two outputs have the same file name. Give each its own.")
    return paths


def prints_a_table(arguments: Namespace) -> bool:
    return any(getattr(arguments, name) == "-" for name in _TABLES)


def _make(result: KernelLogrankResult, name: str, arguments: Namespace) -> Any:
    given = {option: value for option in _takers(arguments)[name] if (value := getattr(arguments, option)) is not None}
    if name == "summary" and "reference" in given and arguments.variable:
        given["reference"] = {arguments.variable[0]: given["reference"]}
    if name == "plot_curves" and "variable" in given:
        given["variable"] = given["variable"][0]
    return getattr(result, name)(**{_OWN_NAMES.get((name, option), option): value for option, value in given.items()})


def show(result: KernelLogrankResult, arguments: Namespace) -> None:
    made = {name: _make(result, name, arguments) for name in _takers(arguments) if getattr(arguments, name)}
    for name in (name for name in _PLOTS if name in made):
        with replacing(getattr(arguments, name)) as temporary:
            np.ravel(made[name])[0].figure.savefig(temporary, dpi=150)
    for name in (name for name in _TABLES if name in made):
        write_table(made[name], getattr(arguments, name))
    summary, terms = made.get("summary"), result.by_term(n_jobs=arguments.n_jobs) if arguments.by_term else None
    if arguments.json:
        fields = result.to_dict() | {"subset": arguments.subset} | ({} if terms is None else {"terms": records(terms)})
        if summary is not None:
            fields |= {"effect": records(summary.table), "sentences": summary.sentences}
        write(as_json(fields), None)
    elif not prints_a_table(arguments):
        write(f"{summary or result}\n", None)
        if terms is not None:
            write(f"\n{terms.to_string(index=False, float_format='{:.3g}'.format)}\n", None)
