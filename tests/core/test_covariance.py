"""Summed covariances against each risk set's own, on every path."""

import numpy as np
import pytest

import klr
from klr.core.risk import covariance
from klr.core.risk.sets import build_risk_sets
from klr.core.runtime.workers import Workers
from klr.core.solvers import features
from tests import oracle
from tests.core.test_draws import sorted_case


@pytest.mark.parametrize("design", oracle.DESIGNS)
@pytest.mark.parametrize("n_bins", [1, 4])
@pytest.mark.parametrize("work_worth_blas", [0, 200, np.inf])  # always, for some spans, never
def test_covariances_by_bin(monkeypatch, design, n_bins, work_worth_blas):
    monkeypatch.setattr(covariance, "_WORK_WORTH_BLAS", work_worth_blas)
    monkeypatch.setattr(covariance, "_WORK_WORTH_THREADS", 0)
    data, risk, order = sorted_case(design)
    rng, weights = np.random.default_rng(0), np.exp(2 * data["z"].to_numpy())
    values, mass = 100 + rng.normal(size=(len(data), 7)), rng.random(risk.n_events)
    bin_of = np.arange(risk.n_events) // 3 % n_bins
    expected = np.zeros((n_bins, 7, 7))
    for i, shares in enumerate(oracle.shares(data, weights)[order]):
        expected[bin_of[i]] += mass[i] * np.cov(values.T, aweights=shares, ddof=0)

    summed = covariance.CovarianceSum(risk.weighted(weights), 7, mass, bin_of)
    with Workers(2) as workers:
        for span in risk.spans(13):
            summed.add(span, values[risk.row[span.steps]], workers)
    np.testing.assert_allclose(summed.by_bin(), expected, atol=1e-9)


@pytest.mark.parametrize("adjusted", [False, True])
def test_sums_of_kernel_columns_give_the_limit_of_the_features(monkeypatch, adjusted):
    monkeypatch.setattr(features, "_CANDIDATES", 300)
    rng = np.random.default_rng(0)
    outcome, x = klr.Surv(rng.integers(1, 6, 700), rng.random(700) < 0.1), rng.normal(size=(700, 10))
    found = []
    for bound in (np.inf, 0):
        monkeypatch.setattr(features, "_WELL_CONDITIONED", bound)
        options = {"adjust": x[:, :2] ** 2 if adjusted else None, "null": "asymptotic", "solver": "lowrank"}
        result = klr.kernel_logrank(outcome, x, adjust_model="cox", **options)
        found.append((result.statistic, result.pvalue))
    assert found[0] == pytest.approx(found[1], rel=1e-8)


def test_ignoring_the_order_within_slight_pieces_hardly_moves_the_sums(monkeypatch):
    n, rng, found = 200_000, np.random.default_rng(0), []
    risk = build_risk_sets(np.arange(n, 0.0, -1), rng.random(n) < 0.6, None, None)
    values = rng.normal(size=(n, 16)) * np.linspace(1, 3, n)[:, None]
    for share in (covariance._SLIGHT_SHARE, 0):
        monkeypatch.setattr(covariance, "_SLIGHT_SHARE", share)
        summed = covariance.CovarianceSum(risk, 16, risk.tie_variance, np.arange(risk.n_events) * 4 // risk.n_events)
        for span in risk.spans(1024):
            summed.add(span, values[risk.row[span.steps]])
        found.append(summed.by_bin())
    assert 0 < np.abs(found[0] - found[1]).max() < 1e-4 * np.abs(found[1]).max()
