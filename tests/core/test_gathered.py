"""Sums over drawn rows against plain NumPy, at sizes where features are rotated and weights are shortened."""

import numpy as np
import pytest

import klr
from klr.core.runtime.workers import slices
from klr.core.solvers import lowrank_riskset, lowrank_wild, permutation
from klr.core.solvers.gathered import FeatureTable, ItemWeights
from tests import oracle

N = 1500


def bumps(x, centres):
    return np.exp(-((x[:, None] - centres) ** 2) / 8)


def features_of(shape, rng):
    if shape == "skewed":
        return bumps(np.exp(2 * rng.normal(size=N)), np.arange(90.0))
    if shape == "rare":
        return np.array([[1.0, 0.0], [0.6, 0.8]])[(rng.random(N) < 0.01) * 1]
    return rng.normal(size=(N, 27))


@pytest.mark.parametrize("shape", ["skewed", "rare", "dense"])
def test_sums_over_drawn_rows(shape):
    rng = np.random.default_rng(0)
    features, runs = features_of(shape, rng), slices(900, 100)
    matrices = [np.ones((900, 1)), 1e6 * bumps(np.linspace(0, 20, 900), np.arange(20.0))]
    table, weights = FeatureTable(features), ItemWeights(matrices, runs)
    rows = rng.integers(N, size=(5, 900), dtype=np.uint32)
    sums = table.zero_sums(5, weights)
    for run, items in enumerate(runs):
        table.add_products(np.ascontiguousarray(rows[:, items]), weights, run, sums)

    centred, held = features - features.mean(axis=0), table.values - table.values.mean(axis=0)
    np.testing.assert_allclose(held @ held.T, centred @ centred.T, atol=1e-6)
    for matrix, columns in zip(matrices, weights.columns, strict=True):
        expected = table.values[rows].transpose(0, 2, 1) @ matrix
        np.testing.assert_allclose(table.as_matrices(sums)[:, :, columns], expected, atol=1e-8 * np.abs(expected).max())
    assert np.mean(table.values != 0) < {"skewed": 0.4, "rare": 0.02, "dense": 1.01}[shape]


@pytest.mark.filterwarnings("ignore::klr.KlrWarning")
@pytest.mark.parametrize("null", ["wild", "riskset"])
@pytest.mark.parametrize("adjust", [None, "z"])
def test_features_too_many_to_hold_give_the_same_resamples(monkeypatch, null, adjust):
    data = oracle.random_data(1, 200, "tied strata entry")
    options = {"adjust": adjust, "adjust_model": "cox", "null": null, "solver": "lowrank", "n_resamples": 150, "rng": 1}
    together = klr.adaptive_logrank(oracle.formula(data, "x + w"), data, **options)
    for module in (lowrank_riskset, lowrank_wild, permutation):
        monkeypatch.setattr(module, "VALUES_HELD", 2000)
    apart = klr.adaptive_logrank(oracle.formula(data, "x + w"), data, **options)
    np.testing.assert_allclose(apart.null_distribution, together.null_distribution)
    np.testing.assert_allclose(apart.components["statistic"], together.components["statistic"])
