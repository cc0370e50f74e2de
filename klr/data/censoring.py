"""The distribution of censoring, for Fine and Gray's weights.

If censoring differs between those who are compared, one pooled estimate biases the test. So each stratum and each
class of rows has its own Kaplan-Meier curve, as in Gray's test, and a Cox model allows for what varies within classes.
"""

import numpy as np

from klr.core.risk.coxfit import DivergenceError, fit_null_model
from klr.core.risk.ranks import Ranks
from klr.core.risk.sets import RiskSets, build_risk_sets
from klr.core.risk.subdistribution import Censoring
from klr.core.runtime.jit import Array
from klr.data.covariates import Covariates

_MOST_CLASSES = 24
_MOST_QUANTILE_CLASSES = 8
_CENSORED_A_CLASS = 15
_CENSORED_A_COEFFICIENT = 5
_LARGEST_JUMP = 30.0
_LARGEST_LOG_HAZARD = 4.0  # of censoring, relative to the mean


def fit_censoring(
    stop: Array, censored: Array, stratum: Array, weights: Array, tested: Covariates, known: Covariates
) -> Censoring:
    n, n_censored = len(stop), float(weights @ censored)
    classes, relative, jumps = np.zeros(n, np.int64), np.ones(n), np.zeros(n)
    if n_censored == 0:
        return Censoring(classes, relative, jumps)
    columns, numbers = [], []
    for name, (variable, _) in (tested.sources | known.sources).items():
        ranks = Ranks.of(variable.values, tested.counts)
        is_group = variable.kind in ("text", "factor") or len(ranks.distinct) <= 2
        if is_group and name in tested.sources and (classes.max() + 1) * len(ranks.distinct) <= _MOST_CLASSES:
            classes = np.unique(classes * len(ranks.distinct) + ranks.place, return_inverse=True)[1]
        elif is_group and len(ranks.distinct) * _CENSORED_A_COEFFICIENT <= n_censored:
            columns += [ranks.place == level for level in range(1, len(ranks.distinct))]
        elif not is_group:
            scores = ranks.normal_scores()[ranks.place]
            columns += [scores, scores**2]
            numbers += [scores] * (name in tested.sources)

    if columns:
        order, risk = _risk_sets(stop, censored, stratum, classes, weights)
        relative[order] = _relative_hazards(risk, np.array(columns, float).T[order], n_censored)
        relative /= np.average(relative, weights=weights)
    if numbers:
        most = min(_MOST_QUANTILE_CLASSES, _MOST_CLASSES // (classes.max() + 1))
        count = int(np.clip(n_censored / _CENSORED_A_CLASS / (classes.max() + 1) / (stratum[-1] + 1), 1, most))
        ranks = Ranks.of(numbers[0] if len(numbers) == 1 else relative.round(9), tested.counts)
        classes = classes * count + (ranks.shares[ranks.place] * count).astype(np.int64)

    order, risk = _risk_sets(stop, censored, stratum, classes, weights)
    # Kaplan-Meier's step, in units of the rows' relative hazards, shared among the tied rows.
    steps = -np.log(np.maximum(1 - risk.tied / risk.at_risk, np.exp(-_LARGEST_JUMP)))
    steps *= risk.at_risk / risk.weighted(relative[order]).total
    jumps[order[risk.event_row]] = steps / np.bincount(risk.tie_numbers)[risk.tie_numbers]
    return Censoring(classes, relative, jumps)


def _risk_sets(stop: Array, censored: Array, stratum: Array, classes: Array, weights: Array) -> tuple[Array, RiskSets]:
    """Censoring is the event here, and comes just after the events of its own time."""
    times, cell = 2.0 * np.unique(stop, return_inverse=True)[1] + censored, stratum * (classes.max() + 1) + classes
    order = np.lexsort((-times, cell))
    return order, build_risk_sets(times[order], censored[order], cell[order], None).with_case_weights(weights[order])


def _relative_hazards(risk: RiskSets, design: Array, n_censored: float) -> Array | float:
    """1 where there is too little censoring to fit them."""
    if n_censored < _CENSORED_A_COEFFICIENT * design.shape[1]:
        return 1.0
    try:
        model = fit_null_model(risk, design)
    except DivergenceError:
        return 1.0
    if model is None:
        return 1.0
    centred = (model.design - model.means.mean(axis=0)) @ model.coefficients
    return np.exp(centred.clip(-_LARGEST_LOG_HAZARD, _LARGEST_LOG_HAZARD))
