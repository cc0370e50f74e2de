"""What the R package calls. It sends evaluated columns, and gets back plain values and messages."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import klr
from klr._warnings import collect_all_warnings
from klr.data.column import Column
from klr.data.designs import DesignColumns, DesignRequest
from klr.data.frame import ModelFrame
from klr.data.outcome import make_outcome
from klr.files.table import LazyColumns
from klr.results.by_term import tests_by_term
from klr.results.curves import group_curves
from klr.results.null_density import null_density
from klr.results.plain import Plain, column_from_plain, kernel_from_plain, terms_from_plain
from klr.results.result import require_known_format
from klr.results.witness import Witness
from klr.results.witness_panels import witness_panels
from klr.rserver import effects
from klr.rserver.screening import features_from_plain
from klr.rvalues.htest import as_htest
from klr.rvalues.messages import in_r_syntax
from klr.rvalues.wire import Wire, from_wire, to_wire


def answer(request: Wire) -> Wire:
    """Never raises: reticulate would show the R user a Python traceback."""
    warnings: list[str] = []
    try:
        with collect_all_warnings() as warnings:
            arguments = from_wire(request)
            reply = {"value": _ACTIONS[arguments.pop("action")](**arguments)}
    except Exception as error:
        reply = {"error": in_r_syntax(str(error)) or type(error).__name__}
    return to_wire(reply | {"warnings": tuple(map(in_r_syntax, warnings))})


def _frame(plain: Plain) -> ModelFrame:
    start, stop, status = (plain[name] and column_from_plain(plain[name]) for name in ("start", "stop", "status"))
    sources, text = ([*map(column_from_plain, plain.get(name) or [])] for name in ("status_sources", "text"))
    given = {name: value for name, value in (plain.get("design") or {}).items() if value is not None}
    given |= {name: column_from_plain(given[name]) for name in ("cluster", "weights") if name in given}
    request = DesignRequest(**given)
    codes = {"cause": request.cause, "censored": request.censored}
    return ModelFrame(
        plain["formula"],
        make_outcome(stop, status, start, np.atleast_1d(plain["status_values"]), sources, **codes),
        terms_from_plain(plain["covariates"]),
        terms_from_plain(plain["adjust"]),
        [column_from_plain(column) for column in plain["strata"]],
        subset=np.atleast_1d(plain["subset"]) == 1,
        n_already_dropped=int(plain["n_dropped"]),
        text=text,
        notes=tuple(plain.get("notes") or ()),
        design=DesignColumns(request.cluster, request.weights, request.weight_type, request.competing == "incidence"),
    )


def _options(options: Plain) -> Plain:
    for name in ("kernel", "time_kernel"):
        if name in options:
            options[name] = kernel_from_plain(options[name])
    for name in ("family", "adaptive"):
        if isinstance(options.get(name), list):
            options[name] = [[kernel_from_plain(kernel) for kernel in pair] for pair in options[name]]
    return options


def _test(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda frame, options: as_htest(function(_frame(frame), **_options(options or {})))


def _columns(columns: list[Plain]) -> LazyColumns:
    """A column that R could not convert fails only when it is read, so that a screen goes on."""
    by_name = {column["name"]: column for column in columns}
    counts = Counter(column["name"] for column in columns)

    def read(name: str) -> Column:
        if counts[name] > 1:
            raise ValueError(f"There are {counts[name]} columns named {name!r}. Use make.unique() on the names.")
        if "error" in by_name[name]:
            raise ValueError(by_name[name]["error"])
        return column_from_plain(by_name[name])

    return LazyColumns(list(counts), set(), read)


def _screen(frame: Plain, features: Plain | list[Plain], options: Plain, sets: Plain | str | None = None) -> Any:
    given = {"features": _columns(features)} if isinstance(features, list) else features_from_plain(features)
    return klr.screen(_frame(frame), sets=sets, **given, **_options(options))


def _model(result: Plain) -> Plain:
    require_known_format(int(result["format_version"]))
    return result["model"]


def _of_result(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda result, **arguments: function(_model(result), **arguments)


_ACTIONS: dict[str, Callable[..., Any]] = {
    "kernel_logrank": _test(klr.kernel_logrank),
    "adaptive_logrank": _test(klr.adaptive_logrank),
    "omnibus_logrank": _test(klr.omnibus_logrank),
    "interaction_logrank": _test(klr.interaction_logrank),
    "check_cox": _test(klr.check_cox),
    "cox_test": _test(klr.cox_test),
    "pairwise_logrank": lambda frame, options: klr.pairwise_logrank(_frame(frame), **_options(options)),
    "screen": _screen,
    "by_term": _of_result(tests_by_term),
    "effect": _of_result(effects.effect),
    "effect_panels": _of_result(effects.panels),
    "summary": _of_result(effects.summary),
    "witness": lambda result, component, time, columns, centred=False: Witness(_model(result), component).evaluate(
        time, _columns(columns), centred
    ),
    "witness_panels": lambda result, component, covariates: witness_panels(
        Witness(_model(result), component), covariates
    ),
    "null_density": lambda result, draws, statistic: null_density(_model(result), np.atleast_1d(draws), statistic),
    "group_curves": _of_result(group_curves),
    "version": lambda: klr.__version__,
}
