"""The null rate and the coverage of the effect's bands: python -m benchmarks.effects [--n-datasets N]."""

import argparse
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator
from scipy.special import ndtr

from benchmarks.cells import write_cells
from benchmarks.effect_cases import CASES, Case
from benchmarks.markdown import print_table
from klr.core.runtime.jit import Array
from klr.data.build import build_study
from klr.data.frame import adjusted_by
from klr.effects.estimate import Effect
from klr.effects.shares import time_weights
from klr.effects.table import Effects
from klr.effects.treatment import Treatment
from klr.effects.windows import Windows, group_windows, is_grouping, time_windows, value_windows
from klr.formula.arms import with_arms
from klr.formula.model import model_frame
from klr.storage.plain import plain_study
from klr.support.warnings import collect_warnings

SEED = 2027
POPULATION = 400_000
FEWER_BY_TIME = 2


def effects_of(case: Case, rng: np.random.Generator, n: int) -> Effects:
    """A band reads the stored columns and not the p-value, so no test is run."""
    data = case.draw(rng, n)
    with collect_warnings(pass_on=False):
        frame = adjusted_by(case.adjust_model, model_frame(case.formula, data, case.adjust))
        study = build_study(frame if case.by is None else with_arms(frame, case.by, case.formula, data))
    return Effects({"study": plain_study(study), "time_name": "time"})


def population_curve(effects: Effects, by_time: bool) -> Callable[[Effect], Array]:
    """The smoothed ratio in a very large sample, to be read at an estimate's own values and times."""
    study, risk, (variable,) = effects.study, effects.baseline.risk, effects.variables.values()
    fine = np.unique(np.quantile(variable.values, ndtr(np.linspace(-4, 4, 49))))
    windows = group_windows(variable) if is_grouping(variable) else value_windows(variable.values, fine)
    periods = time_windows(study.event_times, np.quantile(study.event_times, np.linspace(0, 1, 31)))
    weights = windows.weights()
    if effects.treatment is None:
        in_time = effects.baseline.event_weight[:, None] * (periods.weights() if by_time else 1.0)
        ratio = (in_time.T @ weights[risk.event_row]) / (risk.exposure(in_time).T @ weights)
    else:
        ratio = local_hazard_ratios(effects.treatment, weights, periods if by_time else None)
    grid = (periods.points, windows.points)
    ratio = np.broadcast_to(ratio, (len(periods), len(windows)))
    curve = RegularGridInterpolator(grid, ratio, bounds_error=False, fill_value=None)
    return lambda one: curve(((periods.points[:1] if one.times is None else one.times)[:, None], one.values))


def local_hazard_ratios(treatment: Treatment, weights: Array, periods: Windows | None) -> Array:
    """Times by windows: Mantel and Haenszel's, of two arms, without the cost of a band."""
    risk, arms = treatment.model.risk, treatment.members[treatment.order]
    in_time = time_weights(None if periods is None else treatment.reordered(periods), risk.n_events)
    ratios = []
    for window in weights.T:
        own = window[treatment.order, None] * arms
        at_risk = risk.mean(own[risk.row]).clip(min=1e-12)
        control, treated = (in_time @ (own[risk.event_row] * at_risk[:, ::-1] / at_risk.sum(axis=1)[:, None])).T
        ratios.append(treated / control)
    return treatment.overall(1, None) * np.transpose(ratios)


def measure(name: str, n_datasets: int, seed: int, population: int = POPULATION) -> list[dict[str, Any]]:
    """A row for the band over all follow-up, and one for the band by time."""
    case, rng = CASES[name], np.random.default_rng([seed, zlib.crc32(name.encode())])
    case = case if isinstance(case, Case) else case()
    everyone = None if case.is_null else effects_of(case, rng, population)
    truths = [] if everyone is None else [population_curve(everyone, by_time) for by_time in (False, True)]
    counts, flagged, missed = (n_datasets, n_datasets // FEWER_BY_TIME), np.zeros(2), np.zeros(2)
    for number in range(n_datasets):
        effects = effects_of(case, rng, case.n)
        for k in range(1 + (number < counts[1])):
            estimates = effects.of(list(effects.variables), by_time=k == 1)
            flagged[k] += any(one.side.any() for one in estimates)
            if truths:
                true = truths[k](estimates[0])
                missed[k] += ((true < estimates[0].lower) | (true > estimates[0].upper)).any()
    return [
        {"case": name, "null": case.is_null, "n": case.n, "by_time": k == 1, "n_datasets": count}
        | {"flagged": flagged[k] / count, "covered": np.nan if case.is_null else 1 - missed[k] / count}
        for k, count in enumerate(counts)
    ]


def print_summary(cells: pd.DataFrame) -> None:
    kind = cells["case"].str.extract(r"^(\w+):")[0].fillna("unadjusted")
    rows = []
    for (name, by_time), own in cells.groupby([kind, "by_time"], sort=False):
        row = {"result": name, "band": "by time" if by_time else "all follow-up"}
        for label, rates in (
            ("flagged under the null", own["flagged"][own["null"]]),
            ("covered", own["covered"].dropna()),
        ):
            ends = dict.fromkeys(f"{rate:.3f}" for rate in (rates.min(), rates.max()))
            row[label] = f"{' to '.join(ends)} ({len(rates)})" if len(rates) else ""
        rows.append(row)
    print_table(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-datasets", type=int, default=1000)
    wanted = parser.parse_args().n_datasets
    table = pd.DataFrame([row for name in CASES for row in measure(name, wanted, SEED)])
    write_cells("effects", table)
    print_summary(table)
