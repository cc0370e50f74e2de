"""What the releases' cases share: the data, and how answers are read. It must run on every release."""

import argparse
import contextlib
import inspect
import io
import json
import warnings
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

import klr
from klr.cli import main
from klr.cli.arguments import build_parser

RESULT_FIELDS = (
    *("statistic", "pvalue", "monte_carlo_error", "df", "n", "n_events", "n_dropped", "n_strata"),
    *("null", "solver", "n_resamples", "seed", "bandwidth", "time_bandwidth"),
    *("adjust_model", "at_floor", "asymptotic_pvalue", "n_clusters", "weight_type", "effective_n", "competing"),
)
TABLE_COLUMNS = (
    *("group1", "group2", "feature", "scenario", "test", "n", "n_events", "n_dropped", "null", "solver"),
    *("statistic", "pvalue", "adjusted_pvalue", "qvalue", "alpha", "rate", "ci_low", "ci_high", "n_failed"),
    *("term", "part", "direction", "n_features", "at_floor", "variable", "value", "time", "arm"),
    *("observed", "expected", "ratio", "overall", "lower", "upper", "significant"),
)


@cache
def patients():
    """The veterans' trial, with columns for the designs that it lacks. R and the shell get the same table."""
    data = klr.datasets.load_veteran()
    row = np.arange(len(data))
    return data.assign(
        celltype=data.celltype.astype(str),
        entry=np.floor(data.time * (row % 4) / 5),
        month=np.ceil(data.time / 30),
        rare=np.where(data.time.isin([3, 16, 35]), "carrier", "other"),
        minority=np.where(row % 6 == 1, "few", "many"),
        gappy=data.age.where(row % 9 != 0),
        late=np.floor(data.time * (row % 4) / 5) + 0.5,  # never another row's exit
        centre=row % 23,
        copies=1 + row % 3,
        chance=(1 + row * 7 % 10) / 10,
        fate=data.status * (1 + (row % 5 < 2)),
    )


@contextlib.contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", klr.KlrWarning)
        yield


def answer(call):
    """The numbers of one call, as JSON values. Wording and warnings are free to change."""
    with quietly():
        return numbers(call())


def numbers(value):
    if isinstance(value, pd.DataFrame):
        plain = value.astype(object).where(value.notna(), None)
        return {name: plain[name].tolist() for name in TABLE_COLUMNS if name in value}
    if not hasattr(value, "pvalue"):
        return value
    found = {name: getattr(value, name) for name in RESULT_FIELDS if hasattr(value, name)}
    if hasattr(value, "components"):
        found["components"] = numbers(value.components)
        found["first_draws"] = value.null_distribution[:3].tolist()
    return found


def witness_of(result):
    return result.witness([30, 200], patients().iloc[[1, 50, 100]]).ravel().tolist()


def shell(arguments, file):
    """The keys and numbers that a command prints, on `file`, which holds `patients()`."""
    command, *rest = arguments
    if command != "cox":
        rest += ["--n-resamples", "499", "--seed", "7", "--n-jobs", "1"]
    printed = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with contextlib.redirect_stdout(printed):
        status = main([command, str(file), *rest, *([] if command == "pairwise" else ["--json"])])
    assert not status
    printed.seek(0)
    if command == "pairwise":
        table = pd.read_csv(printed)
        return {"keys": list(table), "values": numbers(table)}
    output = json.load(printed)
    if command == "screen":
        table = pd.DataFrame(output["features"]).sort_values("feature")
        return {"keys": [*output, *table], "values": numbers(table)}
    tables = {name: pd.DataFrame(output[name]) for name in ("components", "terms", "effect") if name in output}
    values = {name: output[name] for name in RESULT_FIELDS if name in output}
    values |= {name: numbers(table) for name, table in tables.items() if name != "components"}
    return {"keys": [*output, *(column for table in tables.values() for column in table)], "values": values}


def signatures():
    """For each public function, class and method: the name, kind and default of each parameter."""
    found = {}
    for module in (klr, klr.kernels, klr.datasets, klr.simulate, klr.r):
        for name in module.__all__:
            value, label = getattr(module, name), f"{module.__name__}.{name}"
            is_made_by_users = inspect.isclass(value) and not name.endswith(("Result", "Warning"))
            if inspect.isfunction(value) or is_made_by_users:
                found[label] = _parameters(value)
    methods = ("to_dict", "to_frame", "witness", "plot", "plot_null", "plot_curves", "sample")
    methods += ("effect", "plot_effect", "summary", "by_term")
    for owner, name in product((klr.KernelLogrankResult, klr.CoxTestResult, klr.simulate.Scenario), methods):
        if hasattr(owner, name):
            found[f"{owner.__name__}.{name}"] = _parameters(getattr(owner, name))
    return found


def _parameters(function):
    return [
        {"name": one.name, "kind": one.kind.name, "default": None if one.default is one.empty else repr(one.default)}
        for one in inspect.signature(function).parameters.values()
    ]


def names(cases):
    """Lists of names that may only grow."""
    with quietly():
        results, tables = cases.described()
    found = {"klr": klr.__all__, "scenarios": klr.simulate.scenarios()["name"].tolist()}
    for label, result in results.items():
        found[f"{label} attributes"] = [name for name in dir(result) if not name.startswith("_")]
        if hasattr(result, "pvalue"):
            found[f"{label} to_dict"] = list(result.to_dict())
            found[f"{label} to_frame"] = list(result.to_frame())
    found["components"] = list(results["adaptive"].components)
    for name in ("colon", "lung", "veteran", "gbsg", "cgd", "nwtco", "mgus2"):
        if hasattr(klr.datasets, f"load_{name}"):
            tables[name] = getattr(klr.datasets, f"load_{name}")()
    found |= {f"{name} columns": list(table) for name, table in tables.items()}
    commands = next(one for one in build_parser()._actions if isinstance(one, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        flags = [flag for action in parser._actions for flag in action.option_strings]
        choices = [f"{action.dest}={choice}" for action in parser._actions for choice in action.choices or ()]
        found[f"klr {command}"] = flags + choices
    return found
