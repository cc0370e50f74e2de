"""The level of `screen` on features without any effect: python -m benchmarks.screening [TABLE ...].

--n-datasets counts outcomes. Each gets 2,000 features, or 100 sets, so that the shares do not hang on one outcome.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

import klr
from benchmarks.adjustment_cases import simulated
from benchmarks.real import real_data
from benchmarks.studies import SEED, Run, main
from klr.core.runtime.jit import Array
from klr.simulate import scenario

OUTCOME = "Surv(time, status)"
LEVELS = (0.05, 0.01, 0.001, 0.0001)
N, FEATURES_AN_OUTCOME, SETS_AN_OUTCOME, SET_SIZE = 500, 2000, 100, 8
TESTS: dict[str, dict[str, Any]] = {"default": {}, "omnibus": {"adaptive": "omnibus"}}
# Each turns standard normal numbers into features.
SHAPES: dict[str, Callable[[Array], Array]] = {
    "normal": np.asarray,
    "skewed": lambda z: np.exp(1.5 * z),
    "90 % zeros": lambda z: np.expm1(2 * np.maximum(z - ndtri(0.9), 0)),
    "2 % carriers": lambda z: z > ndtri(0.98),
    "0.4 to 30 % carriers": lambda z: z > -ndtri(np.resize(np.geomspace(0.004, 0.3, SET_SIZE), z.shape[1])),
}


class Design(NamedTuple):
    sample: Callable[[int, np.random.Generator], pd.DataFrame]
    outcome: str = OUTCOME
    adjust: str | None = None
    confounder: str | None = None  # with which the numbers behind each feature have a correlation of 0.7

    def normals(self, data: pd.DataFrame, width: int, rng: np.random.Generator) -> Array:
        noise = rng.normal(size=(width, len(data))).T
        if self.confounder is None:
            return noise
        known = data[[self.confounder]].to_numpy(float)
        return 0.7 * (known - known.mean()) / known.std() + np.sqrt(1 - 0.7**2) * noise


DESIGNS = {
    "plain": Design(scenario("null_independent_censoring").sample),
    "strata": Design(scenario("stratified").sample, f"{OUTCOME} ~ strata(centre)", confounder="centre"),
    "adjusted": Design(simulated(N, truth="ends early")[0].sample, adjust="z1", confounder="z1"),
}


def _shares(names: dict[str, str], tables: list[pd.DataFrame]) -> dict[str, Any]:
    pvalues = pd.concat(tables)["pvalue"].dropna()
    findings = sum(int((table["qvalue"] < 0.05).sum()) for table in tables)
    shares = {f"at_{level:g}": (pvalues < level).mean() for level in LEVELS}
    return names | {"n_outcomes": len(tables), "n_tests": len(pvalues)} | shares | {"n_findings": findings}


def _screens(
    design: Design, shape: str, width: int, n_outcomes: int, n_jobs: int | None, **options: Any
) -> Iterator[pd.DataFrame]:
    rng = np.random.default_rng([SEED, list(DESIGNS.values()).index(design), list(SHAPES).index(shape), width])
    for _ in range(n_outcomes):
        data = design.sample(N, rng)
        features = SHAPES[shape](design.normals(data, width, rng))
        yield klr.screen(design.outcome, data, features, adjust=design.adjust, n_jobs=n_jobs, **options)


def single_features(run: Run) -> pd.DataFrame:
    """The omnibus test works on ranks, so skewed features are normal ones to it."""
    rows = []
    for test, options in TESTS.items():
        n_outcomes = run.n_datasets if test == "omnibus" else max(run.n_datasets // 2, 1)
        for name, design in DESIGNS.items():
            for shape in ["normal"] * (test == "default") + ["skewed", "90 % zeros", "2 % carriers"]:
                tables = list(_screens(design, shape, FEATURES_AN_OUTCOME, n_outcomes, run.n_jobs, **options))
                rows.append(_shares({"test": test, "design": name, "features": shape}, tables))
    return pd.DataFrame(rows + list(_rotterdam(run)))


def _rotterdam(run: Run) -> Iterator[dict[str, Any]]:
    """Real deaths, and 40 markers at a time that are age plus noise, of a third to three times its spread."""
    data = real_data("rotterdam")
    age = data[["age"]].to_numpy(float)
    spreads = age.std() * np.geomspace(1 / 3, 3, 40)
    for test, options in (TESTS | {"default, adjust_model=cox": {"adjust_model": "cox"}}).items():
        rng, n_screens = np.random.default_rng(SEED), 1 if "adjust_model" in options else run.n_datasets // 2 + 1
        markers = (age + spreads * rng.normal(size=(len(age), 40)) for _ in range(n_screens))
        known: dict[str, Any] = {"adjust": "age + nodes + grade", "n_jobs": run.n_jobs}
        tables = [klr.screen(OUTCOME, data, features, **known, **options) for features in markers]
        yield _shares({"test": test, "design": "rotterdam, adjusted", "features": "age plus noise"}, tables)


def sets_of_features(run: Run) -> pd.DataFrame:
    """Sets of numbers have hundreds of kernel features and are slow, so they get fewer outcomes."""
    sets = {number: range(SET_SIZE * number, SET_SIZE * (number + 1)) for number in range(SETS_AN_OUTCOME)}
    rows = []
    for kernel, name, shape, n_outcomes in [
        ("gaussian", "plain", "normal", max(run.n_datasets // 5, 1)),
        ("gaussian", "plain", "2 % carriers", run.n_datasets),
        ("linear", "plain", "0.4 to 30 % carriers", run.n_datasets),
        ("linear", "adjusted", "0.4 to 30 % carriers", run.n_datasets),
    ]:
        width = SET_SIZE * len(sets)
        tables = list(_screens(DESIGNS[name], shape, width, n_outcomes, run.n_jobs, sets=sets, kernel=kernel))
        rows.append(_shares({"kernel": kernel, "design": name, "features": shape}, tables))
    return pd.DataFrame(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", klr.KlrWarning)
    main(__doc__, {"screening": (single_features, 40), "screening-sets": (sets_of_features, 10)})
