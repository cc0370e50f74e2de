"""The paper's simulation studies, rerun with its wild bootstrap.

published.csv holds the rejection rates of its tables, one line of a table on each line. The studies that
it shows only as figures have no published values.
"""

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from klr.api.logrank import kernel_logrank
from klr.kernels import Constant, Gaussian
from klr.simulate.catalogue import scenario
from klr.simulate.contenders import PAPER_KERNELS
from klr.simulate.paper import PAPER
from klr.simulate.runner import Cell, run_cells
from klr.support.extras import require

_SIZES = (50, 100, 150, 200, 250, 300, 350)
_EVENTS = (0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 1.0)
_BANDWIDTHS = (None, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20)  # None is the median heuristic
_TESTS = ("cox", "(Lin,1)", "(Fis,1)", "(Gau,1)", "(Gau,Gau)", "opthsic")
_QUICK_DATASETS = 100
_N_RESAMPLES = 499


class _Entry(NamedTuple):
    scenario: str
    n: int
    parameters: tuple[tuple[str, float], ...]
    test: str
    published: float
    in_quick: bool
    bandwidth: float | None = None
    time_bandwidth: float | None = None


def _tabulated(study: str) -> Iterator[_Entry]:
    published = pd.read_csv(Path(__file__).with_name("published.csv"))
    for line in published[published["study"] == study].itertuples():
        for place, rate in enumerate(map(float, line.rates.split())):
            if study == "level":
                yield _Entry(line.scenario, _SIZES[place], (), line.test, rate, _SIZES[place] == 100)
            elif study == "bandwidth":
                time_bandwidth = None if np.isnan(line.time_bandwidth) else line.time_bandwidth
                quick, events = time_bandwidth is None and place in (0, 2, 5), (("events", line.events),)
                yield _Entry(line.scenario, 200, events, line.test, rate, quick, _BANDWIDTHS[place], time_bandwidth)
            else:
                yield _Entry(line.scenario, 200, (("events", _EVENTS[place]),), line.test, rate, _EVENTS[place] == 0.6)


def _drawn(study: str) -> Iterator[_Entry]:
    settings: list[tuple[str, int, tuple[tuple[str, float], ...], bool]] = []
    if study == "deviations":
        for name, theta in product(("small_linear_deviation", "small_quadratic_deviation"), range(-4, 5)):
            settings.append((name, 100, (("theta", theta / 10),), theta in (0, 3)))
    else:
        main = [name for name, recipe in PAPER.items() if recipe.source.startswith("main")]
        for name in [*main, "normal_spreads"] if study == "power" else ["hidden_direction"]:
            sizes = (500, 1000, 1500, 2000) if name == "checkerboard" else _SIZES
            settings += [(name, n, (), n in (200, 500)) for n in sizes]
            if study == "power" and "dim" in PAPER[name].parameters:
                settings += [(name, 200, (("dim", dim),), False) for dim in (2, 5, 15, 20, 30)]
    for (name, n, parameters, in_quick), test in product(settings, _TESTS):
        yield _Entry(name, n, parameters, test, np.nan, in_quick)


def _with_bandwidths(entry: _Entry, formula: str, data: Any, seed: int) -> Any:
    """The paper's time bandwidths are in standard deviations of the observed times."""
    time_bandwidth = None if entry.time_bandwidth is None else entry.time_bandwidth * data["time"].std()
    time_kernel = Constant() if entry.test == "(Gau,1)" else Gaussian(time_bandwidth)
    options: dict[str, Any] = {"null": "wild", "n_resamples": _N_RESAMPLES, "rng": seed, "n_jobs": 1}
    return kernel_logrank(formula, data, kernel=Gaussian(entry.bandwidth), time_kernel=time_kernel, **options)


def _test(study: str, entry: _Entry) -> Any:
    if study == "bandwidth":
        return partial(_with_bandwidths, entry)
    return {"test": entry.test, "null": "wild"} if entry.test in PAPER_KERNELS else entry.test


def rerun(
    study: str, quick: bool, with_opthsic: bool, n_datasets: int | None, rng: int, n_jobs: int | None
) -> pd.DataFrame:
    if with_opthsic and study != "bandwidth":
        require("ot", "opthsic", "optHSIC (which --no-opthsic leaves out)")
    entries = _drawn(study) if study in ("power", "deviations", "fisher") else _tabulated(study)
    grouped: dict[tuple[Any, ...], list[_Entry]] = {}
    for entry in entries:
        if (entry.in_quick or not quick) and (entry.test != "opthsic" or with_opthsic):
            grouped.setdefault(entry[:3], []).append(entry)
    cells = []
    for (name, n, parameters), own in grouped.items():
        usual = _QUICK_DATASETS if quick else 5000 if PAPER[name].is_null else 1000
        tests = {str(place): _test(study, entry) for place, entry in enumerate(own)}
        cells.append(Cell(scenario(name, **dict(parameters)), n, tests, usual if n_datasets is None else n_datasets))
    table = run_cells(cells, [0.05], _N_RESAMPLES, rng, None, n_jobs)
    ordered = [entry for own in grouped.values() for entry in own]
    table["test"] = [entry.test for entry in ordered]
    if study == "bandwidth":
        table.insert(2, "time_bandwidth", [str(entry.time_bandwidth or "median") for entry in ordered])
        table.insert(3, "bandwidth", [str(entry.bandwidth or "median") for entry in ordered])
    table.insert(0, "source", [PAPER[entry.scenario].source for entry in ordered])
    table = table.drop(columns=["alpha", "n_warned", "n_wild", "n_failed"])
    return table.assign(published=[entry.published for entry in ordered])


def side_by_side(table: pd.DataFrame) -> str:
    """A column for each test, with the published figure in brackets."""
    measure = "pvalue" if "pvalue" in table else "rate"
    texts = [
        f"{ours:.3f}" if np.isnan(theirs) else f"{ours:.3f} ({theirs:.3f})"
        for ours, theirs in zip(table[measure], table["published"], strict=True)
    ]
    keys = list(table.columns[: table.columns.get_loc("test")])
    lines: dict[tuple[Any, ...], dict[str, Any]] = {}
    for (*key, test), text in zip(table[[*keys, "test"]].itertuples(index=False), texts, strict=True):
        lines.setdefault(tuple(key), dict(zip(keys, key, strict=True)))[test] = text
    what = "p-values" if measure == "pvalue" else "Rejection rates at level 0.05"
    body = pd.DataFrame(list(lines.values())).fillna("").to_string(index=False)
    note = "the paper's in brackets" if table["published"].notna().any() else "which the paper gives only as figures"
    return f"{what} (wild bootstrap), {note}\n{body}\n"
