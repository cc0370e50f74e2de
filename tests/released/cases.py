"""Calls written against the first release. record.py runs them there, and test_released.py runs them here."""

import argparse
import contextlib
import inspect
import io
import json
import warnings
from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd

import klr
from klr import kernels
from klr.cli import main
from klr.cli.arguments import build_parser

# The release adjusts in one way only, and has no name for it. record.py empties this.
COX = {"adjust_model": "cox"}

RESULT_FIELDS = (
    *("statistic", "pvalue", "monte_carlo_error", "df", "n", "n_events", "n_dropped", "n_strata"),
    *("null", "solver", "n_resamples", "seed", "bandwidth", "time_bandwidth"),
)
TABLE_COLUMNS = (
    *("group1", "group2", "feature", "scenario", "test", "n", "n_events", "n_dropped", "null", "solver"),
    *("statistic", "pvalue", "adjusted_pvalue", "qvalue", "alpha", "rate", "ci_low", "ci_high", "n_failed"),
)


@cache
def patients():
    """The veterans' trial, with columns for the designs that it lacks. cases.R gets the same table."""
    data = klr.datasets.load_veteran()
    row = np.arange(len(data))
    return data.assign(
        celltype=data.celltype.astype(str),
        entry=np.floor(data.time * (row % 4) / 5),
        month=np.ceil(data.time / 30),
        rare=np.where(data.time.isin([3, 16, 35]), "carrier", "other"),
        minority=np.where(row % 6 == 1, "few", "many"),
        gappy=data.age.where(row % 9 != 0),
    )


def cauchy(a, b):
    return 1 / (1 + ((a[:, None, :] - b[None, :, :]) ** 2).sum(axis=2) / 400)


def run(function, right, outcome="Surv(time, status)", **options):
    options = {"n_resamples": 499, "rng": 7} | (COX if "adjust" in options else {}) | options
    return function(f"{outcome} ~ {right}", patients(), **options)


single = partial(run, klr.kernel_logrank)
adaptive = partial(run, klr.adaptive_logrank)
check = partial(run, klr.check_cox)
pairwise = partial(run, klr.pairwise_logrank)
screen = partial(run, klr.screen, "1", features=["age", "diagtime", "celltype", "minority", "gappy"], n_jobs=1)

DESIGNS = {
    "plain": {"right": "age + diagtime"},
    "ties": {"right": "age", "outcome": "Surv(month, status)"},
    "strata": {"right": "age + strata(celltype)"},
    "delayed entry": {"right": "age + trt", "outcome": "Surv(entry, time, status)"},
    "adjusted": {"right": "age", "adjust": "karno + celltype"},
    "all at once": {"right": "gappy + strata(trt)", "outcome": "Surv(entry, time, status)", "adjust": "karno"},
}
KERNELS = {
    "linear": "linear",
    "fisher": "fisher",
    "Gaussian": kernels.Gaussian(0.7, scale=2, between_levels=0.3),
    "Laplacian": kernels.Laplacian(scale=0.5),
    "by term": {"age": kernels.Linear(), "prior": kernels.Categorical(0.25)},
    "Custom": kernels.Custom(cauchy),
}
TIME_KERNELS = {
    "constant": kernels.Constant(),
    "Gaussian": kernels.Gaussian(bandwidth=50),
    "Laplacian": kernels.Laplacian(),
    "FlemingHarrington": kernels.FlemingHarrington(1, 0.5),
    "Custom": cauchy,
}


def _tests():
    nulls, solvers = ("wild", "riskset", "asymptotic"), ("exact", "lowrank")
    for null, solver in product(nulls, solvers):
        how = {"null": null, "solver": solver}
        for name, design in DESIGNS.items():
            yield f"{name}, {null}, {solver}", partial(single, **design, **how)
        yield f"adaptive, {null}, {solver}", partial(adaptive, "age + trt", **how)
        yield f"check_cox, {null}, {solver}", partial(check, "age + diagtime", **how)
    for solver in solvers:
        for name, kernel in KERNELS.items():
            yield f"kernel {name}, {solver}", partial(single, "age + prior", kernel=kernel, solver=solver)
        for name, kernel in TIME_KERNELS.items():
            yield f"time kernel {name}, {solver}", partial(single, "age", time_kernel=kernel, solver=solver)
        yield f"permutation guard, {solver}", partial(single, "rare", solver=solver)
    for name, design in DESIGNS.items():
        yield f"{name}, auto", partial(single, **design)
        yield f"adaptive, {name}", partial(adaptive, **design)
    for name in ("plain", "ties", "strata", "delayed entry"):
        outcome = DESIGNS[name].get("outcome", "Surv(time, status)")
        yield f"cox_test, {name}", partial(klr.cox_test, f"{outcome} ~ {DESIGNS[name]['right']}", patients())

    age = patients()[["age"]].to_numpy(float)
    arrays = klr.Surv(patients().time, patients().status)
    colon = klr.datasets.load_colon()
    yield from {
        "defaults": lambda: klr.kernel_logrank("Surv(time, status) ~ age + perfor", colon, rng=1),
        "arrays": lambda: klr.kernel_logrank(arrays, age, n_resamples=499, rng=np.random.default_rng(3)),
        "transformed terms": partial(single, "log(diagtime) + I(age^2) + factor(prior)"),
        "product term": partial(single, "age * trt"),
        "Precomputed": partial(single, "1", kernel=kernels.Precomputed(cauchy(age, age))),
        "Precomputed distances": partial(single, "1", kernel=kernels.Precomputed(abs(age - age.T), distances=True)),
        "minority": partial(single, "minority"),
        "permutation guard, strata": partial(single, "rare + strata(trt)"),
        "permutation guard, delayed entry": partial(single, "rare", "Surv(entry, time, status)"),
        "permutation guard, adaptive": partial(adaptive, "rare"),
        "adaptive, own family": partial(adaptive, "age", family=[("linear", "constant"), ("gaussian", "gaussian")]),
        "check_cox, adaptive": partial(check, "age + strata(trt)", adaptive=True),
        "pairwise": partial(pairwise, "celltype"),
        "pairwise, control": partial(pairwise, "celltype", control="large", correction="fdr", adaptive=True),
        "pairwise, adjusted": partial(pairwise, "celltype + strata(trt)", adjust="karno"),
        "saddlepoint screen": screen,
        "saddlepoint screen, adjusted": partial(screen, adjust="karno"),
        "screen, wild": partial(screen, null="wild"),
        "screen, riskset": partial(screen, null="riskset", adjust="karno"),
        "screen, adaptive": partial(screen, null="wild", adaptive=True),
        "witness": lambda: witness_of(single("age + trt")),
    }.items()


def witness_of(result):
    return result.witness([30, 200], patients().iloc[[1, 50, 100]]).ravel().tolist()


def _simulations():
    simulate = klr.simulate
    rates = partial(simulate.rejection_rate, n=60, n_datasets=8, alpha=[0.1, 0.3, 0.6], rng=2, n_jobs=1)
    adjusted = simulate.Scenario("own", _confounded, "Surv(time, status) ~ x", "z")
    return {
        "rejection_rate": partial(rates, "u_shape", tests=["(Gau,Gau)", "(Fis,1)", "adaptive", "check_cox", "cox"]),
        "rejection_rate, adjusted": lambda: rates(adjusted, tests={"ours": dict(COX)}),
        "scenario": lambda: simulate.scenario("minority", share=0.2, events=0.5).sample(5, rng=1).time.tolist(),
        "opthsic": lambda: simulate.opthsic("Surv(time, status) ~ age", patients()[:40], n_resamples=99, rng=1),
    }


def _confounded(n, rng):
    z = rng.normal(size=n)
    return {"time": rng.exponential(np.exp(z)), "status": rng.random(n) < 0.8, "x": z + rng.normal(size=n), "z": z}


CALLS = dict(_tests()) | _simulations()


def answer(name):
    """The numbers of one call, as JSON values. Wording and warnings are free to change."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", klr.KlrWarning)
        return summary(CALLS[name]())


def summary(value):
    if isinstance(value, pd.DataFrame):
        return {name: value[name].tolist() for name in TABLE_COLUMNS if name in value}
    if not hasattr(value, "pvalue"):
        return value
    found = {name: getattr(value, name) for name in RESULT_FIELDS if hasattr(value, name)}
    if hasattr(value, "components"):
        found["components"] = summary(value.components)
        found["first_draws"] = value.null_distribution[:3].tolist()
    return found


TEST = ["test", "Surv(time, status) ~ age + trt"]
SCREEN = ["screen", "Surv(time, status)", "--features", "age", "celltype", "diagtime"]
COMMANDS = {
    **{
        f"{null}, {solver}": [*TEST, "--null", null, "--solver", solver]
        for null, solver in product(("auto", "wild", "riskset", "asymptotic"), ("exact", "lowrank"))
    },
    "linear": [*TEST, "--kernel", "linear", "--time-kernel", "constant"],
    "fisher": [*TEST, "--kernel", "fisher"],
    "bandwidths": [*TEST, "--bandwidth", "0.5", "--time-bandwidth", "40"],
    "adaptive": [*TEST, "--adaptive"],
    "subset": [*TEST, "--subset", "karno >= 50"],
    "adjusted": [*TEST, "--adjust", "karno + celltype"],
    "designs": ["test", "Surv(entry, time, status) ~ gappy + strata(celltype)"],
    "permutation guard": ["test", "Surv(time, status) ~ rare"],
    "saddlepoint screen": SCREEN,
    "screen, wild": [*SCREEN, "--null", "wild", "--adjust", "karno"],
}


def shell(name, file):
    """What a command prints with --json, on `file`, which holds `patients()`."""
    command, *rest = COMMANDS[name]
    if COX and "--adjust" in rest:
        rest += ["--adjust-model", "cox"]
    printed = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with contextlib.redirect_stdout(printed):
        status = main([command, str(file), *rest, "--n-resamples", "499", "--seed", "7", "--n-jobs", "1", "--json"])
    assert not status
    printed.seek(0)
    output = json.load(printed)
    if command == "screen":
        table = pd.DataFrame(output["features"]).sort_values("feature")
        return {"keys": [*output, *table], "values": summary(table)}
    values = {name: output[name] for name in RESULT_FIELDS if name in output}
    return {"keys": [*output, *output["components"][0]], "values": values}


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
    for owner, name in product((klr.KernelLogrankResult, klr.CoxTestResult, klr.simulate.Scenario), methods):
        if hasattr(owner, name):
            found[f"{owner.__name__}.{name}"] = _parameters(getattr(owner, name))
    return found


def _parameters(function):
    return [
        {"name": one.name, "kind": one.kind.name, "default": None if one.default is one.empty else repr(one.default)}
        for one in inspect.signature(function).parameters.values()
    ]


def names():
    """Lists of names that may only grow."""
    results = {"single": single("age"), "adaptive": adaptive("age"), "cox": CALLS["cox_test, plain"]()}
    found = {"klr": klr.__all__, "scenarios": klr.simulate.scenarios()["name"].tolist()}
    for label, result in results.items():
        found[f"{label} attributes"] = [name for name in dir(result) if not name.startswith("_")]
        found[f"{label} to_dict"] = list(result.to_dict())
        found[f"{label} to_frame"] = list(result.to_frame())
    found["components"] = list(results["adaptive"].components)
    for name in ("pairwise", "saddlepoint screen", "rejection_rate, adjusted"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", klr.KlrWarning)
            found[f"{name} columns"] = list(CALLS[name]())
    for name in ("colon", "lung", "veteran"):
        found[f"{name} columns"] = list(getattr(klr.datasets, f"load_{name}")())
    commands = next(one for one in build_parser()._actions if isinstance(one, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        flags = [flag for action in parser._actions for flag in action.option_strings]
        choices = [f"{action.dest}={choice}" for action in parser._actions for choice in action.choices or ()]
        found[f"klr {command}"] = flags + choices
    return found
