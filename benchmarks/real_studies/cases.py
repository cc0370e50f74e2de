"""The data sets to test, and their null versions. Columns x* are tested, and z* are known factors."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.estimates.simulation import generator
from benchmarks.real_studies.cohorts import FEWEST_EVENTS, FEWEST_VALUES, Cohort, cohorts
from benchmarks.real_studies.trials import comparisons, trial_of

SET_SIZE = 20


class Case(NamedTuple):
    study: str
    source: str  # the comparison or the cohort
    columns: str
    data: pd.DataFrame

    def labels(self) -> dict[str, str]:
        return {"study": self.study, "source": self.source, "columns": self.columns}


def named(data: pd.DataFrame, prefix: str) -> list[str]:
    return [name for name in data if name.startswith(prefix)]


def shuffled(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The tested columns keep their regression on the known factors, and the rest of them moves to other rows."""
    tested, known = named(data, "x"), named(data, "z")
    x, explained = data[tested].to_numpy(), 0
    if known:
        design = np.column_stack([np.ones(len(data)), data[known]])
        explained = design @ np.linalg.lstsq(design, x, rcond=None)[0]
    return data.assign(**dict(zip(tested, (explained + rng.permutation(x - explained)).T, strict=True)))


def _subsets(cohort: Cohort, roles: dict[str, str], events: int, most: int, rng: np.random.Generator) -> Iterator[Case]:
    """Up to `most` disjoint random subsets with about so many events. In a whole cohort, all tests would agree."""
    data = cohort.data[["time", "status", *roles.values()]].set_axis(["time", "status", *roles], axis=1).dropna()
    data, total = data.sample(frac=1, random_state=rng), max(data["status"].sum(), 1)
    size = int(len(data) * min(events / total, 1))
    for number in range(np.clip(total // events, 1, most)):
        subset = data.iloc[number * size : (number + 1) * size]
        if subset["status"].sum() >= FEWEST_EVENTS and subset[list(roles)].nunique().min() >= FEWEST_VALUES:
            yield Case(cohort.study, cohort.name, " ".join(roles.values()), subset)


def trials() -> Iterator[Case]:
    for name, data in comparisons().items():
        yield Case(trial_of(name), name, "arm", data)


def single_columns(expression: bool, n_columns: int, events: int, n_subsets: int) -> Iterator[Case]:
    for cohort in cohorts(expression):
        rng = generator("real", cohort.name, events)
        for column in rng.permutation(cohort.columns)[:n_columns]:
            yield from _subsets(cohort, {"x": column}, events, n_subsets, rng)


def adjusted() -> Iterator[Case]:
    """Up to six columns a cohort, each with three others as known factors, or two if there are no more."""
    for cohort in cohorts(expression=False):
        rng = generator("real", cohort.name, "adjusted")
        for column in rng.permutation(cohort.columns)[:6] if len(cohort.columns) >= 3 else ():
            known = rng.permutation([other for other in cohort.columns if other != column])[:3]
            roles = {"x": column} | {f"z{place}": name for place, name in enumerate(known)}
            yield from _subsets(cohort, roles, 150, 3, rng)


def gene_sets() -> Iterator[Case]:
    """Thirty sets of random genes from each cohort that has at least 100."""
    for cohort in cohorts(expression=True):
        rng = generator("real", cohort.name, "sets")
        for _ in range(30 if len(cohort.columns) >= 100 else 0):
            genes = rng.choice(cohort.columns, SET_SIZE, replace=False)
            yield from _subsets(cohort, {f"x{place}": name for place, name in enumerate(genes)}, 100, 1, rng)
