import numpy as np
import pytest
from scipy.spatial.distance import cdist

from klr.core.risk.ordering import argsort, break_ties
from klr.core.runtime.exponential import LOWEST_EXPONENT, exponentiate
from klr.core.solvers.distances import median_distance, squared_distances
from tests import oracle

SHAPES = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "heavy": lambda rng, shape: rng.lognormal(sigma=3, size=shape),
    "discrete": lambda rng, shape: rng.integers(4, size=shape).astype(float),
    "mostly zero": lambda rng, shape: np.where(np.arange(shape[0])[:, None] < 3, rng.normal(size=shape), 0.0),
    "clusters": lambda rng, shape: rng.normal(size=shape) + 1000 * (np.arange(shape[0]) % 2)[:, None],
}


@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.parametrize("columns", [1, 2, 9])
@pytest.mark.parametrize("n", [4, 5, 6, 7, 200, 2600])
def test_median(kind, columns, n):
    points = SHAPES[kind](np.random.default_rng(n), (n, columns))
    tolerance = 1e-12 if n <= 2000 or columns == 1 else 0.01
    assert median_distance(points) == pytest.approx(oracle.median_distance(points), rel=tolerance)


def test_distances_far_from_the_origin():
    points = np.random.default_rng(0).normal(size=(30, 7)) + 1e8
    np.testing.assert_allclose(squared_distances(points[:9], points), cdist(points[:9], points, "sqeuclidean"))


@pytest.mark.parametrize("n", [50, 70_000])
def test_sorting(n):
    rng = np.random.default_rng(0)
    for keys in (rng.random(n), 1 + 1e-12 * rng.random(n), rng.integers(5, size=n), rng.integers(2**50, size=n)):
        np.testing.assert_array_equal(argsort(keys), keys.argsort(kind="stable"))
    first, second, third = rng.integers(9, size=n), rng.integers(-2, 2, size=n) / 2, rng.normal(size=n)
    order = argsort(first)
    same = np.concatenate([[False], np.diff(first[order]) == 0])
    np.testing.assert_array_equal(break_ties(order, same, [second, third]), np.lexsort((third, second, first)))


def test_the_compiled_exponential_is_numpys_down_to_its_floor():
    exponents = np.append(np.linspace(-120, 1, 5001), [0.0, -1e-300, -np.inf, np.nan])
    exponentiate(found := exponents.copy())
    np.testing.assert_allclose(found, np.exp(np.maximum(exponents, LOWEST_EXPONENT)), rtol=2e-14)
    assert found[-4] == 1
