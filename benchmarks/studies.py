"""Rejection rates of klr's tests and of their rivals in R, on the same data sets."""

import argparse
import io
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.cells import write_cells
from benchmarks.labels import label
from klr.inference.options import key_and_seed
from klr.simulate import Scenario
from klr.simulate.runner import Cell, numbered_dataset, run_cells

SEED = 2026
LEVELS = (0.05, 0.01)
_ROWS_A_FILE = 300_000


class Run(NamedTuple):
    n_datasets: int
    n_jobs: int | None = None
    n_resamples: int = 499
    seed: int = SEED

    def times(self, factor: float) -> "Run":
        return self._replace(n_datasets=max(round(self.n_datasets * factor), 1))


Tables = Mapping[str, tuple[Callable[[Run], pd.DataFrame], int]]


def _row(source: Scenario, n: int, test: str, n_datasets: int, rates: Mapping[float, float]) -> dict[str, Any]:
    names = {"scenario": label(source.name), "n": n, "test": test, "n_datasets": n_datasets}
    return names | {f"at_{level:g}": rate for level, rate in rates.items()}


def our_rates(cells: Sequence[tuple[Scenario, int, Any]], run: Run, levels: Sequence[float] = LEVELS) -> pd.DataFrame:
    """A row for each scenario and test, with the share of data sets that warned or could not be tested."""
    sized = [Cell(*cell, run.n_datasets) for cell in cells]
    found = run_cells(sized, list(levels), run.n_resamples, run.seed, None, run.n_jobs)
    sources, rows = {source.name: source for source, _, _ in cells}, []
    for (name, n, test), own in found.groupby(["scenario", "n", "test"], sort=False):
        shares = {name: own[f"n_{name}"].iloc[0] / run.n_datasets for name in ("warned", "failed")}
        rows.append(_row(sources[name], n, test, run.n_datasets, dict(zip(levels, own["rate"], strict=True))) | shares)
    return pd.DataFrame(rows)


def has_r_package(name: str) -> bool:
    command = ["Rscript", "-e", "cat(commandArgs(TRUE) %in% .packages(TRUE))", name]
    return subprocess.check_output(command, text=True) == "TRUE"


def pvalues_in_r(datasets: Sequence[pd.DataFrame], tests: Sequence[str]) -> pd.DataFrame:
    """Data sets by tests of rivals.R."""
    stacked = pd.concat([one.assign(dataset=number) for number, one in enumerate(datasets)])
    stacked = stacked.astype(dict.fromkeys(stacked.select_dtypes(bool), int))
    with tempfile.TemporaryDirectory() as folder:
        stacked.to_csv(file := Path(folder) / "data.csv", index=False, float_format="%.9g")
        output = subprocess.check_output(["Rscript", Path(__file__).with_name("rivals.R"), file, *tests], text=True)
    return pd.read_csv(io.StringIO(output)).set_axis(list(tests), axis=1)


def rival_pvalues(source: Scenario, n: int, tests: Sequence[str], run: Run) -> pd.DataFrame:
    """The same for a scenario. Known factors are renamed z1, z2, ..."""
    key, n_datasets, parts = key_and_seed(run.seed)[0], run.n_datasets, []
    known = {name: f"z{place + 1}" for place, name in enumerate(source.adjust.split(" + ") if source.adjust else [])}
    for numbers in np.array_split(np.arange(n_datasets), -(-n_datasets * n // _ROWS_A_FILE)):
        frames = [pd.DataFrame(numbered_dataset(key, source, n, int(one))[0]).rename(columns=known) for one in numbers]
        parts.append(pvalues_in_r(frames, tests))
    return pd.concat(parts)


def rival_rates(
    source: Scenario, n: int, tests: Sequence[str], run: Run, under_null: pd.DataFrame | None = None
) -> pd.DataFrame:
    """With p-values `under_null`, their quantiles are the critical values, which corrects a test's level."""
    rows = []
    for test, pvalues in rival_pvalues(source, n, tests, run).items():
        limits = {level: level if under_null is None else under_null[test].quantile(level) for level in LEVELS}
        rates = {level: (pvalues <= limit).mean() for level, limit in limits.items()}
        name = test if under_null is None else f"{test}, level corrected"
        rows.append(_row(source, n, name, run.n_datasets, rates) | {"failed": pvalues.isna().mean()})
    return pd.DataFrame(rows)


def main(description: str | None, tables: Tables) -> None:
    """Run the tables named on the command line. Each comes with the number of data sets that was published."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(tables)}; all by default")
    parser.add_argument("--n-datasets", type=int)
    parser.add_argument("--n-jobs", type=int)
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.tables if name not in tables]:
        parser.error(f"there is no table {unknown[0]!r}")
    for name in arguments.tables or tables:
        make, published = tables[name]
        write_cells(name, table := make(Run(arguments.n_datasets or published, arguments.n_jobs)))
        print(f"{name}\n{table.to_string(index=False, float_format='{:.4g}'.format)}\n", flush=True)
