"""The likelihood, the mixture of priors and the robust limits, against dense versions of their equations."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import t as student

from benchmarks.estimates.simulation import stored
from klr.core.risk.likelihood import PartialLikelihood
from klr.estimates.fit import periods_of
from klr.estimates.ratios import HazardRatios
from klr.storage.plain import stored_study
from tests import oracle


def efron(study, predictor):
    """`predictor(i)` gives all rows' at event i."""
    risk, total = study.risk, 0.0
    strata, weights = np.zeros(study.n) if study.stratum is None else study.stratum, risk.case_weight
    for i, row in enumerate(risk.event_row):
        eta, time = predictor(i), study.stop[row]
        at_risk = (strata == strata[row]) & (study.stop >= time) & (True if study.start is None else study.start < time)
        tied = at_risk & study.event & (study.stop == time)
        fraction = np.count_nonzero(tied[:row]) / tied.sum()
        total += weights[row] * eta[row] - weights[tied].mean() * np.log(
            (at_risk - fraction * tied) * weights @ np.exp(eta)
        )
    return total


@pytest.mark.parametrize("design", oracle.DESIGNS)
@pytest.mark.parametrize("weighted", [False, True])
def test_the_likelihood_over_periods_is_efrons(design, weighted):
    data, rng = oracle.random_data(1, 60, design), np.random.default_rng(0)
    weights = {"weights": "w", "weight_type": "sampling"} if weighted else {}
    study = stored_study(stored(oracle.formula(data, "x + z"), data, **weights))
    periods, columns, x = periods_of(study, 4), np.array([0, 1, 1]), study.covariates.values
    courses, period = rng.normal(size=(len(periods), 3)), np.empty(study.risk.n_events, int)
    for p, one in enumerate(periods):
        period[one.events] = p
    likelihood, at, steps = PartialLikelihood(periods, x, columns, courses), rng.normal(size=3) / 2, 1e-5 * np.eye(3)

    def dense(b):
        return efron(study, lambda i: x[:, columns] @ (courses[period[i]] * b))

    near = likelihood.at(at)
    assert near.value == pytest.approx(dense(at))
    assert near.score == pytest.approx([(dense(at + h) - dense(at - h)) / 2e-5 for h in steps], abs=1e-6)
    slopes = [(likelihood.at(at - h).score - likelihood.at(at + h).score) / 2e-5 for h in steps]
    assert near.information == pytest.approx(np.array(slopes), abs=1e-6)
    assert likelihood.row_scores(at).sum(axis=0) == pytest.approx(near.score)


def test_the_curve_is_the_mixture_of_a_separate_fit_for_each_prior():
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=400)
    data = pd.DataFrame({"time": rng.exponential(size=400) / np.exp(0.25 * np.log(x) ** 2), "x": x}).sort_values("time")
    ratios, values = HazardRatios(stored("Surv(time) ~ x", data)), np.array([0.2, 0.5, 3.0, 6.0])
    term = ratios.models[0].effects["x"]
    design, contrasts = (
        term.columns({"x": data["x"].to_numpy()}),
        term.columns({"x": values}) - term.columns({"x": np.ones(1)}),
    )
    logs, means, variances = [], [], []
    for covariance, weight in zip(*term.priors, strict=True):
        root = oracle.root(covariance)

        def shares(b, z=design @ root):
            at_risk = np.triu(np.ones((400, 400))) * np.exp(z @ b)
            return at_risk / at_risk.sum(axis=1, keepdims=True)

        def loss(b, z=design @ root, shares=shares):
            p = shares(b)
            return b @ b / 2 - np.log(p.diagonal()).sum(), b - (1 - p.sum(axis=0)) @ z

        best = minimize(loss, np.zeros(root.shape[1]), jac=True)
        p, z = shares(best.x), design @ root
        precision = np.eye(len(best.x)) + z.T * p.sum(axis=0) @ z - (p @ z).T @ (p @ z)
        logs.append(np.log(weight) - best.fun - np.linalg.slogdet(precision)[1] / 2)
        means.append(contrasts @ root @ best.x)
        variances.append(np.diag(contrasts @ root @ np.linalg.solve(precision, root.T @ contrasts.T)))
    weights = np.exp(logs - np.max(logs)) / np.exp(logs - np.max(logs)).sum()
    mean = weights @ means
    found = np.log(ratios.shown("x", reference=1, values=values).ratio)
    errors = np.sqrt(weights @ (variances + (means - mean) ** 2))
    # One quadratic stands in for the likelihood of every prior, which may cost a tenth of a standard error.
    assert (found[0] - mean) / errors == pytest.approx(0, abs=0.1)
    assert (found[2] - found[0]) / 1.96 == pytest.approx(errors, rel=0.1)


def test_robust_limits_allow_for_leverage_and_for_few_clusters():
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(12), np.arange(4, 28, 2))
    data = pd.DataFrame({"x": cluster % 3 == 0, "cluster": cluster, "status": 1}).astype(float)
    data["time"] = rng.exponential(size=len(data)) * rng.lognormal(0, 0.5, 12)[cluster]
    found = np.log(HazardRatios(stored("Surv(time, status) ~ x", data, cluster="cluster")).shown("x").ratio)[:, 0]

    x, add = data["x"].to_numpy(), cluster == np.arange(12)[:, None]
    p = oracle.shares(data, np.exp(found[0] * x))
    apart, company = x - (p @ x)[:, None], 1 - p.diagonal()
    information, scores = np.sum(p * apart**2), add @ ((np.eye(len(x)) - p) * apart).sum(axis=0)
    mass = company @ p
    centred = company @ (p * apart) / mass
    own = add @ (mass * centred**2)
    leverage = (add @ (mass * centred)) ** 2 / (own * mass.sum()) + own / information
    squares = scores**2 / (1 - leverage) / information**2
    degrees = min(2 * squares.sum() ** 2 / np.sum((squares - squares.mean()) ** 2), 11)
    assert found[2] - found[0] == pytest.approx(student.ppf(0.975, degrees) * np.sqrt(squares.sum()), rel=1e-4)


def test_copies_of_a_row_within_its_cluster_make_a_curve_no_surer_and_no_rougher():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=250), "id": range(250)})
    data["time"] = rng.exponential(size=250) / np.exp(0.5 * data["x"])
    copies = data.loc[data.index.repeat(10)]
    once, often = (
        np.log(
            HazardRatios(stored("Surv(time) ~ x", one, cluster="id")).shown("x", values=[-1.5, -0.5, 0.5, 1.5]).ratio
        )
        for one in (data, copies)
    )
    assert often[0] == pytest.approx(once[0], abs=0.02)
    assert often[2] - often[0] == pytest.approx(once[2] - once[0], rel=0.08)
    independent = np.log(HazardRatios(stored("Surv(time) ~ x", data)).shown("x", values=[-1.5, -0.5, 0.5, 1.5]).ratio)
    assert once[2] - once[0] == pytest.approx(independent[2] - independent[0], rel=0.2)
