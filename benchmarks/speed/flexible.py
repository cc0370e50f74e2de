"""The omnibus test and the flexible adjustment, against the Cox models that they replace."""

from functools import partial

import numpy as np

import klr
from benchmarks.markdown import print_table
from benchmarks.speed.cases import OUTCOME, Call, sample
from benchmarks.speed.timing import Measured, Settings, alone, median_seconds, row
from benchmarks.speed.yardsticks import coxph_seconds


def omnibus(settings: Settings) -> None:
    rows = []
    for n in (500, 10_000, 10**6):
        measured, cox = alone(Call("omnibus_logrank", n), settings.patience), coxph_seconds(sample(n), pspline=True)
        rows.append(row(f"n = {n:,}", measured, "coxph with pspline", cox))
    print_table(rows)


def adjustment(settings: Settings) -> None:
    """The known factors matter, and not linearly, so that the fits have work to do."""
    data, rows = sample(10**6, 6), []
    data["time"] *= np.exp(-0.5 * data["x1"] - 0.3 * data["x2"] - 0.2 * data["x3"] ** 2)
    data["x0"] += data["x1"]
    cox = coxph_seconds(data)
    for test in (klr.kernel_logrank, klr.omnibus_logrank):
        work = partial(test, f"{OUTCOME} ~ x0", adjust="x1 + x2 + x3 + x4 + x5", rng=1)
        work(data.head(40_000))  # loads compiled code
        measured = Measured(median_seconds(partial(work, data), 0))
        rows.append(row(f"`{test.__name__}`", measured, "coxph", cox))
    print_table(rows)
