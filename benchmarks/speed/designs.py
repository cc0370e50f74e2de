"""Clusters, sampling weights and competing risks on 100,000 rows, against coxph with clusters."""

from functools import partial
from typing import Any

import numpy as np

import klr
from benchmarks.markdown import print_table
from benchmarks.speed.cases import OUTCOME, sample
from benchmarks.speed.timing import Measured, Settings, median_seconds, row
from benchmarks.speed.yardsticks import coxph_seconds

N_ROWS, N_CLUSTERS = 100_000, 20_000


def designs(settings: Settings) -> None:
    rng = np.random.default_rng(0)
    data = sample(N_ROWS).assign(id=np.arange(N_ROWS) % N_CLUSTERS)
    cox = coxph_seconds(data, clustered=True)
    data = data.assign(weight=rng.lognormal(size=N_ROWS), first=data["status"] * rng.integers(1, 3, N_ROWS))
    calls: dict[str, tuple[Any, str, dict[str, Any]]] = {
        "20,000 clusters": (klr.kernel_logrank, OUTCOME, {"cluster": "id"}),
        "20,000 clusters, omnibus": (klr.omnibus_logrank, OUTCOME, {"cluster": "id"}),
        "sampling weights": (klr.kernel_logrank, OUTCOME, {"weights": "weight", "weight_type": "sampling"}),
        "cumulative incidence": (klr.kernel_logrank, "Surv(time, first)", {"cause": 1, "competing": "incidence"}),
    }
    rows = []
    for case, (test, outcome, options) in calls.items():
        work = partial(test, f"{outcome} ~ x0", data, rng=1, **options)
        work()  # loads compiled code
        measured = Measured(median_seconds(work, 0.5))
        rows.append(row(case, measured, "coxph with clusters", cox))
    print_table(rows)
