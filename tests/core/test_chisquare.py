import numpy as np
import pytest
from scipy import stats

from klr.core.tails.chisquare import ChiSquareMixture, mixture_tail


@pytest.mark.parametrize("degrees", [1, 2, 3, 10, 150, 20_000])
@pytest.mark.parametrize("tail", [1 - 1e-6, 0.9, 0.5, 0.3, 0.05, 1e-4, 1e-12, 1e-50, 1e-250])
def test_one_chi_square(degrees, tail):
    mixture = ChiSquareMixture(np.array([0.37]), np.array([float(degrees)]))
    assert mixture.tail(0.37 * stats.chi2.isf(tail, degrees)) == pytest.approx(tail, rel=1e-8, abs=0)


@pytest.mark.parametrize("threshold", [0.05, 1, 3.7, 20, 100, 1000])
def test_sum_of_exponentials_has_a_closed_form(threshold):
    weights = np.array([1, 0.6, 0.25, 0.01, 1e-5])
    expected = sum(np.exp(-threshold / (2 * w)) * np.prod([w / (w - v) for v in weights if v != w]) for w in weights)
    assert ChiSquareMixture(weights, np.full(5, 2.0)).tail(threshold) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("threshold", [4.0, 5.5, 6.0, 6.1, 9.0, 70.0])
def test_a_huge_number_of_tiny_terms_is_a_shift(threshold):
    mixture = ChiSquareMixture(np.array([1, 5e-8]), np.array([1, 1e8]))
    assert mixture.tail(threshold) == pytest.approx(stats.chi2.sf(threshold - 5, 1), rel=1e-5, abs=0)


def test_tail_is_never_zero_or_above_one():
    mixture = ChiSquareMixture(np.array([1.0, 0.0]), np.ones(2))
    assert [mixture.tail(threshold) for threshold in (0.0, 1e-200, 1e5, 1e15)] == [1, 1, 1e-300, 1e-300]


@pytest.mark.parametrize("seed", range(20))
def test_the_rough_tail_has_three_digits(seed):
    rng = np.random.default_rng(seed)
    weights = np.exp(-rng.exponential(rng.choice([0.1, 3]), rng.integers(1, 15)))
    degrees = np.append(np.ones(len(weights) - 1), rng.choice([0.3, 1, 8, 500]))
    for threshold in weights @ degrees * np.array([1e-4, 0.1, 0.7, 0.99, 1.01, 1.5, 4, 30]):
        exact = ChiSquareMixture(weights, degrees).tail(threshold)
        assert mixture_tail(weights, degrees, threshold, True) == pytest.approx(exact, rel=1e-3, abs=0)
