"""Smooth functions of the known factors. A function's size says how readily the ridge fits use it."""

from collections.abc import Iterator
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
PRODUCTS_VARIANCE = 2.0  # shared by all pairs of factors
SECOND_ORDER = 0.4


class Factor(NamedTuple):
    """Arrays of functions by rows."""

    smooth: Array  # its own effect, beyond the columns of the Cox model
    first: Array  # its trend or its levels, for products with other factors
    second: Array  # its curvature, likewise


def numeric_factor(ranks: Ranks) -> Factor:
    n_distinct = len(ranks.distinct)
    # Mostly-zero columns would leave little of the range to their other values.
    shares = (ranks.shares + (np.arange(n_distinct) + 0.5) / n_distinct) / 2
    waves = cosines(shares, min(N_COSINES, n_distinct - 1))
    scores = ranks.normal_scores()
    smooth = np.vstack([scores, scores**2 / 4, waves / np.arange(1, len(waves) + 1)[:, None]])
    low_order = standardised(np.vstack([scores.clip(-2.5, 2.5), waves[1]]).take(ranks.place, axis=1).T).T
    return Factor(smooth.take(ranks.place, axis=1), low_order[:1], low_order[1:])


def _categorical_factor(ranks: Ranks) -> Factor:
    none, n_levels = np.empty((0, len(ranks.place))), len(ranks.distinct)
    if n_levels > MOST_LEVELS_IN_PRODUCTS:
        return Factor(none, none, none)
    levels = (ranks.place == np.arange(n_levels)[:, None]).astype(float)
    levels -= levels.mean(axis=1, keepdims=True)
    return Factor(none, 2 * levels[:1] if n_levels == 2 else np.sqrt(2) * levels, none)


def factors_of(variables: list[Column]) -> list[Factor]:
    """A variable that orders the rows as an earlier one does, as log(z) beside z, adds nothing."""
    factors: list[Factor] = []
    seen: list[Array] = []
    for variable in variables:
        ranks = Ranks.of(variable.values)
        if not any(np.array_equal(ranks.place, other) for other in seen):
            seen.append(ranks.place)
            is_numeric = not variable.levels and len(ranks.distinct) > 2
            factors.append(numeric_factor(ranks) if is_numeric else _categorical_factor(ranks))
    return factors


def _products(factors: list[Factor]) -> Iterator[tuple[float, Array, Array]]:
    """Products of two trends come first, then those with curvature, then those of three trends."""
    pairs = list(combinations(factors, 2))
    size = np.sqrt(min(PRODUCTS_VARIANCE / max(len(pairs), 1), 0.5))
    orders = [
        (size, [(one.first, other.first) for one, other in pairs]),
        (size * SECOND_ORDER, [(a.first, b.second) for pair in pairs for a, b in (pair, pair[::-1])]),
    ]
    if len(factors) <= 4:
        triples = [(a.first, row * c.first) for a, b, c in combinations(factors, 3) for row in b.first]
        orders.append((size * SECOND_ORDER**2, [(one.second, other.second) for one, other in pairs] + triples))
    count = 0
    for weight, blocks in orders:
        count += sum(len(left) * len(right) for left, right in blocks)
        if count > MOST_PRODUCTS:
            return
        yield from ((weight, one, other) for left, right in blocks for one in left for other in right)


def smooth_basis(factors: list[Factor], risk_score: Array | None, n_rows: int) -> Array:
    """Functions by rows. A model's misfit often follows its own `risk_score`, which is smoothed like a factor."""
    own = [factor.smooth for factor in factors]
    if risk_score is not None and len((ranks := Ranks.of(risk_score.round(9))).distinct) > 2:
        own.append(numeric_factor(ranks).smooth)
    products, n_own = list(_products(factors)), sum(map(len, own))
    out = np.empty((n_own + len(products), n_rows))
    np.concatenate([np.empty((0, n_rows)), *own], out=out[:n_own])
    for target, (weight, one, other) in zip(out[n_own:], products, strict=True):
        np.multiply(weight * one, other, out=target)
    return out
