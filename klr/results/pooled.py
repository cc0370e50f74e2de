"""One result, or one line of a table, from those of all imputations."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from klr.core.tails.pooling import pool_pvalues
from klr.results.result import KernelLogrankResult
from klr.storage.plain import Plain

_OF_ONE = " (in the median imputation)"
_COUNTS = ("n", "n_events", "n_dropped", "n_strata", "n_clusters")
_NUMBERS = ("statistic", "bandwidth", "time_bandwidth", "effective_n", "approximation_error")
_TEXTS = ("kernel", "time_kernel", "null_reason", "design", "event_coding")


def mean_of(values: Sequence[Any]) -> Any:
    """Equal values stay exactly as they are, and counts stay whole."""
    if len(set(values)) == 1:
        return values[0]
    if None in values:
        return None
    return round(fmean(values)) if isinstance(values[0], int | np.integer) else fmean(values)


def disagreement(pvalues: Sequence[float]) -> Plain:
    """The fields that every pooled result has."""
    pvalue, share = pool_pvalues(pvalues)
    return {"pvalue": pvalue, "n_imputations": len(pvalues), "between_imputations": share}


def pooled_line(lines: list[Plain]) -> Plain:
    """Of `Analysis.table_row`."""
    names = {name: ", ".join(sorted({line[name] for line in lines})) for name in ("null", "solver")}
    return names | {
        "statistic": mean_of([line["statistic"] for line in lines]),
        "pvalue": pool_pvalues([line["pvalue"] for line in lines])[0],
        "at_floor": all(line["at_floor"] for line in lines),
    }


def pooled_result(results: list[KernelLogrankResult]) -> KernelLogrankResult:
    """What is no number, such as the name of the null, is that of the imputation with the median p-value."""
    results = sorted(results, key=lambda one: (one.pvalue, [member["statistic"] for member in one._members]))
    middle = results[len(results) // 2]

    def every(name: str) -> list[Any]:
        return [getattr(one, name) for one in results]

    fields = disagreement(every("pvalue")) | {name: mean_of(every(name)) for name in _COUNTS + _NUMBERS}
    fields |= {name: _text_of(getattr(middle, name), every(name)) for name in _TEXTS}
    pvalue, tails = fields["pvalue"], every("asymptotic_pvalue")
    is_resampled = middle.n_resamples > 0 and pvalue >= 1 / (middle.n_resamples + 1)
    others = [one._model["study"] for one in results if one is not middle]
    return replace(
        middle,
        **fields,
        monte_carlo_error=math.sqrt(pvalue * (1 - pvalue) / middle.n_resamples) if is_resampled else 0.0,
        at_floor=all(every("at_floor")),
        asymptotic_pvalue=None if None in tails else pool_pvalues(tails)[0],
        rank=max((rank for rank in every("rank") if rank is not None), default=None) if middle.rank else middle.rank,
        rank_capped=any(every("rank_capped")),
        null_distribution=np.empty(0) if others else middle.null_distribution,
        _members=_pooled_members(middle._members, every("_members")),
        _model=middle._model | {"other_imputations": others, "pvalues": np.array(every("pvalue"))},
    )


def _pooled_members(own: list[Plain], every: list[list[Plain]]) -> list[Plain]:
    """The default families follow the data, so now and then an imputation has other members."""
    if len({tuple((one["nonlinear"], one["time_varying"], one["weight"]) for one in each) for each in every}) > 1:
        return [one | {"kernel": one["kernel"] + _OF_ONE} for one in own]
    return [_pooled_member(one, [each[place] for each in every]) for place, one in enumerate(own)]


def _pooled_member(own: Plain, each: Sequence[Plain]) -> Plain:
    texts = {name: _text_of(own[name], [one[name] for one in each]) for name in ("kernel", "time_kernel")}
    statistic, pvalue = mean_of([one["statistic"] for one in each]), pool_pvalues([one["pvalue"] for one in each])[0]
    return own | texts | {"statistic": statistic, "pvalue": pvalue}


def _text_of(own: str, every: list[str]) -> str:
    return own if len(set(every)) == 1 else own + _OF_ONE
