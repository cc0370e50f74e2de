"""Two arms' hazard ratio within each window, by Mantel and Haenszel's estimator.

The risk sets hold all arms, weighted by a Cox model with one overall ratio. For event i, p_i is the treated arm's
share of the window's weight at risk, and K_i the event's own weight in the window. The local ratio is the overall one
times

    psi = (sum over treated events of K_i (1 - p_i)) / (sum over control events of K_i p_i)

Each event is compared with its own window only, so psi does not depend on the effect elsewhere along the marker.
"""

import numpy as np

from klr.core.risk.covariance import information
from klr.core.risk.coxfit import NullModel
from klr.core.runtime.jit import Array
from klr.effects.counts import WindowBlock, quotient
from klr.effects.shares import Tally

_EMPTY = 1e-9  # of a risk set: below it, a running sum holds only rounding error


class LocalRatio:
    """`pair` is the treated, then the control arm, by rows. `contrast` takes the coefficients to their log ratio."""

    def __init__(self, model: NullModel, contrast: Array, pair: Array) -> None:
        self._model, self._contrast, self._pair = model, contrast, pair[:, :, None].astype(float)
        self._influence = np.linalg.solve(information(model.risk, model.design), model.row_scores().T).T
        self._last: tuple[WindowBlock, Array] | None = None

    def _at_risk(self, block: WindowBlock) -> Array:
        """Arms by events by windows, made once for all windows of time."""
        if self._last is None or self._last[0] is not block:
            means = np.array([block.risk.mean((block.weights * arm)[block.risk.row]) for arm in self._pair])
            self._last = block, means * (means > _EMPTY)
        return self._last[1]

    def tally(self, block: WindowBlock, time_weight: Array) -> Tally:
        """The share is the treated arm's, of both arms' events. Its odds over the null share's are psi."""
        risk, at_risk = block.risk, self._at_risk(block)
        in_arm, both = self._pair[:, risk.event_row], at_risk.sum(axis=0)
        shares = quotient(at_risk, both, 0.0)
        other, own = shares[::-1], in_arm * block.own * time_weight[:, None]  # each is arms by events by windows
        mass = own * risk.event_weight[:, None]
        observed, crossed = mass.sum(axis=1), (mass * other).sum(axis=1)
        # An arm without events takes the other arm's share at risk from all events.
        either = mass.sum(axis=0)
        rates = np.where(
            observed > 0, quotient(crossed, observed, 0.0), quotient((either * other).sum(axis=1), either.sum(0), 0.0)
        )
        total = observed.sum(axis=0)
        share, null_share = quotient(observed[0], total, 0.0), quotient(rates[1], rates.sum(axis=0), 0.0)
        # Greenland and Robins's variance of log(psi), as a number of trials.
        squares = mass * block.design.subject_weights[risk.event_row, None] * own
        trials = quotient(rates.prod(axis=0) * total**2, (squares.sum(axis=0) * shares.prod(axis=0)).sum(axis=0), 0.0)
        null_variance = quotient(null_share * (1 - null_share), trials, 0.0)

        # Each row's influence on the log of the local ratio: by its event, its time at risk, and the model's fit.
        terms = quotient(own, crossed[:, None], 0.0)
        slopes = quotient(terms.sum(axis=0) * other, both, 0.0)
        treated, control = (arm * risk.exposure(slope) for arm, slope in zip(self._pair, slopes, strict=True))
        scores = block.weights * (control - treated)
        scores += self._influence @ (self._model.design.T @ scores + self._contrast[:, None])
        scores[risk.event_row] += (terms[0] * other[0] - terms[1] * other[1]) * risk.event_weight[:, None]
        at_overall = quotient(observed[1] * rates[1], rates[0], np.nan)
        return Tally(observed[0], at_overall, share, null_share, null_variance, scores * share * (1 - share))
