"""The benchmark's data. As a script it times one call, with whichever checkout of klr is on the path."""

import json
import resource
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import klr

OUTCOME = "Surv(time, status)"
SHAPES: dict[str, Callable[[np.random.Generator, int], Any]] = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: np.exp(2 * rng.normal(size=n)),
    "two groups": lambda rng, n: rng.integers(2, size=n),
    "20 carriers": lambda rng, n: (np.arange(n) < 20) * 1,
    "5 carriers": lambda rng, n: (np.arange(n) < 5) * 1,
    "30 levels": lambda rng, n: pd.Categorical(rng.integers(30, size=n)),
    "4 rows a level": lambda rng, n: pd.Categorical(np.arange(n) // 4),
}


def sample(n: int, columns: int = 1, shape: str = "normal") -> pd.DataFrame:
    """Independent covariates x0, x1, ... and 60 % events."""
    rng = np.random.default_rng(n)
    survival, censoring = rng.exponential(size=n), rng.exponential(1.5, n)
    covariates = {f"x{k}": SHAPES[shape](rng, n) for k in range(columns)}
    return pd.DataFrame({"time": np.minimum(survival, censoring), "status": (survival <= censoring) * 1, **covariates})


class Call(NamedTuple):
    """A test of `sample`'s covariates. Further normal columns z0, z1 and z2 are there for `adjust`."""

    function: str
    n: int
    columns: int = 1
    shape: str = "normal"
    options: dict[str, Any] | None = None
    tested: str | None = None  # the formula's right side, if not all of x0, x1, ...

    def prepare(self, **overrides: Any) -> Callable[[], Any]:
        data, options = sample(self.n, self.columns, self.shape), (self.options or {}) | overrides
        tested = self.tested or " + ".join(data.columns[2:])
        if "adjust" in options:
            data[["z0", "z1", "z2"]] = np.random.default_rng(0).normal(size=(self.n, 3))
        return partial(getattr(klr, self.function), f"{OUTCOME} ~ {tested}", data, rng=1, **options)

    def warm_up(self) -> None:
        """Load the compiled code that the call needs."""
        for solver in ("exact", "lowrank"):
            with suppress(ValueError):
                self._replace(n=min(self.n, 600)).prepare(solver=solver, n_resamples=512)()
        if self.n > 50_000:
            self._replace(n=40_000).prepare(n_resamples=64)()


def peak_gigabytes() -> float:
    status = Path("/proc/self/status")  # Linux's getrusage would count the parent's memory too
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def _report(call: Call) -> None:
    warnings.simplefilter("ignore", klr.KlrWarning)
    call.warm_up()
    work, times, outcome = call.prepare(), list[float](), ""
    print("ready", flush=True)
    while sum(times) < 1.5:
        began = time.perf_counter()
        outcome = f"p = {work().pvalue:.4g}"
        times.append(time.perf_counter() - began)
    print(json.dumps({"seconds": float(np.median(times)), "gigabytes": peak_gigabytes(), "outcome": outcome}))


if __name__ == "__main__":
    _report(Call(*json.loads(sys.argv[1])))
