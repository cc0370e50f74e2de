"""Scenarios by name."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.simulate.clinical import CLINICAL
from klr.simulate.generators import Generator, Scenario
from klr.simulate.paper import PAPER
from klr.support.messages import check_choice, format_value, listing

_RECIPES = PAPER | CLINICAL
_CALIBRATION_ROWS = 200_000


def scenarios() -> pd.DataFrame:
    """The built-in scenarios: their place in the paper, whether the null holds, and their parameters."""
    return pd.DataFrame(
        (name, recipe.source, recipe.is_null, recipe.description, {"events": recipe.events} | recipe.parameters)
        for name, recipe in _RECIPES.items()
    ).set_axis(["name", "source", "is_null", "description", "parameters"], axis=1)


def scenario(name: str, *, events: float | None = None, **parameters: Any) -> Scenario:
    """A built-in scenario. `events` is the share of rows with an event, for which censoring is solved.

    >>> scenario("minority", share=0.1, events=0.3).sample(200, rng=1).columns.tolist()
    ['time', 'status', 'group']
    """
    check_choice("scenario", name, list(_RECIPES))
    recipe = _RECIPES[name]
    if unknown := [key for key in parameters if key not in recipe.parameters]:
        raise ValueError(
            f"Scenario {name!r} has no {listing(unknown)}. It takes {listing(['events', *recipe.parameters])}."
        )
    if events is not None and not 0 < events <= 1:
        raise ValueError(f"events is a share of the rows, above 0 and at most 1, not {events!r}.")
    given = parameters if events is None else parameters | {"events": events}
    label = ", ".join(f"{key}={format_value(value)}" for key, value in given.items())
    settings, events = tuple((recipe.parameters | parameters).items()), events or recipe.events
    theta = 1.0 if events is None else _solve_theta(name, settings, events)
    generate = partial(_generate, name, settings, theta)  # by name, so that any executor can pickle it
    return Scenario(f"{name}({label})" if label else name, generate, recipe.formula, recipe.adjust)


def _generate(
    name: str, settings: tuple[tuple[str, Any], ...], theta: float, n: int, rng: Generator
) -> dict[str, Array]:
    latent = _RECIPES[name].draw(n, rng, **dict(settings))
    censoring = latent.offset + theta * latent.censoring
    data = {"time": np.minimum(latent.survival, censoring), "status": latent.survival <= censoring, **latent.columns}
    return data if latent.record is None else latent.record(data)


@cache
def _solve_theta(name: str, settings: tuple[tuple[str, Any], ...], events: float) -> float:
    """A row has an event if theta is above its own ratio, so theta is a quantile of those ratios."""
    if events == 1:
        return np.inf
    latent = _RECIPES[name].draw(_CALIBRATION_ROWS, np.random.default_rng(0), **dict(settings))
    with np.errstate(over="ignore", divide="ignore"):
        ratios = (latent.survival - latent.offset) / latent.censoring
    theta = float(np.quantile(ratios, events, method="lower"))
    if not 0 < theta < np.inf:
        raise ValueError(f"No amount of censoring gives {name!r} a share of {events} events. Ask for more.")
    return theta
