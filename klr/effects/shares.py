"""Every effect is a share of events against its null value. This finds the shares of all windows, and their band."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from klr.core.risk.hazard import rows_at_risk
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.data.study import Study
from klr.effects.band import clopper_pearson, error_per_window, share_limits
from klr.effects.baseline import Baseline
from klr.effects.counts import WindowBlock
from klr.effects.uncertainty import spread
from klr.effects.windows import Windows

_VALUES_A_BLOCK = 1 << 21
_FEWEST_AT_RISK = 0.5


class Tally(NamedTuple):
    """One entry for each window of a block, in one window of time."""

    observed: Array  # as shown in the table
    expected: Array
    share: Array
    null_share: Array
    null_variance: Array  # of the share
    row_scores: Array  # rows by windows: the influence on the share
    inward: Array | None = None  # multiplies `null_variance` for the limit on the null's side


@dataclass(frozen=True)
class Shares:
    """Arrays of times by values. `share` is NaN where nothing can be estimated."""

    observed: Array
    expected: Array
    share: Array
    null_share: Array
    trials: Array
    null_trials: Array
    outer_trials: Array  # for the limit on the other side of the estimate from the null
    error: float  # of one window

    @property
    def limits(self) -> Array:
        """Lower, then upper."""
        limits = share_limits(self.share, self.null_share, self.trials, self.null_trials, self.error)
        outward = np.array([self.share < self.null_share, self.share > self.null_share])
        limits = np.where(outward, clopper_pearson(self.share, self.outer_trials, self.error), limits)
        return np.where(np.isnan(self.share), np.nan, limits)

    @property
    def side(self) -> Array:
        """1 where the band lies above the null value, -1 where below, and 0 elsewhere."""
        lower, upper = self.limits
        return (lower > self.null_share).astype(int) - (upper < self.null_share)


def time_weights(periods: Windows | None, n_events: int) -> Array:
    """Times by events."""
    return np.ones((1, n_events)) if periods is None else periods.weights().T


def _kept(study: Study, risk: RiskSets, blocks: Iterable[Windows]) -> float:
    """The share of the units' variance that the baseline hazards have not absorbed, over all windows."""
    if not study.design.sandwich:
        return 1.0
    exposure = study.design.exposure(risk, study.stratum)
    weights = (block.weights() for block in blocks)
    return 1 - exposure.absorbed(exposure.centred(one, risk.mean(one[risk.row])) for one in weights)


def find_shares(
    study: Study,
    baseline: Baseline,
    windows: Windows,
    periods: Windows | None,
    error: float,
    tally: Callable[[WindowBlock, Array], Tally],
    fewest: Callable[[Array, Array], Array],
) -> Shares:
    """`error` is the probability that the band misses anywhere.

    `fewest(weights, at_risk)` gives the rows at risk on the smaller side of each window's comparison.
    """
    in_time = time_weights(periods, baseline.risk.n_events)
    columns = np.zeros((7, len(in_time), len(windows)))
    observed, expected, share, null_share, trials, null_trials, outer_trials = columns
    scores: list[list[Array]] = [[] for _ in in_time]
    parts = slices(len(windows), max(_VALUES_A_BLOCK // study.n, 1))
    for chosen in parts:
        block = WindowBlock(baseline.risk, windows[chosen], windows[chosen].weights(), study.design)
        for t, time_weight in enumerate(in_time):
            own = tally(block, time_weight)
            rest = (own.row_scores, baseline, study.design)
            found = outer = spread(own.share, own.null_share, own.null_variance, *rest)
            if own.inward is not None:
                found = spread(own.share, own.null_share, own.null_variance * own.inward, *rest)
            columns[:, t, chosen] = (
                own.observed,
                own.expected,
                own.share,
                own.null_share,
                found.trials,
                found.null_trials,
                outer.trials,
            )
            scores[t].append(found.scores)
            if periods is not None:  # a window of time must not carry an estimate to where there is nothing to compare
                at_risk = rows_at_risk(study.start, study.stop, periods.points[t]) * study.design.multiplicity
                trials[t, chosen] *= fewest(block.weights, at_risk) >= _FEWEST_AT_RISK
    columns[4:] *= _kept(study, baseline.risk, (windows[chosen] for chosen in parts))
    known = trials > 0
    columns[:2] *= study.design.weight_unit
    rate = error_per_window(np.hstack([part for row in scores for part in row])[:, known.ravel()], error)
    share = np.where(known, share.clip(0, 1), np.nan)
    return Shares(observed, expected, share, null_share, trials, null_trials, outer_trials, rate)
