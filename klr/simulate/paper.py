"""The distributions of the paper. docs/validation.md says how its slips were read."""

from collections.abc import Callable
from typing import Any

import numpy as np

from klr.core.runtime.jit import Array
from klr.simulate.generators import Generator, Latent, Recipe, correlated_normal, mixing_matrix, numbered

Times = Callable[[Array, Generator], Array]


def _exponential(mean: Callable[[Array], Any]) -> Times:
    return lambda x, rng: mean(x) * rng.exponential(size=len(x))


def _weibull(shape: Callable[[Array], Any]) -> Times:
    return lambda x, rng: rng.weibull(shape(x), size=len(x))


def _normal(mean: Callable[[Array], Any], spread: Callable[[Array], Any]) -> Times:
    return lambda x, rng: mean(x) + spread(x) * rng.normal(size=len(x))


def _with_mean(mean: float) -> Times:
    return _exponential(lambda x: mean)


def _checkerboard(x: Array, rng: Generator) -> Array:
    """Uniform on the half periods of [0, 5 pi] where sin(round(2.5 x) pi + z) >= 0."""
    odd = np.round(2.5 * x).astype(int) % 2
    return np.pi * (2 * rng.integers(3 - odd) + odd + rng.random(len(x)))


def _uniform(
    source: str, description: str, survival: Times, censoring: Times, events: float | None = 0.6, offset: float = 0.0
) -> Recipe:
    def draw(n: int, rng: Generator) -> Latent:
        x = rng.uniform(-1, 1, n)
        return Latent(numbered(x), survival(x, rng), censoring(x, rng), offset)

    return Recipe(source, description.startswith("null"), description, draw, events, {})


def _multivariate(
    source: str, description: str, survival: Times, censoring: Times, events: float | None = 0.6
) -> Recipe:
    def draw(n: int, rng: Generator, dim: int) -> Latent:
        x = correlated_normal(n, rng, dim)
        return Latent(numbered(x), survival(x, rng), censoring(x, rng))

    return Recipe(source, description.startswith("null"), description, draw, events, {"dim": 10})


def _deviation(description: str, power: int) -> Recipe:
    def draw(n: int, rng: Generator, theta: float) -> Latent:
        x = rng.normal(size=n)
        return Latent(numbered(x), np.exp(theta * x**power) * rng.exponential(size=n), rng.exponential(1.5, n))

    return Recipe("appendix A.2", False, description, draw, None, {"theta": 0.2})


def _hidden_direction(n: int, rng: Generator, dim: int) -> Latent:
    axes = rng.normal(size=(n, dim))
    axes[:, 0] /= np.sqrt(10)
    x = np.einsum("ik,jk->ij", axes, np.linalg.qr(mixing_matrix(dim))[0])
    return Latent(numbered(x), np.exp(axes[:, 0]) * rng.exponential(size=n), rng.exponential(1.5, n))


_PLAIN = _with_mean(1.0)
_EXP_X = _exponential(np.exp)
_X_SQUARED = _exponential(np.square)
_SLOPE = _exponential(lambda x: np.exp(x / 3))
_U_SHAPE = _exponential(lambda x: np.exp(x**2))
_SUM = _exponential(lambda x: np.exp(x.sum(axis=1) / 30))
_SECOND_SQUARED = _exponential(lambda x: np.exp(x[:, 1] ** 2 / 20))

# fmt: off
PAPER: dict[str, Recipe] = {
    "proportional_hazards": _uniform("main D.1", "log mean x/3", _SLOPE, _PLAIN),
    "u_shape": _uniform("main D.2", "log mean x^2", _U_SHAPE, _PLAIN),
    "weibull_shapes": _uniform("main D.3", "Weibull shape 3.35 + 1.75 x", _weibull(lambda x: 3.35 + 1.75 * x), _PLAIN),
    "checkerboard": _uniform("main D.4", "a checkerboard in time and x", _checkerboard, _with_mean(14), None),
    "linear_in_all": _multivariate(
        "main D.5", "log mean sum(x)/20", _exponential(lambda x: np.exp(x.sum(axis=1) / 20)), _PLAIN),
    "linear_in_one": _multivariate("main D.6", "log mean x1/60", _exponential(lambda x: np.exp(x[:, 0] / 60)), _PLAIN),
    "quadratic_in_one": _multivariate(
        "main D.7", "log mean x1^2/60", _exponential(lambda x: np.exp(x[:, 0] ** 2 / 60)), _PLAIN),
    "mixed_in_two": _multivariate(
        "main D.8", "log mean (x1^2 + 3 x2)/60",
        _exponential(lambda x: np.exp((x[:, 0] ** 2 + 3 * x[:, 1]) / 60)), _PLAIN),

    "null_sloped_censoring": _uniform("level D.1", "null; censoring log mean x/3", _with_mean(0.66), _SLOPE, None),
    "null_u_shaped_censoring": _uniform("level D.2", "null; censoring log mean x^2", _with_mean(0.9), _U_SHAPE, None),
    "null_weibull_censoring": _uniform(
        "level D.3", "null; censoring Weibull shape 3.25 + 1.75 x", _with_mean(0.9),
        _weibull(lambda x: 3.25 + 1.75 * x), None),
    "null_fixed_censoring": _uniform("level D.4", "null; censored at 1 + x", _with_mean(0.9), lambda x, _: 1 + x, None),
    "null_extreme_censoring_by_all": _multivariate(
        "level D.5", "null; censoring log mean sum(x)", _with_mean(0.6),
        _exponential(lambda x: np.exp(x.sum(axis=1))), None),
    "null_extreme_censoring_by_one": _multivariate(
        "level D.6", "null; censoring log mean x1", _with_mean(0.6), _exponential(lambda x: np.exp(x[:, 0])), None),

    "normal_spreads": _uniform(
        "appendix A.2", "normal times, mean 100 - 2.25 x, sd 5.5 + 4.5 x",
        _normal(lambda x: 100 - 2.25 * x, lambda x: 5.5 + 4.5 * x), _with_mean(35), None, 82),
    "small_linear_deviation": _deviation("log mean theta x", 1),
    "small_quadratic_deviation": _deviation("log mean theta x^2", 2),
    "hidden_direction": Recipe(
        "appendix A.2", False, "the effect lies along the axis of least variance",
        _hidden_direction, None, {"dim": 10}),

    "null_independent_censoring": _uniform("appendix D.1", "null; independent censoring", _PLAIN, _PLAIN),
    "null_log_linear_censoring": _uniform("appendix D.2", "null; censoring log mean x", _with_mean(2.2), _EXP_X),
    "null_quadratic_censoring": _uniform(
        "appendix D.3", "null; Weibull times, censoring mean x^2", _weibull(lambda x: 3.25), _X_SQUARED),
    "null_normal_times": _uniform(
        "appendix D.4", "null; normal times", _normal(lambda x: 99, lambda x: 5.5), _PLAIN, offset=82),
    "null_multivariate": _multivariate("appendix D.5", "null; independent censoring", _PLAIN, _PLAIN),
    "null_multivariate_linear_censoring": _multivariate(
        "appendix D.6", "null; censoring log mean sum(x)/30", _PLAIN, _SUM),
    "null_multivariate_quadratic_censoring": _multivariate(
        "appendix D.7", "null; censoring log mean x2^2/20", _with_mean(np.exp(0.5)), _SECOND_SQUARED),
    "censored_proportional_hazards": _uniform("appendix D.8", "log mean x/3", _SLOPE, _PLAIN),
    "censored_u_shape": _uniform("appendix D.9", "log mean x^2; censoring log mean x", _U_SHAPE, _EXP_X),
    "censored_weibull_shapes": _uniform(
        "appendix D.10", "Weibull shape 3.25 + 1.5 x; censoring mean x^2",
        _weibull(lambda x: 3.25 + 1.5 * x), _X_SQUARED),
    "censored_normal_spreads": _uniform(
        "appendix D.11", "normal times, mean 100 - x, sd 5.5 + 1.5 x",
        _normal(lambda x: 100 - x, lambda x: 5.5 + 1.5 * x), _PLAIN, offset=82),
    "censored_linear_in_all": _multivariate("appendix D.12", "log mean sum(x)/30", _SUM, _PLAIN),
    "censored_linear_in_one": _multivariate(
        "appendix D.13", "log mean x4/7; censoring log mean sum(x)/30",
        _exponential(lambda x: np.exp(x[:, 3] / 7)), _SUM),
    "censored_quadratic_in_one": _multivariate(
        "appendix D.14", "log mean x4^2/20; censoring log mean x2^2/20",
        _exponential(lambda x: np.exp(x[:, 3] ** 2 / 20)), _SECOND_SQUARED),
}
# fmt: on
