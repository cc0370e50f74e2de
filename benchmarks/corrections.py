"""What each correction is worth: `python -m benchmarks.corrections`.

Each null data set is tested as klr does it, and again with one correction switched off.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from numpy.random import Generator

import klr
from benchmarks.adjustment_cases import simulated
from benchmarks.cells import write_cells
from benchmarks.design_cases import CASES, CLUSTERED, INCIDENCE, PLAIN, Case, Columns, frail
from benchmarks.designs import pvalue
from benchmarks.hazards import Hazard, observe, two_periods
from benchmarks.markdown import print_table
from klr.inference.robust_units import RobustUnits

LEVEL = 0.05
_CROWD = ["z1", "z2", "z3", "z4"]
_all_fits = RobustUnits._fits


def _giving(value: Any) -> Callable[..., Any]:
    return lambda *_: value


_NO_COX_PART = {"klr.data.censoring._relative_hazards": lambda kind, cells, columns: np.ones(len(cells))}
_NO_QUANTILES = {"klr.data.censoring._MOST_QUANTILE_CLASSES": 1}
_NO_SKEWNESS = {
    kind: {f"klr.inference.robust_units.skewness_of_{kind}": _giving(0.0)} for kind in ("sample", "events", "clusters")
}
# What stands in for which of klr's names, to switch a correction off.
SWITCHES: dict[str, dict[str, Any]] = {
    "balancing weights": {"klr.adjustment.flexible.balancing_weights": lambda centred, *_: np.ones(len(centred))},
    "the null's scale": {"klr.adjustment.flexible.FlexibleAdjustment.null_scale": _giving(1.0)},
    "steadying weights": {"klr.adjustment.flexible.steadying_weights": _giving(1.0)},
    "censoring: Cox model": _NO_COX_PART,
    "censoring: quantile classes": _NO_QUANTILES,
    "censoring: both": _NO_COX_PART | _NO_QUANTILES,
    "the weights' influence": {
        "klr.core.risk.fitted_weights.FittedWeights.influence": lambda _, h, values, *r: 0 * values
    },
    "leverage: all": {"klr.core.solvers.leverage.LARGEST": 0.0},
    "leverage: known factors": {"klr.inference.robust_units.RobustUnits._fits": _giving([])},
    "leverage: an interaction's hazard": {
        "klr.inference.robust_units.RobustUnits._fits": lambda units: _all_fits(units)[:1]
    },
    "skewness: the sample's": _NO_SKEWNESS["sample"],
    "skewness: the risk sets'": _NO_SKEWNESS["events"],
    "skewness: the clusters'": _NO_SKEWNESS["clusters"],
    "skewness: all": {"klr.inference.robust_units.widening": _giving(1.0)},
    "band: leverage": {"klr.effects.shares._kept": _giving(1.0)},
    "band: joint error rate": {"klr.effects.shares.error_per_window": lambda scores, error: error},
}
CENSORING = [name for name in SWITCHES if name.startswith("censoring")]


class Study(NamedTuple):
    case: Case
    test: str  # one of benchmarks.designs.TESTS
    switches: list[str]


def reversing(rng: Generator, n: int = 600) -> Columns:
    """The effect of z reverses. Rows in which x and z agree leave early, so the two drift apart in the risk sets."""
    x, z = rng.normal(size=(2, n))
    return observe(two_periods(Hazard(z, -z, 0.3), rng), rng.exponential(np.exp(-2 * x * z))) | {"x": x, "z": z}


def crossing(rng: Generator, n: int = 600) -> Columns:
    """The marker's and the arm's effects reverse together, and do not interact."""
    x, arm = rng.normal(size=n), rng.choice([-1, 1], n)
    return observe(two_periods(Hazard(x + arm, -x - arm, 0.3), rng), rng.exponential(2, n)) | {"x": x, "arm": arm}


def two_batches(rng: Generator, n: int = 600) -> Columns:
    """Where x > 0, follow-up is short and the competing event comes early."""
    x, first = rng.normal(size=n), rng.random(n) < 0.4
    time = rng.exponential(np.where(first, 1, np.where(x > 0, 0.1, 2)))
    until = np.where(x > 0, rng.uniform(0.2, 1, n), rng.uniform(0, 4, n))
    return {"time": np.minimum(time, until), "status": np.where(time <= until, 2 - first, 0), "x": x}


def crowded(rng: Generator) -> Columns:
    """Like x, four known factors without effect belong to the 15 clusters."""
    data = frail(rng, n_clusters=15, size=10, kind="normal")
    return data | {name: rng.normal(size=15)[data["id"]] for name in _CROWD}


def _of_designs(name: str, test: str, *switches: str) -> dict[str, Study]:
    return {name: Study(CASES[name], test, list(switches))}


_MANY_FACTORS, _N_ROWS = simulated(100, truth="ends early", factors=15)
STUDIES = {
    "z's effect reverses, censoring follows x times z": Study(
        Case(reversing, PLAIN, {"adjust": "z"}), "default", ["balancing weights"]
    ),
    "15 known factors in 100 rows": Study(
        Case(partial(_MANY_FACTORS.generate, _N_ROWS), PLAIN, {"adjust": _MANY_FACTORS.adjust}),
        "score",
        ["the null's scale"],
    ),
    "interaction, both main effects reverse": Study(
        Case(crossing, PLAIN, {"by": "arm"}), "score", ["steadying weights"]
    ),
    **_of_designs("incidence, x is the date of entry", "score", *CENSORING),
    "incidence, censoring jumps with x": Study(Case(two_batches, PLAIN, INCIDENCE), "score", CENSORING[:2]),
    **_of_designs("incidence, delayed entry, one group dies sooner", "omnibus", "the weights' influence"),
    **_of_designs("20 matched pairs of clusters", "score", "leverage: all"),
    **_of_designs("15 clusters, adjusted in a right Cox model", "score", "leverage: known factors"),
    "15 clusters, four known factors in a Cox model": Study(
        Case(crowded, CLUSTERED, {"adjust": _CROWD, "adjust_model": "cox"}), "score", ["leverage: known factors"]
    ),
    "15 clusters, four known factors": Study(
        Case(crowded, CLUSTERED, {"adjust": _CROWD}), "score", ["leverage: known factors"]
    ),
    **_of_designs("oversampled events, adjusted for a curved z", "score", "leverage: known factors"),
    **_of_designs("oversampled events, interaction", "default", "leverage: an interaction's hazard"),
    **_of_designs("true propensity weights, poor overlap", "score", "skewness: the sample's", "skewness: all"),
    **_of_designs("weights, 4 % exposed, few events", "score", "skewness: the risk sets'"),
    **_of_designs("recurrent events, 8 of 80 exposed", "score", "skewness: the clusters'", "skewness: all"),
    "band, 20 matched pairs of clusters": Study(CASES["20 matched pairs of clusters"], "band", ["band: leverage"]),
    "band, a normal x in 200 rows": Study(
        Case(partial(frail, n_clusters=200, size=1, kind="normal"), PLAIN), "band", ["band: joint error rate"]
    ),
}


def pvalue_without(switch: str, study: Study, data: Columns, seed: int) -> float:
    with ExitStack() as stack:
        for name, stand_in in SWITCHES[switch].items():
            stack.enter_context(patch(name, stand_in))
        return pvalue(study.case, data, study.test, seed)


def cells_of(name: str, n_datasets: int, seed: int) -> list[dict[str, Any]]:
    """The two rates come from the same data sets and signs, so their difference has a standard error of its own."""
    study, rng = STUDIES[name], np.random.default_rng([seed, zlib.crc32(name.encode())])
    pvalues = []
    for place in range(n_datasets):
        data = study.case.draw(rng)
        others = [pvalue_without(switch, study, data, place) for switch in study.switches]
        pvalues.append([pvalue(study.case, data, study.test, place), *others])
    corrected, *uncorrected = (np.transpose(pvalues) <= LEVEL).astype(float)
    return [
        {"correction": switch, "case": name, "test": study.test, "n_datasets": n_datasets}
        | {"with": corrected.mean(), "without": one.mean()}
        | {"se_of_difference": np.std(one - corrected, ddof=1) / np.sqrt(n_datasets)}
        for switch, one in zip(study.switches, uncorrected, strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the cases whose names hold one of these; nothing is written")
    parser.add_argument("--n-datasets", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=20)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", klr.KlrWarning)
    names = [name for name in STUDIES if not arguments.words or any(word in name for word in arguments.words)]
    cells = [cell for name in names for cell in cells_of(name, arguments.n_datasets, arguments.seed)]
    if not arguments.words:
        write_cells("corrections", pd.DataFrame(cells))
    print_table([{key: f"{one:.3f}" if isinstance(one, float) else one for key, one in cell.items()} for cell in cells])


if __name__ == "__main__":
    main()
