"""Smooth functions of one variable: a basis, and the rival priors on its coefficients between which the data choose.

Each prior is a line plus a Matern 3/2 process, on one scale of the variable. docs/technical.md has the equations.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from klr.core.risk.ranks import Ranks
from klr.core.runtime.jit import Array

GRID = 48  # places by rank, and half as many by value
RANK_KNOTS = 11  # the normal scores are interpolated between so few that clumps of values leave no kinks
EVEN_SHARE = 0.05  # of the weight is spread evenly over the grid, so that the basis serves thin tails too
NEGLIGIBLE_DIRECTION = 0.02  # a direction's prior variance, times the number of events


class Bend(NamedTuple):
    """A process's length in standard deviations of its scale, its own standard deviation, and its prior weight."""

    length: float
    size: float
    weight: float


class Shapes(NamedTuple):
    """Every bend on every scale is one prior. So is no function at all, with the weight `none`."""

    line: float  # the slope's standard deviation
    scales: dict[str, float]  # with their weights
    bends: tuple[Bend, ...]
    none: float = 0.0


class Priors(NamedTuple):
    covariances: Array  # priors by coefficients by coefficients
    weights: Array

    @property
    def average(self) -> Array:
        return np.tensordot(self.weights, self.covariances, axes=1)

    def each_of(self, count: int) -> "Priors":
        """For that many independent functions, side by side."""
        return Priors(np.kron(np.eye(count), self.covariances), self.weights)


@dataclass(frozen=True)
class Smooth:
    grid: Array
    table: Array  # grid by functions, which have mean 0 and variance 1, and are interpolated between its points
    priors: Priors

    def __call__(self, values: Array) -> Array:
        """Values by functions."""
        below, share = _between(self.grid, values)
        out = np.diff(self.table, axis=0).take(below, axis=0)
        out *= share[:, None]
        out += self.table.take(below, axis=0)
        return out


def smooth_of(values: Array, counts: Array, shapes: Shapes, n_events: float, most: int) -> Smooth:
    """With at most `most` functions: the principal axes of the average prior."""
    from scipy.special import ndtr, ndtri

    distinct, shares, place = Ranks.of(values, counts)
    grid, (lowest, highest) = distinct, ndtri(shares[[0, -1]]).tolist()
    if len(distinct) > GRID:
        by_rank = np.interp(ndtr(np.linspace(lowest, highest, GRID)), shares, distinct)
        grid = np.union1d(by_rank[1:-1], np.linspace(distinct[0], distinct[-1], GRID // 2))
    (below, share), sizes = _between(grid, distinct), np.bincount(place, counts) / counts.sum()
    mass = np.bincount(below, sizes * (1 - share), len(grid)) + np.bincount(below + 1, sizes * share, len(grid))

    scores = np.linspace(lowest, highest, RANK_KNOTS)
    scales = _scales(grid, np.interp(grid, np.interp(ndtr(scores), shares, distinct), scores))
    covariances, weights = map(np.array, zip(*_priors(scales, mass, shapes), strict=True))
    weights /= weights.sum()
    root = np.sqrt((1 - EVEN_SHARE) * mass + EVEN_SHARE / len(grid))
    centring = root[:, None] * (np.eye(len(grid)) - mass)
    variances, axes = np.linalg.eigh(centring @ np.tensordot(weights, covariances, axes=1) @ centring.T)
    rank = np.clip(np.count_nonzero(variances * n_events > NEGLIGIBLE_DIRECTION), 1, min(most, len(grid) - 1))
    axes = axes[:, ::-1][:, :rank]
    projection = axes.T @ centring
    return Smooth(grid, axes / root[:, None], Priors(projection @ covariances @ projection.T, weights))


def _between(grid: Array, values: Array) -> tuple[Array, Array]:
    """The grid's point below each value, and how far the value lies towards the next."""
    below = (grid.searchsorted(values, side="right") - 1).clip(0, len(grid) - 2)
    return below, ((values - grid[below]) / np.diff(grid)[below]).clip(0, 1)


def _scales(grid: Array, normal_scores: Array) -> dict[str, Array]:
    plain = grid / np.abs(grid).max()
    scales = {"plain": plain, "ranks": normal_scores}
    if grid[0] >= 0:
        scales |= {"root": np.sqrt(plain), "log": np.log(plain + (plain[1] if grid[0] == 0 else 0.0))}
    return scales


def _priors(scales: dict[str, Array], mass: Array, shapes: Shapes) -> Iterator[tuple[Array, float]]:
    """Each one's covariance on the grid, and its weight."""
    scale_weights = {name: weight for name, weight in shapes.scales.items() if name in scales}
    if shapes.none:
        yield np.zeros((len(mass), len(mass))), shapes.none * sum(scale_weights.values())
    for name, scale_weight in scale_weights.items():
        scale = scales[name] - mass @ scales[name]
        scale /= np.sqrt(mass @ scale**2)
        line, distance = shapes.line**2 * np.outer(scale, scale), np.sqrt(3) * np.abs(scale[:, None] - scale)
        apart = {length: distance / length for length in {bend.length for bend in shapes.bends}}
        matern = {length: (1 + r) * np.exp(-r) for length, r in apart.items()}
        for length, size, weight in shapes.bends:
            yield line + size**2 * matern[length], scale_weight * weight
