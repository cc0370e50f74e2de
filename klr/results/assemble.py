"""Put an analysis into a result."""

import math

from klr.data.frame import ModelFrame
from klr.data.imputations import worth_imputing
from klr.data.study import Study
from klr.inference.analysis import Analysis
from klr.inference.family import Family
from klr.inference.omnibus import member_name
from klr.inference.options import Options
from klr.kernels.specs import Constant, Fisher, Linear
from klr.results.result import KernelLogrankResult
from klr.storage.plain import plain_kernel, plain_options, plain_study


def assemble(
    frame: ModelFrame,
    study: Study,
    family: Family,
    options: Options,
    analysis: Analysis,
) -> KernelLogrankResult:
    significance, (kernel, time_kernel) = analysis.significance, analysis.kernels[0]
    n_resamples, adaptive = len(significance.null_distribution), family.adaptive
    members = [
        {
            "kernel": member_name(spec) if family.omnibus else bound.description,
            "time_kernel": member_name(time_spec) if family.omnibus else bound_time.description,
            "nonlinear": not isinstance(spec, Linear | Fisher),
            "time_varying": not isinstance(time_spec, Constant),
            "weight": weight,
            "statistic": statistic,
            "pvalue": pvalue,
        }
        for (spec, time_spec), (bound, bound_time), weight, statistic, pvalue in zip(
            family.pairs,
            analysis.kernels,
            family.weights,
            significance.statistics.tolist(),
            significance.pvalues.tolist(),
            strict=True,
        )
    ]
    dated = frame.outcome.stop.kind == "date"
    model = {
        "study": plain_study(study),
        "cause": frame.outcome.cause,
        "time_name": frame.outcome.stop.name + (" (days since 1970)" if dated else ""),
        "kernels": [[plain_kernel(spec), plain_kernel(time_spec)] for spec, time_spec in family.pairs],
        "options": plain_options(options),
        "worth_imputing": worth_imputing(frame),
        "best": int(significance.pvalues.argmin()),
        "statistics": significance.statistics,
        "mixture": None if significance.mixture is None else significance.mixture._asdict(),
    }
    name = "kernel log-rank test" if study.by is None else "kernel log-rank test of interaction"
    label = "omnibus" if family.omnibus else "adaptive"
    name = "kernel log-rank check of a Cox model" if study.checks_cox else name
    return KernelLogrankResult(
        method=f"{label.capitalize()} {name}" if adaptive else name[0].upper() + name[1:],
        formula=frame.formula,
        adjust=None if study.checks_cox else str(frame.adjust) or None,
        question=_question(study, frame.outcome.cause) + (", on calendar time" if dated else ""),
        statistic=significance.statistic,
        pvalue=significance.pvalue,
        monte_carlo_error=math.sqrt(significance.pvalue * (1 - significance.pvalue) / n_resamples)
        if n_resamples and significance.pvalue >= 1 / (n_resamples + 1)
        else 0.0,
        n=study.n_subjects,
        n_events=study.n_events,
        n_dropped=study.n_dropped,
        n_strata=study.n_strata,
        kernel=label if adaptive else kernel.description,
        bandwidth=None if adaptive else kernel.bandwidth,
        time_kernel=label if adaptive else time_kernel.description,
        time_bandwidth=None if adaptive else time_kernel.bandwidth,
        null=analysis.null.null.name,
        null_reason=analysis.null.reason,
        n_resamples=n_resamples,
        seed=options.seed,
        solver=analysis.solver,
        rank=analysis.rank,
        rank_capped=analysis.capped,
        approximation_error=analysis.approximation_error,
        warnings=(),
        null_distribution=significance.null_distribution,
        _members=members,
        _model=model,
        asymptotic_pvalue=analysis.asymptotic_pvalue,
        at_floor=significance.at_floor,
        event_coding=study.event_coding,
        adjust_model=study.adjust_model if frame.adjust.variables or study.by else None,
        by=None if study.by is None else study.by.name,
        design=study.design_text,
        n_clusters=study.design.n_clusters,
        weight_type=study.design.weight_type,
        effective_n=study.design.effective_n,
        cause=frame.outcome.cause,
        competing=None if frame.outcome.cause is None else "incidence" if study.design.incidence else "hazard",
    )


def _question(study: Study, cause: str | None) -> str:
    if study.checks_cox:
        return "the Cox model misses a non-linear or time-varying effect of its covariates"
    names = list(study.covariates.sources)
    subject = "the covariates" if not 1 <= len(names) <= 4 else ", ".join(names)
    jointly = " (jointly)" if len(names) > 1 else ""
    beyond = ", beyond the adjustment" if study.adjust.variables else ""
    of_cause = "" if cause is None else f" of cause {cause}"
    if study.by is not None:
        ratio = f"{'subdistribution ' * study.design.incidence}hazard ratio{of_cause}"
        return f"the {ratio} between the arms of {study.by.name} varies with {subject}{jointly}{beyond}"
    outcome = f"the {study.design.quantity}{of_cause}" if cause else "survival"
    if not cause and study.design.recurs:
        outcome = "the rate of events"
    return f"{outcome} depends on {subject}{jointly}{', within strata' if study.n_strata > 1 else ''}{beyond}"
