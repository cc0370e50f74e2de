"""What the R package calls. It sends evaluated columns, and gets back plain values and messages."""

from collections.abc import Callable
from typing import Any

import klr
from klr.r.htest import as_htest
from klr.r.server import estimates, figures
from klr.r.server.frames import sent_columns, sent_frame, sent_frames
from klr.r.server.messages import in_r_syntax
from klr.r.server.screening import features_from_plain
from klr.r.wire import Wire, from_wire, to_wire
from klr.results.by_term import tests_by_term
from klr.results.witness import Witness
from klr.storage.plain import Plain, kernel_from_plain
from klr.storage.version import require_known_format
from klr.support.warnings import collect_all_warnings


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


def _options(options: Plain) -> Plain:
    for name in ("kernel", "time_kernel"):
        if name in options:
            options[name] = kernel_from_plain(options[name])
    for name in ("family", "adaptive"):
        if isinstance(options.get(name), list):
            options[name] = [[kernel_from_plain(kernel) for kernel in pair] for pair in options[name]]
    return options


def _test(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda frame, options: as_htest(function(sent_frames(frame), **_options(options or {})))


def _screen(frame: Plain, features: Plain | list[Plain], options: Plain, sets: Plain | str | None = None) -> Any:
    given = {"features": sent_columns(features)} if isinstance(features, list) else features_from_plain(features)
    return klr.screen(sent_frame(frame), sets=sets, **given, **_options(options))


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
    "pairwise_logrank": lambda frame, options: klr.pairwise_logrank(sent_frames(frame), **_options(options)),
    "screen": _screen,
    "by_term": _of_result(tests_by_term),
    "effect": _of_result(estimates.effect),
    "hazard_ratio": _of_result(estimates.hazard_ratio),
    "coefficients": estimates.coefficients,
    "absolute_risk": _of_result(estimates.absolute_risk),
    "restricted_mean": _of_result(estimates.restricted_mean),
    "hazard_ratio_figure": _of_result(figures.hazard_ratio),
    "absolute_risk_figure": _of_result(figures.absolute_risk),
    "by_term_figure": _of_result(figures.by_term),
    "effect_panels": _of_result(figures.effect),
    "summary": _of_result(estimates.summary),
    "witness": lambda result, component, time, columns, centred=False: Witness(_model(result), component).evaluate(
        time, sent_columns(columns), centred
    ),
    "witness_panels": _of_result(figures.witness),
    "null_density": _of_result(figures.null),
    "group_curves": _of_result(figures.curves),
    "version": lambda: klr.__version__,
}
