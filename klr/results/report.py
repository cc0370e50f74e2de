"""A result in words."""

import textwrap
from typing import TYPE_CHECKING, Any

from klr.core.tails.chisquare import SMALLEST_PVALUE
from klr.inference.nulls import NULLS
from klr.support.markup import escape_html
from klr.support.messages import plural

if TYPE_CHECKING:
    from klr.results.result import KernelLogrankResult

_ADJUST_MODELS = {
    "flexible": "flexible: their effects may be curved, joint or time-varying",
    "cox": "in a Cox model, which must be right",
}
_WIDTH = 100


def describe_sample(n: int, n_events: int, n_dropped: int, n_strata: int, noun: str = "row") -> str:
    strata = f" in {n_strata:,} strata" if n_strata > 1 else ""
    return f"{plural(n, noun)}{strata}, {plural(n_events, 'event')}; {n_dropped:,} dropped for missing values"


def describe_gaps(n_rows: int) -> list[tuple[str, str]]:
    text = (
        f"{plural(n_rows, 'row')}, over a fifth of all, lacked only known factors. Multiple imputation would keep "
        "them: impute the known factors, and give the imputations as the data."
    )
    return [("Missing", text)] if n_rows else []


def describe_imputations(count: int | None, between: float | None, pvalues: Any) -> list[tuple[str, str]]:
    if count is None:
        return []
    low, high = min(pvalues), max(pvalues)
    text = f"Alone they give p from {low:.2g} to {high:.2g}; {between:.0%} of the test's variance lies between them."
    return [("Imputations", f"{count:,}, pooled. {text if low < high else 'All give the same p-value.'}")]


def _describe_pvalue(result: "KernelLogrankResult") -> str:
    if result.n_resamples == 0:
        bound = "at most " if result.pvalue <= SMALLEST_PVALUE else ""
        return f"{bound}{result.pvalue:.3g}"
    resamples = plural(result.n_resamples, "resample")
    if result.at_floor:
        beside = "" if result.asymptotic_pvalue is None else f" (asymptotic value {result.asymptotic_pvalue:.2g})"
        return f"{result.pvalue:.3g}, the smallest attainable with {resamples}{beside}"
    if result.pvalue < 1 / (result.n_resamples + 1):
        tail = "robust asymptotic" if result.null == "robust" else "saddle-point"
        return f"{result.pvalue:.2g}, from a {tail} tail beyond the {resamples}"
    return f"{result.pvalue:.3g} (Monte Carlo error {result.monte_carlo_error:.2g})"


def _describe_null(result: "KernelLogrankResult") -> str:
    draws = f", {plural(result.n_resamples, 'resample')}" if result.n_resamples else ""
    seed = f", seed {result.seed}" if result.n_resamples and result.seed is not None else ""
    return f"{NULLS[result.null].label}{draws}{seed}"


def _describe_solver(result: "KernelLogrankResult") -> str:
    if result.rank is None:
        return result.solver
    missed = f"missing {result.approximation_error:.2g} of the kernel's variance"
    if result.rank_capped:
        return f"lowrank, capped at rank {result.rank}: a valid test of a slightly different kernel, {missed}"
    return f"lowrank, rank {result.rank}, {missed if result.approximation_error else 'exact features'}"


def _lines(result: "KernelLogrankResult") -> list[tuple[str, str]]:
    lines = [("Formula", result.formula)]
    if result.adjust:
        lines.append(("Adjusted for", f"{result.adjust} ({_ADJUST_MODELS[result.adjust_model or 'cox']})"))
    noun = "row" if result._model["study"].get("id") is None else "subject"
    lines += [
        ("Tests whether", result.question),
        ("Data", describe_sample(result.n, result.n_events, result.n_dropped, result.n_strata, noun)),
        *describe_gaps(result._model.get("worth_imputing", 0)),
        *describe_imputations(result.n_imputations, result.between_imputations, result._model.get("pvalues")),
        *([("Status", result.event_coding)] if result.event_coding else []),
        *([("Design", result.design)] if result.design else []),
        ("p-value", _describe_pvalue(result)),
        ("Statistic", f"{result.statistic:.4g}"),
    ]
    members = result._members
    if result.kernel not in ("adaptive", "omnibus"):
        lines += [("Kernel", result.kernel), ("Time kernel", result.time_kernel)]
    else:
        lines += [
            ("" if place else "Components", f"p = {one['pvalue']:<8.3g} {one['kernel']}; time: {one['time_kernel']}")
            for place, one in enumerate(members)
        ]
    lines += [("Null", _describe_null(result)), ("Why this null", result.null_reason)]
    return [*lines, ("Solver", _describe_solver(result)), *(("Warning", text) for text in result.warnings)]


def format_lines(title: str, lines: list[tuple[str, str]]) -> str:
    wrapped = (
        textwrap.fill(text, _WIDTH, initial_indent=f"  {label:<15}", subsequent_indent=" " * 17)
        for label, text in lines
    )
    return "\n".join([title, *wrapped])


def as_text(result: "KernelLogrankResult") -> str:
    return format_lines(result.method, _lines(result))


def as_html(result: "KernelLogrankResult") -> str:
    cell = 'style="text-align:left"'
    rows = (
        f"<tr><th {cell}>{escape_html(label)}</th><td {cell}>{escape_html(text)}</td></tr>"
        for label, text in _lines(result)
    )
    return f"<table><caption {cell}><b>{escape_html(result.method)}</b></caption>{''.join(rows)}</table>"
