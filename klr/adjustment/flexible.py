"""The flexible adjustment: a score whose bias is a product of errors, each of them small.

For covariate features phi and time features psi, the adjusted score is

    U = sum over events i of a_i (r_i - the mean of r over i's risk set) psi(t_i)'

where r is phi less its ridge regression on smooth functions of the known factors, the risk sets are weighted by
a Cox model of those functions, and the event weights a balance what changes over time. U is centred if either the
regression or the weighted model is right. It is the unadjusted score of other kernels, so all solvers and nulls serve.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from klr.adjustment.arms import steadying_weights
from klr.adjustment.basis import Misfit, smooth_basis
from klr.adjustment.known import known_factors
from klr.core.risk.covariance import weighted_squares
from klr.core.risk.coxfit import NullModel, whitening
from klr.core.risk.influence import summing
from klr.core.risk.penalised import balancing_weights, penalised_cox
from klr.core.risk.ranks import cosines
from klr.core.risk.sets import RiskSets
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.data.study import Study

# Each ridge has a least penalty, which grows until the fit costs at most this share of the information.
REGRESSION_PENALTY, REGRESSION_COST = 0.5, 0.08
HAZARD_PENALTY, HAZARD_COST = 4.0, 0.04
BALANCE_PENALTY, BALANCE_COST = 10.0, 0.04
INTERACTION_RIDGE = 0.5  # of the last two: an interaction is more exposed to misfit of the main effects
N_TIME_COSINES = 4
CONSTANT_TIME_SIZE = 0.5  # of the constant among the balanced functions of time
PENALTY_STEP, N_PENALTIES = 1.1, 120  # the geometric grid on which a penalty is sought
LEAST_KEPT_VARIANCE = 0.05
LEAST_VARIANCE_A_ROW = 1e-5  # of a direction that is kept
_NEGLIGIBLE = 0.02  # a direction whose variance is this share of the penalty is left out
_ROWS_AT_ONCE, _ROWS_IN_CACHE = 1 << 14, 1 << 10
_VERY_MANY_EVENTS = 50_000


@dataclass(frozen=True)
class FlexibleAdjustment:
    risk: RiskSets  # weighted by the fitted hazards
    event_weights: Array  # a, of mean 1
    basis: Array  # rows by functions, centred within strata and orthogonal under `row_weights`
    row_weights: Array  # case weights included
    inverse: Array  # for each function, 1 / (its weighted sum of squares + its penalty)
    hazard_penalty: Array  # for each function, in the Cox model
    stratum_sizes: Array
    kept_variance: float  # the share of pure noise's variance that residuals keep
    multiplicity: Array  # how many subjects each row stands for
    split: tuple[Array, float] | None  # if subjects have several rows: each row's, and `kept_variance` for their noise

    def take_out(self, values: Array) -> Array:
        """Leave (I - H) values in their place: what the known factors do not predict of each column. Returns them."""
        parts = slices(len(values), _ROWS_IN_CACHE)
        products = sum(self.basis[part].T @ (self.row_weights[part, None] * values[part]) for part in parts)
        coefficients = self.inverse[:, None] * products
        for part in parts:
            values[part] -= np.matmul(self.basis[part], coefficients, out=np.empty_like(values[part]))
        return values

    def residuals(self, values: Array) -> Array:
        return self.take_out(values.astype(float))

    def sums_of_squares(self, values: Array) -> Array:
        """Of each column of `values`, about its means within strata."""
        begins, counted = self.stratum_sizes.cumsum() - self.stratum_sizes, values
        if self.multiplicity.max() > 1:
            counted = values * self.multiplicity[:, None]
        sums, sizes = np.add.reduceat(counted, begins), np.add.reduceat(self.multiplicity, begins)
        return np.einsum("jp,jp->p", values, counted) - (1 / sizes) @ sums**2

    def row_scores(self, times: Array) -> Array:
        """R = (I - H)' C' times, rows by features, so that the score of any covariate features phi is phi' R.

        `times` is events by features, event weights included.
        """
        rows = self.risk.residuals(times)
        return rows - self.row_weights[:, None] * (self.basis @ (self.inverse[:, None] * (self.basis.T @ rows)))

    def null_scale(self, times: Array, row_scores: Array | None = None) -> float:
        """The score's variance over what a null estimates of it, for a covariate that is pure noise.

        The variance is |R|^2. A null sees residuals, which their own fit has shrunk, and knows nothing of that fit.
        """
        if len(times) > _VERY_MANY_EVENTS:  # the two leading features hold nearly all of the variance
            times, row_scores = times @ np.linalg.eigh(times.T @ times)[1][:, -2:], None
        risk, rows = self.risk, self.row_scores(times) if row_scores is None else row_scores
        assert risk.row_weight is not None
        each = risk.case_weight / self.multiplicity  # one subject's weight
        own_share = risk.mean((risk.row_weight * each)[risk.row, None])[:, 0] / risk.total
        estimated = (risk.tie_variance * each[risk.event_row] * (1 - own_share)) @ (times**2).sum(axis=1)
        variance = np.einsum("jq,jq->j", rows, rows) @ (1 / self.multiplicity)
        variance /= self.kept_variance
        if self.split is not None:  # the covariate may be a baseline value, and not new in each row
            subject, kept = self.split
            each_subject = summing(subject) @ (rows / np.sqrt(self.multiplicity)[:, None])
            variance = max(variance, np.sum(each_subject**2) / kept)
        return float(variance / estimated) if estimated > 0 else 1.0


def fit_flexible(study: Study, model: NullModel) -> FlexibleAdjustment:
    """`model` is the linear Cox model of the known factors. Its columns are never penalised."""
    strata = np.zeros(study.n, np.int64) if study.stratum is None else study.stratum
    design, weights, n = study.design, study.risk.case_weight, study.risk.size
    sizes, events, n_events = np.bincount(strata), study.event * weights, study.risk.event_weight.sum()
    multiplicity = design.multiplicity
    # A stratum tells as much about the slopes that matter as it has events.
    rates = np.bincount(strata, events) / np.bincount(strata, weights) * n / n_events
    row_weights = rates[strata] * weights
    risk_score = model.design @ model.coefficients
    misfit = Misfit(risk_score, events - model.risk.expected, model.risk.expected)
    smooth = smooth_basis(*known_factors(study), misfit, design.counts)
    basis, variances, n_linear = _orthogonal(model.design.T, smooth, sizes, row_weights, weights)
    del smooth

    def penalties(information: Array, repeats: Array, least: float, cost: float) -> Array:
        penalty = _penalty_within(information[n_linear:], repeats[n_linear:], least, cost)
        return np.append(np.zeros(n_linear), penalty)

    information, ridge = variances * n_events / n, 1.0 if study.by is None else INTERACTION_RIDGE
    repeats = _design_effects(basis, row_weights, multiplicity, design.groups)
    hazard_penalty = penalties(information, repeats, HAZARD_PENALTY * ridge, HAZARD_COST * n_events)
    risk = penalised_cox(study.risk, risk_score, basis, hazard_penalty, information)
    event_weights = _event_weights(study, risk, basis, information, repeats, ridge)

    # Splitting follow-up into rows adds no events, but it does repeat the covariates that the regression sees.
    if (subject := design.repeated) is not None:  # the identical subjects of a frequency table are independent
        repeats = _design_effects(basis, row_weights / np.sqrt(multiplicity), np.ones(study.n), subject)
    inverse = 1 / (variances + penalties(variances, repeats, REGRESSION_PENALTY, REGRESSION_COST * (n - len(sizes))))
    whole = row_weights.sum() - rates.sum()
    kept = partial(_kept_variance, basis, variances, inverse, row_weights, multiplicity, whole)
    split = None if subject is None else (subject, kept(repeats))
    return FlexibleAdjustment(
        risk, event_weights, basis, row_weights, inverse, hazard_penalty, sizes, kept(), multiplicity, split
    )


def _design_effects(basis: Array, row_weights: Array, multiplicity: Array, cluster: Array | None) -> Array:
    """For each function, how many rows may tell no more than one: a cluster's size, if it is constant there."""
    if cluster is None:
        return np.ones(basis.shape[1])
    weighted = basis * row_weights[:, None]
    return np.maximum(
        ((summing(cluster) @ weighted) ** 2).sum(axis=0) / np.maximum(1 / multiplicity @ weighted**2, 1e-300), 1
    )


def _orthogonal(
    linear: Array, smooth: Array, sizes: Array, row_weights: Array, weights: Array
) -> tuple[Array, Array, int]:
    """From functions by rows: a basis (rows by functions), its sums of squares, and how many functions are linear.

    The linear ones come first, with variance 1. The others are the principal axes of what the linear ones leave.
    """
    begins, n_rows = sizes.cumsum() - sizes, weights.sum()
    linear, smooth, totals = linear.copy(), _fewest_alike(smooth, len(weights)), np.add.reduceat(weights, begins)
    for block in linear, smooth:
        for rows in (block[part] for part in slices(len(block), _ROWS_AT_ONCE // len(weights) + 1)):
            rows -= np.repeat(np.add.reduceat(rows * weights, begins, axis=1) / totals, sizes, axis=1)
    parts = slices(len(weights), _ROWS_AT_ONCE)

    def gram(functions: Array) -> Array:
        return sum(
            (weighted_squares(functions[:, part].T, row_weights[part]) for part in parts), start=np.zeros((1, 1))
        )

    linear = whitening(gram(linear)).T @ linear
    overlap, n_linear = smooth @ (linear * row_weights).T, len(linear)
    for part in parts:
        smooth[:, part] -= overlap @ linear[:, part]
    smooth = _fewest_alike(smooth, len(weights) - n_linear)
    variances, axes = np.linalg.eigh(gram(smooth))
    kept = variances > max(_NEGLIGIBLE * REGRESSION_PENALTY, LEAST_VARIANCE_A_ROW * n_rows)
    basis = smooth.T @ np.hstack([np.zeros((len(smooth), n_linear)), axes[:, kept]])
    basis[:, :n_linear] = linear.T * np.sqrt(n_rows)
    return basis, np.append(np.full(n_linear, float(n_rows)), variances[kept]), n_linear


def _fewest_alike(functions: Array, most_rank: int) -> Array:
    """Functions with the same inner products of rows, and so the same principal components, but no more than needed."""
    if len(functions) <= most_rank:
        return functions
    from scipy.linalg.lapack import dpstrf

    factor, pivots, rank, _ = dpstrf(functions.T @ functions)
    return np.triu(factor[:rank])[:, pivots.argsort()]


def _penalty_within(variances: Array, repeats: Array, least: float, budget: float) -> Array:
    """A ridge fit with leverages h = v / (v + penalty) costs about sum(h^2) rows. Keep that within the budget.

    `variances` has a row for each function, whose penalty and cost both grow with its design effect, `repeats`.
    """
    each = np.repeat(repeats, variances.size // max(len(repeats), 1))
    variances = variances.ravel() / each
    penalties = least * PENALTY_STEP ** np.arange(N_PENALTIES)
    costs = (variances / (variances + penalties[:, None])) ** 2 @ each
    return repeats * (np.interp(-budget, -costs, penalties) if costs[0] > budget else least)


def _kept_variance(
    basis: Array,
    variances: Array,
    inverse: Array,
    row_weights: Array,
    multiplicity: Array,
    whole: float,
    repeats: Array | float = 1.0,
) -> float:
    """tr((I - H)' W (I - H)) / tr(W) within strata, for H = basis diag(inverse) basis' W. Shared noise `repeats`."""
    each = row_weights / multiplicity
    squares = np.einsum("jp,jp,j->p", basis, basis, row_weights * each) if np.ptp(each) > 1e-9 else variances
    return max(1 - float(squares * repeats @ (2 * inverse - inverse**2 * variances)) / whole, LEAST_KEPT_VARIANCE)


def _event_weights(
    study: Study, risk: RiskSets, basis: Array, information: Array, repeats: Array, ridge: float
) -> Array:
    ranks, mass = study.event_ranks, risk.event_weight
    waves = cosines(ranks.shares[ranks.place], N_TIME_COSINES) * np.sqrt(2) / np.arange(1, N_TIME_COSINES + 1)[:, None]
    times = np.column_stack([np.full(risk.n_events, CONSTANT_TIME_SIZE), waves.T])
    penalty = _penalty_within(
        np.outer(information, mass @ times**2 / mass.sum()),
        repeats,
        BALANCE_PENALTY * ridge,
        BALANCE_COST * mass.sum(),
    )
    precision = np.float32 if risk.n_events > _VERY_MANY_EVENTS else np.float64  # the fit waits for memory
    centred, running = np.empty((risk.n_events, basis.shape[1]), precision), np.zeros(basis.shape[1])
    for span in risk.spans(_ROWS_AT_ONCE):
        centred[span.events] = risk.centre(basis[risk.row[span.steps]], span, running)
    centred /= mass[:, None]
    weights = balancing_weights(centred, times, penalty, mass)
    if study.by is None:
        return weights
    return weights * steadying_weights(study.event_times, study.by.values[risk.event_row], weights * mass)
