"""The effect of one variable: observed over expected events in each window, with a simultaneous band."""

from dataclasses import dataclass, replace

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.study import Study
from klr.effects.baseline import Baseline
from klr.effects.counts import Counts, WindowBlock, quotient
from klr.effects.known_factors import is_determined, net_counts
from klr.effects.shares import Tally, find_shares
from klr.effects.windows import Windows

MEASURES = ("observed", "expected", "ratio", "lower", "upper")


@dataclass(frozen=True)
class Effect:
    """The arrays are times by values, with one row for all of follow-up. NaN marks what cannot be estimated."""

    variable: Column
    values: Array
    grouped: bool
    times: Array | None
    observed: Array
    expected: Array
    ratio: Array
    lower: Array
    upper: Array
    reference: Array  # the ratio under the null hypothesis
    side: Array  # 1 where the ratio is significantly above it, -1 where below, and 0 elsewhere
    treated: str | None = None  # the arm that the ratio compares with the control, after an interaction test

    def at(self, values: Array | None, times: Array | None) -> "Effect":
        """Only some of its windows. None keeps all."""
        columns = slice(None) if values is None else self.values.searchsorted(values)
        rows = slice(None) if times is None or self.times is None else self.times.searchsorted(times)
        parts = {name: getattr(self, name)[rows][:, columns] for name in (*MEASURES, "reference", "side")}
        return replace(self, values=self.values[columns], times=self.times if times is None else times, **parts)


def estimate_effect(
    study: Study, baseline: Baseline, variable: Column, windows: Windows, periods: Windows | None, error: float
) -> Effect:
    """The share is that of all events which fall in the window."""
    free = windows.width == 0 or not is_determined(windows.scores[windows.place], baseline)

    def tally(block: WindowBlock, time_weight: Array) -> Tally:
        plain, counts = Counts(block, time_weight), Counts(block, time_weight * baseline.event_weight)
        (expected, null_variance, scores), total = net_counts(counts, baseline), counts.total
        scores += counts.rank_scores(quotient(counts.observed, expected, 1.0))
        share, null_share = counts.observed / total, expected / total
        own = Tally(plain.observed, plain.expected, share, null_share, free * null_variance / total**2, scores / total)
        if not study.design.sandwich:
            return own
        # The clusters' scores grow with the events that were seen, so they are scaled back to those expected.
        scale = quotient(null_share * (1 - null_share), share * (1 - share), 1.0)
        return own._replace(
            inward=np.maximum(scale, quotient(counts.independent_variance, null_variance, 1.0)).clip(0, 1)
        )

    def fewest(weights: Array, at_risk: Array) -> Array:
        inside = at_risk @ weights
        return np.minimum(inside, at_risk.sum() - inside)

    shares = find_shares(study, baseline, windows, periods, error, tally, fewest)
    ratio, lower, upper = (quotient(one, shares.null_share, np.nan) for one in (shares.share, *shares.limits))
    expected = np.where(ratio > 0, quotient(shares.observed, ratio, np.nan), shares.expected)
    where = (variable, windows.points, windows.width == 0, None if periods is None else periods.points)
    return Effect(*where, shares.observed, expected, ratio, lower, upper, np.ones(ratio.shape), shares.side)
