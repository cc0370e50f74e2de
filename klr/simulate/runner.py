"""Level and power studies."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from klr.core.runtime.executors import run_tasks
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import Workers, slices
from klr.inference.options import derived_key, key_and_seed
from klr.simulate.catalogue import scenario
from klr.simulate.contenders import Contender, as_list, contenders
from klr.simulate.generators import Scenario
from klr.support.messages import whole_number
from klr.support.warnings import collect_warnings, warn

_DATASETS_A_TASK = 25
_Z_95 = 1.959963984540054


class Cell(NamedTuple):
    scenario: Scenario
    n: int
    tests: Any
    n_datasets: int


class _Task(NamedTuple):
    scenario: Scenario
    n: int
    datasets: slice
    tests: list[Contender]
    n_resamples: int
    key: int


class _Outcomes(NamedTuple):
    values: Array  # data sets by tests by (p-value, warned, used the wild bootstrap); p is NaN on an error
    errors: dict[str, str]


def rejection_rate(
    scenarios: Any,
    n: Any = 200,
    tests: Any = "(Gau,Gau)",
    *,
    n_datasets: int = 1000,
    alpha: Any = 0.05,
    n_resamples: int = 499,
    rng: Any = None,
    executor: Any = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """How often tests reject: their level under a null scenario, and their power otherwise.

    Parameters
    ----------
    scenarios : name, Scenario, function, or a list of these
        A function is called as ``generate(n, rng)``, and returns a table with the columns `time`,
        `status` and the covariates.
    n : int or list of int
    tests : name, list, or dict from a label to a test
        A test is one of "(Gau,Gau)", "(Gau,1)", "(Lin,1)", "(Lin,Gau)", "(Fis,1)", "(Fis,Gau)",
        "omnibus", "adaptive", "check_cox", "cox" and "opthsic"; or a dict of arguments, for `kernel_logrank` or for
        the test named under "test"; or ``function(formula, data, seed)``, returning a p-value.
    alpha : float or list of float
    rng : int or numpy.random.Generator, optional
        A data set depends on the seed, the scenario's name, `n` and its number alone. So all tests see
        the same data, and results are the same on any executor.
    executor : concurrent.futures executor or dask.distributed client, optional
        By default, up to `n_jobs` local processes.

    Returns
    -------
    A line for each scenario, size, test and level: `rate` with its 95 % Wilson interval, and how many
    data sets made the test warn, use the wild bootstrap, or fail. A failure counts as no rejection.

    Examples
    --------
    >>> table = rejection_rate("u_shape", 200, ["(Gau,1)", "(Lin,1)"], n_datasets=50, rng=1)
    >>> bool(table.rate[0] > 0.5 > table.rate[1])
    True
    """
    cells = [Cell(_as_scenario(one), size, tests, n_datasets) for one in as_list(scenarios) for size in as_list(n)]
    levels = [float(level) for level in as_list(alpha)]
    if not (cells and contenders(tests) and levels and all(0 < level < 1 for level in levels)):
        raise ValueError("Give at least one scenario, size, test and alpha, with alpha between 0 and 1.")
    return run_cells(cells, levels, n_resamples, rng, executor, n_jobs)


def run_cells(
    cells: list[Cell], levels: list[float], n_resamples: int, rng: Any, executor: Any, n_jobs: int | None
) -> pd.DataFrame:
    n_resamples, key = whole_number("n_resamples", n_resamples), key_and_seed(rng)[0]
    tasks = []
    for cell in cells:
        n, entrants = whole_number("n", cell.n), contenders(cell.tests)
        parts = slices(whole_number("n_datasets", cell.n_datasets), _DATASETS_A_TASK)
        tasks.append([_Task(cell.scenario, n, part, entrants, n_resamples, key) for part in parts])
    outcomes = iter(run_tasks(_run, chain(*tasks), sum(map(len, tasks)), "simulating", executor, n_jobs))
    return pd.DataFrame(
        [line for own in tasks for line in _summarise(own[0], list(islice(outcomes, len(own))), levels)]
    )


def _summarise(task: _Task, outcomes: list[_Outcomes], levels: list[float]) -> Iterator[dict[str, Any]]:
    values = np.concatenate([outcome.values for outcome in outcomes])
    errors = {name: error for outcome in outcomes for name, error in outcome.errors.items()}
    for place, test in enumerate(task.tests):
        pvalues, warned, wild = values[:, place].T
        counts = {"n_warned": int(warned.sum()), "n_wild": int(wild.sum()), "n_failed": int(np.isnan(pvalues).sum())}
        if test.name in errors:
            message = (
                f"{test.name} failed on {counts['n_failed']} data sets of {task.scenario.name}: {errors[test.name]}"
            )
            if np.isnan(pvalues).all():
                raise ValueError(message)
            warn(message)
        for level in levels:
            cell = {"scenario": task.scenario.name, "n": task.n, "test": test.name, "alpha": level}
            yield cell | _rate(int((pvalues <= level).sum()), len(pvalues)) | counts


def _as_scenario(value: Any) -> Scenario:
    if isinstance(value, Scenario):
        return value
    return Scenario(getattr(value, "__name__", "custom"), value) if callable(value) else scenario(value)


def _rate(rejections: int, total: int) -> dict[str, Any]:
    centre = (rejections + _Z_95**2 / 2) / (total + _Z_95**2)
    half = _Z_95 * np.sqrt(rejections * (total - rejections) / total + _Z_95**2 / 4) / (total + _Z_95**2)
    rate = rejections / total
    low, high = min(max(centre - half, 0.0), rate), max(min(centre + half, 1.0), rate)
    return {"rate": rate, "ci_low": low, "ci_high": high, "n_datasets": total}


def numbered_dataset(key: int, source: Scenario, n: int, number: int) -> tuple[Any, int]:
    """A data set, and the seed of the tests that are run on it."""
    random = np.random.default_rng(derived_key(key, source.name, n, number))
    return source.generate(n, random), int(random.integers(2**31))


def _run(task: _Task) -> _Outcomes:
    numbers = range(task.datasets.start, task.datasets.stop)
    values, errors = np.zeros((len(numbers), len(task.tests), 3)), {}
    with Workers(1):  # comparators get one BLAS thread too
        for line, number in zip(values, numbers, strict=True):
            data, seed = numbered_dataset(task.key, task.scenario, task.n, number)
            for cell, test in zip(line, task.tests, strict=True):
                try:
                    with collect_warnings(pass_on=False) as warnings:
                        result = test.run(task.scenario, data, task.n_resamples, seed)
                except ValueError as error:
                    cell[0], errors[test.name] = np.nan, str(error)
                else:
                    cell[:] = getattr(result, "pvalue", result), bool(warnings), getattr(result, "null", "") == "wild"
    return _Outcomes(values, errors)
