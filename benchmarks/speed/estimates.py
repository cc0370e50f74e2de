"""A hazard ratio curve from a result, against the Cox model with a spline that it replaces."""

from collections.abc import Callable
from functools import partial

import numpy as np

import klr
from benchmarks.markdown import print_table
from benchmarks.speed.cases import OUTCOME, sample
from benchmarks.speed.timing import Measured, Settings, median_seconds, row
from benchmarks.speed.yardsticks import coxph_seconds


def estimates(settings: Settings) -> None:
    rows = []
    for n in (1000, 10**5, 10**6):
        data = sample(n, 1)
        data["time"] *= np.exp(-0.3 * data["x0"] - 0.2 * data["x0"] ** 2)
        result, cox = klr.kernel_logrank(f"{OUTCOME} ~ x0", data, rng=1), coxph_seconds(data, pspline=True)
        calls: dict[str, Callable[[], object]] = {
            "hazard_ratio()": result.hazard_ratio,
            "hazard_ratio(by_time=True)": partial(result.hazard_ratio, by_time=True),
            "absolute_risk()": partial(result.absolute_risk, data["time"].median()),
        }
        for name, work in list(calls.items())[: 1 if n == 10**6 else None]:
            measured = Measured(median_seconds(work, 1))
            rows.append(row(f"`{name}`, n = {n:,}", measured, "coxph with pspline", cox))
    print_table(rows)
