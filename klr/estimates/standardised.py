"""Survival of each group, standardised to the known factors of all subjects.

A Cox model of the known factors z gives each group g its own baseline hazard H_g, so the groups' curves may cross:

    S_g(t) = mean over all subjects j of exp(-H_g(t) r_j),      r_j = exp(beta' z_j)

If events recur, their mean number is the mean of H_g(t) r_j. Under the flexible adjustment, z includes smooth terms.
The variance is by the delta method, through H_g and beta, with the rows' z held fixed.
"""

import numpy as np

from klr.core.risk.covariance import information
from klr.core.risk.coxfit import DivergenceError, NullModel, fit_null_model
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.data.covariates import standardised
from klr.data.study import Study
from klr.effects.known_factors import curvature
from klr.estimates.observed import Steps, jackknife_variance, thinned

_MOST_STRATA = 50


def standardised_survival(study: Study, group: Array) -> list[Steps] | None:
    """`group` numbers the rows from 0. The study's strata join z as a factor. None if the model cannot be fitted."""
    curves = curvature([study.adjust], study.n_events) if study.adjust_model == "flexible" else []
    design = np.hstack([study.adjust.design(study.adjust.values), *curves])
    if (strata := study.own_stratum) is not None:
        if strata.max() >= _MOST_STRATA:
            return None
        design = np.hstack([design, strata[:, None] == np.unique(strata)])
    order, grouped = study.restratified(group)
    group, risk = group[order], grouped.risk
    try:
        model = fit_null_model(risk, standardised(design[order]))
    except DivergenceError:
        return None
    if model is None:
        return None
    covariance = np.linalg.inv(information(model.risk, model.design))
    event_group = group[risk.event_row]
    events = (np.flatnonzero(event_group == label)[::-1] for label in np.unique(group))
    shares = study.design.standard_population()[order]
    return [_steps(model, grouped, covariance, shares, own, study.design.recurs) for own in events]


def _steps(model: NullModel, study: Study, covariance: Array, shares: Array, events: Array, recurs: bool) -> Steps:
    """`shares` are the rows' in the standard population, and `events` the group's, in order of time."""
    risk, design = model.risk, study.design
    times = study.stop[risk.event_row[events]]
    jumps, relative = (risk.event_weight / risk.total)[events], risk.row_weight
    assert relative is not None
    ends = thinned(np.flatnonzero(np.diff(times, append=np.inf)))
    hazard, noise = np.cumsum(jumps)[ends], np.cumsum(jumps / risk.total[events])[ends]
    drift = np.cumsum(jumps[:, None] * model.means[events], axis=0)[ends]
    moments = np.column_stack([np.ones(len(relative)), relative, relative[:, None] * model.design])
    moments *= shares[:, None]
    if recurs:  # nobody leaves the population by having an event
        means = np.tile(moments.sum(axis=0), (len(ends), 1))
    else:
        parts = (np.exp(-np.outer(hazard, relative[rows])) @ moments[rows] for rows in slices(len(relative), 4096))
        means = sum(parts, np.zeros((len(ends), moments.shape[1])))
    survival, by_hazard = means[:, 0].clip(min=1e-100), means[:, 1]
    by_beta = by_hazard[:, None] * drift - hazard[:, None] * means[:, 2:]
    variance = by_hazard**2 * noise + np.einsum("ti,ij,tj->t", by_beta, covariance, by_beta)
    if design.sandwich:
        through_beta = model.row_scores() @ covariance

        def influence(part: slice) -> Array:
            slopes = np.zeros((risk.n_events, part.stop - part.start))
            slopes[events] = (np.arange(len(events))[:, None] <= ends[part]) / risk.total[events, None]
            return through_beta @ by_beta[part].T - by_hazard[part] * risk.residuals(slopes)

        variance = jackknife_variance(design, influence, len(ends))
    return Steps(times[ends], hazard * by_hazard if recurs else -np.log(survival), variance / survival**2)
