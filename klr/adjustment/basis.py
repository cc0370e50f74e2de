"""Smooth functions of the known factors. A function's size says how readily the ridge fits use it."""

import math
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from klr.core.risk.ranks import Ranks, cosines
from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.covariates import standardised

N_COSINES = 6
MOST_PRODUCTS = 160
MOST_LEVELS_IN_PRODUCTS = 6
FEWEST_ROWS_FOR_SLOPE = 8
PRODUCTS_VARIANCE = 2.0  # shared by all pairs of factors
SECOND_ORDER = 0.4
CHANCE = 4.0  # a product's squared score statistic, up to which it gets no more than its share
EXCESS_FOR_FULL_SIZE = 10.0  # of that square over `CHANCE`, at which the product's variance has gained 1
LARGEST_PRODUCT_VARIANCE = 0.5
MOST_FACTORS_FOR_TRIPLES = 4
SQUARE_SIZE = 0.25  # of the squared normal score
LARGEST_TREND = 2.5  # normal scores are clipped to this in products
ARM_VARIANCE = 2.0  # of an arm times a function of a known factor
SCORE_PENALTY = 10.0
_MOST_VALUES_REMEMBERED = 2048

Product = tuple[float, Array, Array]  # a size and two functions


class Factor(NamedTuple):
    """Arrays of functions by rows."""

    smooth: Array  # its own effect, beyond the columns of the Cox model
    first: Array  # its trend or its levels, for products with other factors
    second: Array  # its curvature, likewise
    levels: Array | None = None  # each row's, where they are too many for `first`


def numeric_factor(ranks: Ranks, counts: Array | None) -> Factor:
    sizes = np.bincount(ranks.place, counts).astype(float).tobytes()
    of_ties = _of_ties if len(ranks.distinct) <= _MOST_VALUES_REMEMBERED else _of_ties.__wrapped__
    functions = of_ties(sizes).take(ranks.place, axis=1)
    return Factor(functions[2:], functions[:1], functions[1:2])


@lru_cache(maxsize=256)
def _of_ties(counts: bytes) -> Array:
    """Trend, curvature and smooth functions, by distinct values. They depend only on how many rows have each."""
    sizes = np.frombuffer(counts)
    n_distinct, ranks = len(sizes), Ranks.of(np.arange(len(sizes)), sizes)
    # Mostly-zero columns would leave little of the range to their other values.
    shares = (ranks.shares + (np.arange(n_distinct) + 0.5) / n_distinct) / 2
    waves = cosines(shares, min(N_COSINES, n_distinct - 1))
    scores = ranks.normal_scores()
    low_order = standardised(np.vstack([scores.clip(-LARGEST_TREND, LARGEST_TREND), waves[1]]).T, sizes).T
    return np.vstack([low_order, scores, SQUARE_SIZE * scores**2, waves / np.arange(1, len(waves) + 1)[:, None]])


def _categorical_factor(ranks: Ranks, counts: Array | None) -> Factor:
    none, n_levels = np.empty((0, len(ranks.place))), len(ranks.distinct)
    if n_levels > MOST_LEVELS_IN_PRODUCTS:
        return Factor(none, none, none, ranks.place)
    levels = (ranks.place == np.arange(n_levels)[:, None]).astype(float)
    levels -= np.average(levels, axis=1, weights=counts)[:, None]
    return Factor(none, 2 * levels[:1] if n_levels == 2 else np.sqrt(2) * levels, none)


def factors_of(variables: list[Column], counts: Array | None) -> list[Factor]:
    """A variable that orders the rows as an earlier one does, as log(z) beside z, adds nothing."""
    factors: dict[bytes, Factor] = {}
    for variable in variables:
        ranks = Ranks.of(variable.values, counts)
        if (order := ranks.place.tobytes()) not in factors:
            is_numeric = not variable.levels and len(ranks.distinct) > 2
            factors[order] = (numeric_factor if is_numeric else _categorical_factor)(ranks, counts)
    return [*factors.values()]


class Misfit(NamedTuple):
    """What the linear Cox model says of each row."""

    risk_score: Array
    residuals: Array  # observed less expected events
    expected: Array


def _products_of_trends(factors: list[Factor], misfit: Misfit, least: float) -> list[Product]:
    """The larger, the more clearly the hazard depends on them: among many factors, few pairs can be afforded."""
    trends = np.concatenate([factor.first for factor in factors])
    owner = np.repeat(np.arange(len(factors)), [len(factor.first) for factor in factors])
    left, right = np.nonzero(owner[:, None] < owner)
    scores, variances = (trends * misfit.residuals) @ trends.T, (trends**2 * misfit.expected) @ (trends**2).T
    squares = scores[left, right] ** 2 / np.maximum(variances[left, right], 1.0)
    sizes = np.sqrt(least**2 + np.clip((squares - CHANCE) / EXCESS_FOR_FULL_SIZE, 0, 1))
    chosen = np.arange(len(sizes))
    if len(sizes) > MOST_PRODUCTS:
        chosen = np.argsort(-squares, kind="stable")[: min(np.count_nonzero(squares > CHANCE), MOST_PRODUCTS)]
    return [(sizes[pair], trends[left[pair]], trends[right[pair]]) for pair in chosen]


def _products(factors: list[Factor], misfit: Misfit) -> list[Product]:
    """Products of two trends come first, then those with curvature, then those of three trends."""
    if len(factors) < 2:
        return []
    size = np.sqrt(min(PRODUCTS_VARIANCE / math.comb(len(factors), 2), LARGEST_PRODUCT_VARIANCE))
    products = _products_of_trends(factors, misfit, size)
    n_first, n_second = np.array([(len(one.first), len(one.second)) for one in factors]).T
    if len(factors) > MOST_FACTORS_FOR_TRIPLES and not 0 < (n_first.sum() - n_first) @ n_second <= MOST_PRODUCTS:
        return products  # without listing all pairs, to find none with curvature or too many
    pairs = list(combinations(factors, 2))
    orders = [(size * SECOND_ORDER, [(a.first, b.second) for pair in pairs for a, b in (pair, pair[::-1])])]
    if len(factors) <= MOST_FACTORS_FOR_TRIPLES:
        triples = [(a.first, row * c.first) for a, b, c in combinations(factors, 3) for row in b.first]
        orders.append((size * SECOND_ORDER**2, [(one.second, other.second) for one, other in pairs] + triples))
    for weight, blocks in orders:
        if len(products) + sum(len(left) * len(right) for left, right in blocks) > MOST_PRODUCTS:
            break
        products += [(weight, one, other) for left, right in blocks for one in left for other in right]
    return products


def _slopes_by_level(factors: list[Factor], misfit: Misfit) -> list[Product]:
    """For a factor of many levels, such as the centre: other factors' trends within the levels that need them."""
    products: list[Product] = []
    trends = [row for factor in factors for row in factor.first]
    for levels in (factor.levels for factor in factors if factor.levels is not None and trends):
        scores = np.array([np.bincount(levels, trend * misfit.residuals) for trend in trends])
        variances = np.array([np.bincount(levels, trend**2 * misfit.expected) for trend in trends])
        squares = np.where(np.bincount(levels) >= FEWEST_ROWS_FOR_SLOPE, scores**2 / np.maximum(variances, 1.0), -1.0)
        best = np.argsort(-squares, axis=None, kind="stable")[: min(np.count_nonzero(squares >= 0), MOST_PRODUCTS)]
        size = np.sqrt(1 / len(trends))
        products += [
            (size, trends[row], levels == level) for row, level in zip(*np.divmod(best, squares.shape[1]), strict=True)
        ]
    return products


def in_products_only(values: Array, counts: Array | None) -> Factor:
    (factor,) = factors_of([Column("", values)], counts)
    return factor._replace(smooth=factor.smooth[:0])


def by_arm(factors: list[Factor], arms: Column, counts: Array | None) -> list[Product]:
    """What lets a treatment's effect vary with these factors. No arm is a reference, so their order cannot matter."""
    indicators = (arms.values == arms.distinct()[:, None]).astype(float)
    indicators -= np.average(indicators, axis=1, weights=counts)[:, None]
    functions = [row for one in factors for row in (one.smooth if len(one.smooth) else one.first)]
    centred = [function - np.average(function, weights=counts) for function in functions]
    return [(np.sqrt(ARM_VARIANCE), arm, function) for arm in indicators for function in centred]


def _refined(risk_score: Array, factors: list[Factor], misfit: Misfit) -> Array:
    """One ridge step of Newton's method towards a model of ranks and curves, so that skewed factors count rightly."""
    columns = np.vstack([risk_score, *(rows for one in factors if len(one.second) for rows in (one.first, one.second))])
    columns -= (columns @ misfit.expected / misfit.expected.sum())[:, None]
    information = (columns * misfit.expected) @ columns.T + SCORE_PENALTY * np.eye(len(columns))
    return risk_score + np.linalg.solve(information, columns @ misfit.residuals) @ columns


def smooth_basis(factors: list[Factor], more: list[Product], misfit: Misfit, counts: Array | None) -> Array:
    """Functions by rows. A model's misfit often follows its own risk score, which is smoothed like a factor."""
    own, n_rows = [factor.smooth for factor in factors], len(misfit.residuals)
    if len(factors) > 1:
        ranks = Ranks.of(_refined(misfit.risk_score, factors, misfit).round(9), counts)
        own += [numeric_factor(ranks, counts).smooth] if len(ranks.distinct) > 2 else []
    products = _products(factors, misfit) + _slopes_by_level(factors, misfit) + more
    n_own = sum(map(len, own))
    out = np.empty((n_own + len(products), n_rows))
    np.concatenate([np.empty((0, n_rows)), *own], out=out[:n_own])
    for target, (weight, one, other) in zip(out[n_own:], products, strict=True):
        np.multiply(weight * one, other, out=target)
    return out
