"""Summed covariances against each risk set's own, on every path."""

import numpy as np
import pytest

from klr.core.risk import covariance
from klr.core.runtime.workers import Workers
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
