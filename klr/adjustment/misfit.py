"""A quick look at whether a linear Cox model fits, for the warning of `adjust_model="cox"`."""

import math

import numpy as np

from klr.core.risk.coxfit import NullModel
from klr.core.risk.ranks import cosines
from klr.core.runtime.jit import Array
from klr.data.study import Study

VISIBLE_BELOW = 0.01
_MOST_VARIABLES = 30
_MOST_PARTNERS = 5  # the first factors, whose products with each other factor are tested


def visible_misfit(study: Study, model: NullModel) -> str | None:
    """The worst of a few score tests for each factor, if it is significant after Bonferroni's correction."""
    risk, times = model.risk, study.event_ranks
    drift = cosines(times.shares[times.place], 1)[0]
    found: list[tuple[float, str]] = []

    root = np.sqrt(risk.event_weight)

    def test(scores: Array, description: str) -> None:
        left = scores * root - model.residual_basis @ (model.residual_basis.T @ (scores * root))
        variance = risk.tie_variance / risk.event_weight @ left**2
        if study.design.sandwich:  # by the events' own terms, which is enough for a warning
            terms = np.zeros((risk.n_rows, 1))
            terms[risk.event_row, 0] = left * root
            variance = study.design.variance(terms)[0]
        if variance > 1e-8 * (risk.event_weight @ scores**2):
            found.append((abs(risk.event_weight @ scores) / np.sqrt(variance), description))

    def centred(values: Array) -> Array:
        return risk.centre(values[risk.row, None])[:, 0] / risk.event_weight

    trends: dict[str, Array] = {}
    for name, source in list(study.adjust.sources.items())[:_MOST_VARIABLES]:
        ranks = study.design.ranks(source.variable.values)
        waves = cosines(ranks.shares, 2)[:, ranks.place]
        test(centred(waves[0]) * drift, f"the effect of {name!r} changes over time")
        if not source.variable.levels:
            for wave in waves:
                test(centred(wave), f"the effect of {name!r} is not linear")
        for other, trend in list(trends.items())[:_MOST_PARTNERS]:
            test(centred(trend * waves[0]), f"{other!r} and {name!r} act together")
        trends[name] = waves[0]
    z, description = max(found, default=(0.0, ""))
    return description if len(found) * math.erfc(z / math.sqrt(2)) < VISIBLE_BELOW else None
