"""The effect of one variable: observed over expected events in each window, with a simultaneous band."""

from dataclasses import dataclass, replace

import numpy as np

from klr.core.risk.hazard import rows_at_risk
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.data.column import Column
from klr.data.study import Study
from klr.effects.band import error_per_window, share_limits
from klr.effects.baseline import Baseline
from klr.effects.counts import Counts, WindowBlock, quotient
from klr.effects.uncertainty import spread
from klr.effects.windows import Windows

MEASURES = ("observed", "expected", "ratio", "lower", "upper")
_VALUES_A_BLOCK = 1 << 21
_FEWEST_AT_RISK = 0.5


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
    reference: float = 1.0  # the ratio under the null hypothesis

    @property
    def side(self) -> Array:
        """1 where the band lies above the reference, -1 where below, and 0 elsewhere."""
        return (self.lower > self.reference).astype(int) - (self.upper < self.reference)

    def at(self, values: Array | None, times: Array | None) -> "Effect":
        """Only some of its windows. None keeps all."""
        columns = slice(None) if values is None else self.values.searchsorted(values)
        rows = slice(None) if times is None or self.times is None else self.times.searchsorted(times)
        parts = {name: getattr(self, name)[rows][:, columns] for name in MEASURES}
        return replace(self, values=self.values[columns], times=self.times if times is None else times, **parts)


def estimate_effect(
    study: Study, baseline: Baseline, variable: Column, windows: Windows, periods: Windows | None, error: float
) -> Effect:
    """`error` is the probability that the band misses anywhere."""
    time_weights = np.ones((1, baseline.risk.n_events)) if periods is None else periods.weights().T
    shape = (len(time_weights), len(windows))
    observed, expected, share, null_share, trials, null_trials = np.zeros((6, *shape))
    scores: list[list[Array]] = [[] for _ in time_weights]
    for chosen in slices(len(windows), max(_VALUES_A_BLOCK // study.n, 1)):
        block = WindowBlock(baseline.risk, windows[chosen])
        for t, time_weight in enumerate(time_weights):
            plain, counts = Counts(block, time_weight), Counts(block, time_weight * baseline.event_weight)
            observed[t, chosen], expected[t, chosen] = plain.observed, plain.expected
            share[t, chosen], null_share[t, chosen] = counts.observed / counts.total, counts.expected / counts.total
            trials[t, chosen], null_trials[t, chosen], own_scores = spread(counts, baseline)
            scores[t].append(own_scores)
            if periods is not None:  # a window of time must not carry an estimate to where there is nothing to compare
                at_risk = rows_at_risk(study.start, study.stop, periods.points[t])
                inside = at_risk @ block.weights
                trials[t, chosen] *= np.minimum(inside, at_risk.sum() - inside) >= _FEWEST_AT_RISK
    known = (trials > 0) & (null_share > 0)
    rate = error_per_window(np.hstack([part for row in scores for part in row])[:, known.ravel()], error)
    limits = share_limits(share, null_share, trials, null_trials, rate)
    ratio, lower, upper = (quotient(one, null_share * known, np.nan) for one in (share.clip(0, 1), *limits))
    expected = np.where(ratio > 0, quotient(observed, ratio, np.nan), expected)
    times = None if periods is None else periods.points
    return Effect(variable, windows.points, windows.width == 0, times, observed, expected, ratio, lower, upper)
