"""Counts that allow for the known factors having been fitted, as the test's own score does."""

from typing import NamedTuple

import numpy as np

from klr.adjustment.flexible import FlexibleAdjustment
from klr.adjustment.kernels import DETERMINED
from klr.core.risk.coxfit import NullModel
from klr.core.risk.influence import Products, row_influence
from klr.core.risk.ranks import Ranks, cosines
from klr.core.runtime.jit import Array
from klr.data.covariates import Covariates
from klr.effects.baseline import Baseline
from klr.effects.counts import Counts, quotient
from klr.effects.windows import is_grouping

_MOST_COSINES, _EVENTS_A_COSINE = 4, 20


class Net(NamedTuple):
    expected: Array
    null_variance: Array  # of observed less expected; 0 where the known factors leave nothing
    row_scores: Array  # rows by windows: the influence on observed - ratio * expected, at the estimate


def net_counts(counts: Counts, baseline: Baseline) -> Net:
    if baseline.flexible is not None:
        net = _net_of_flexible(counts, baseline.flexible)
    elif baseline.cox is not None:
        net = _net_of_cox(counts, baseline.cox)
    else:
        return Net(counts.expected, counts.null_variance, counts.row_scores(counts.ratio))
    return net._replace(null_variance=net.null_variance * (net.null_variance > DETERMINED * counts.null_variance))


def _net_of_flexible(counts: Counts, adjustment: FlexibleAdjustment) -> Net:
    """Observed less expected is the score of the windows' residuals on the known factors."""
    residual = Counts(counts.block.transformed(adjustment.residuals), counts.time_weight)
    expected = counts.observed - (residual.observed - residual.expected)
    ratio, scale = quotient(counts.observed, expected, 1.0), adjustment.null_scale(counts.time_weight[:, None])
    scores = ratio * np.sqrt(scale) * residual.row_scores(1.0)
    scores[counts.block.risk.event_row] += (1 - ratio) * counts.observed_terms
    return Net(expected, scale * residual.null_variance, scores)


def _net_of_cox(counts: Counts, model: NullModel) -> Net:
    """Take off the regression on the model's own score, which is 0 at its fit."""
    risk, block = model.risk, counts.block
    design, means = model.design @ model.score_whitening, model.means @ model.score_whitening
    mass = counts.time_weight * risk.tie_variance
    slopes = (design.T * risk.exposure(mass / risk.event_weight)) @ block.weights - (means.T * mass) @ block.means
    own_scores = row_influence(risk, Products.of(design, means)) @ slopes
    scores = counts.row_scores(counts.ratio) - counts.ratio * own_scores
    null_variance = counts.null_variance - (slopes**2).sum(axis=0)
    if block.design.sandwich:
        null_variance = block.design.variance(counts.row_scores(1.0) - own_scores)
    return Net(counts.expected, null_variance, scores)


def curvature(blocks: list[Covariates], n_events: int) -> list[Array]:
    """Columns (rows by cosines of the ranks) that let each number's effect bend, as far as the events allow."""
    numbers = [one.variable for block in blocks for one in block.sources.values() if not is_grouping(one.variable)]
    count = min(_MOST_COSINES, n_events // (_EVENTS_A_COSINE * max(len(numbers), 1)))
    ranked = (Ranks.of(variable.values, blocks[0].counts) for variable in numbers if count)
    return [cosines(ranks.shares[ranks.place], count).T for ranks in ranked]


def is_determined(values: Array, baseline: Baseline) -> bool:
    """Whether a variable is a function of the known factors, so that its windows hold only their fit's error."""
    if (fit := baseline.flexible) is None:
        return False
    column = values[:, None]
    return bool(fit.sums_of_squares(fit.residuals(column))[0] < DETERMINED * fit.sums_of_squares(column)[0])
