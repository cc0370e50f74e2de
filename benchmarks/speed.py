"""Every speed and memory target, as ratios within one run: make bench. Run nothing else meanwhile."""

import compileall
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import klr
from benchmarks.markdown import print_table

FORMULA = "Surv(time, status) ~ ."
RESAMPLES = 1999
PLOT = Path(__file__).parents[1] / "docs" / "figures" / "scaling.png"
COLON = "import klr; klr.kernel_logrank('Surv(time, status) ~ age + perfor', klr.datasets.load_colon())"
Work = Callable[[], object]
Yardstick = Callable[[pd.DataFrame], Work]


class Measured(NamedTuple):
    seconds: float
    ratio: float = np.nan  # to the yardstick
    gigabytes: float = np.nan


def sample(n: int, columns: int, groups: bool = False) -> pd.DataFrame:
    """Independent normal covariates and 60 % events."""
    rng = np.random.default_rng(n)
    survival, censoring = rng.exponential(size=n), rng.exponential(1.5, n)
    covariates = {f"x{k}": rng.integers(2, size=n) if groups else rng.normal(size=n) for k in range(columns)}
    return pd.DataFrame({"time": np.minimum(survival, censoring), "status": (survival <= censoring) * 1, **covariates})


def median_seconds(work: Work, budget: float) -> float:
    times: list[float] = []
    while sum(times) <= budget:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def against(work: Work, yardstick: Work, rounds: int = 5) -> Measured:
    """The two take turns, because a shared machine's speed drifts. Both have been warmed up."""
    work()
    yardstick()
    pairs = np.array([[median_seconds(one, 0.4) for one in (work, yardstick)] for _ in range(rounds)])
    return Measured(float(np.median(pairs[:, 0])), float(np.median(pairs[:, 0] / pairs[:, 1])))


def _peak_gigabytes() -> float:
    status = Path("/proc/self/status")  # Linux's getrusage would count the parent's memory too
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def _measure(n: int, columns: int, groups: bool, yardstick: Yardstick | None, options: dict[str, Any]) -> Measured:
    data = sample(n, columns, groups)
    work = partial(klr.kernel_logrank, FORMULA, data, rng=1, **options)
    klr.kernel_logrank(FORMULA, data.head(40_000 if n > 50_000 else 3000), rng=1, **options)  # loads compiled code
    seconds, peak = median_seconds(work, 0 if yardstick else 3), _peak_gigabytes()
    return (against(work, yardstick(data), 15 if n <= 1000 else 5) if yardstick else Measured(seconds))._replace(
        gigabytes=peak
    )


def measure(n: int, columns: int, yardstick: Yardstick | None = None, groups: bool = False, **options: Any) -> Measured:
    """In a process of its own, whose peak memory is then that of this case."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measure, n, columns, groups, yardstick, options).result()


def gemm(data: pd.DataFrame) -> Work:
    m, rng = int(data["status"].sum()), np.random.default_rng(0)
    return partial(np.matmul, rng.random((m, m)), rng.random((m, RESAMPLES)))


def logrank(data: pd.DataFrame) -> Work:
    from statsmodels.duration.survfunc import survdiff

    return partial(survdiff, *(data[name].to_numpy() for name in data))


def plain_numpy(data: pd.DataFrame) -> Work:
    return partial(algorithm_1, data)


def algorithm_1(data: pd.DataFrame) -> float:
    """The paper's algorithm in plain NumPy: one n-by-n elementwise product for each resample."""

    def gaussian(points: np.ndarray) -> np.ndarray:
        lengths = (points**2).sum(axis=1)
        squares = lengths[:, None] + lengths - 2 * points @ points.T
        return np.exp(-squares / np.median(squares[np.triu_indices(len(points), 1)]))

    times, events, x = data["time"].to_numpy(), data["status"].to_numpy(), data.to_numpy()[:, 2:]
    at_risk, rng = times >= times[:, None], np.random.default_rng(0)
    centring = np.eye(len(data)) - at_risk / at_risk.sum(axis=1, keepdims=True)
    form = centring @ gaussian((x - x.mean(axis=0)) / x.std(axis=0)) @ centring.T * gaussian(times[:, None])
    weights = rng.choice([-1.0, 1.0], (RESAMPLES, len(data))) * events
    draws = np.array([(np.outer(w, w) * form).sum() for w in weights])
    return float((1 + (draws >= events @ form @ events).sum()) / (1 + RESAMPLES))


def coxph_seconds(data: pd.DataFrame) -> float:
    if shutil.which("Rscript") is None:
        return np.nan
    script = """
        library(survival)
        d <- as.data.frame(matrix(readBin(commandArgs(TRUE), "double", 1e7), ncol = 3, byrow = TRUE))
        cat(system.time(coxph(Surv(V1, V2) ~ V3, d))[["elapsed"]])"""
    with tempfile.TemporaryDirectory() as folder:
        data.to_numpy(float).tofile(file := Path(folder) / "data")
        return float(subprocess.run(["Rscript", "-e", script, file], capture_output=True, check=True).stdout)


def new_process(code: str, cold: bool = False) -> None:
    with tempfile.TemporaryDirectory() as empty:
        cache = {"NUMBA_CACHE_DIR": empty} if cold else {}
        subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | cache)


def line(case: str, measured: Measured, unit: str, target: str, ratio: float | None = None) -> dict[str, str]:
    seconds = measured.seconds
    return {
        "case": case,
        "time": f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s",
        "ratio": f"{measured.ratio if ratio is None else ratio:.3g} {unit}",
        "peak memory": "" if np.isnan(measured.gigabytes) else f"{measured.gigabytes:.2f} GB",
        "target": target,
    }


def exact_solver() -> dict[int, Measured]:
    yardsticks = {200: plain_numpy, 1000: gemm, 10_000: gemm, 50_000: None}
    found = {
        n: measure(n, 10, one, null="wild", solver="exact", n_resamples=RESAMPLES) for n, one in yardsticks.items()
    }
    growth = found[50_000].seconds / found[10_000].seconds
    print_table(
        [
            line("n = 200", found[200], "times as fast as Algorithm 1", "at least 50", 1 / found[200].ratio),
            line("n = 1,000", found[1000], "GEMM", "1.5"),
            line("n = 10,000", found[10_000], "GEMM", "0.6; 0.7 GB"),
            line("n = 50,000", found[50_000], "times n = 10,000", "quadratic (25); 1.5 GB", growth),
        ]
    )
    return found


def million_rows() -> dict[int, Measured]:
    found = {n: measure(n, 1) for n in (200, 1000, 10_000, 100_000, 10**6)}
    one, ten = found[10**6], measure(10**6, 10)
    groups = measure(10**6, 1, logrank, groups=True, time_kernel="constant")
    print_table(
        [
            line("one covariate", one, "times R's coxph", "1; 1.5 GB", one.seconds / coxph_seconds(sample(10**6, 1))),
            line("one covariate", one, "times n = 100,000", "13", one.seconds / found[100_000].seconds),
            line("two groups, constant time kernel", groups, "times statsmodels' survdiff", "1.5"),
            line("10 covariates", ten, "times one covariate", "10; 3 GB", ten.seconds / one.seconds),
        ]
    )
    return found


def everyday_work() -> None:
    from statsmodels.duration.hazard_regression import PHReg

    compileall.compile_dir(Path(klr.__file__).parent, quiet=1)  # as pip does
    imports = partial(new_process, "import pandas, numba, scipy.linalg")
    warm, cold = against(partial(new_process, COLON), imports), against(partial(new_process, COLON, True), imports, 1)
    colon = partial(klr.kernel_logrank, "Surv(time, status) ~ age + perfor", klr.datasets.load_colon())
    riskset = against(partial(colon, null="riskset"), partial(colon, null="wild"), 3)
    data = sample(500, 20_000)

    def cox() -> object:
        return PHReg(data["time"], data[["x0"]], data["status"]).fit()

    alone = against(partial(klr.screen, "Surv(time, status)", data.iloc[:, :202], n_jobs=1), cox)
    alone = Measured(alone.seconds / 200, 200 / alone.ratio)
    each = median_seconds(partial(klr.screen, "Surv(time, status)", data), 0) / 20_000
    spread = Measured(each, median_seconds(cox, 2) / each)
    print_table(
        [
            line("a new process tests Colon", warm, "times the imports", "1.5"),
            line("the very first run", cold, "times the imports", "10"),
            line("Colon, 9,999 risk-set resamples", riskset, "times the wild bootstrap", "about 1 s"),
            line("each of 20,000 screened features, n = 500", spread, "times as fast as PHReg", "at least 30"),
            line("each of 200, on one core", alone, "times as fast as PHReg", ""),
        ]
    )


def plot_scaling(curves: dict[str, dict[int, Measured]]) -> None:
    from klr.plots.style import line_style, panel_axes

    (ax,) = panel_axes(None, 1)
    for place, (label, found) in enumerate(curves.items()):
        ax.loglog(list(found), [one.seconds for one in found.values()], marker="o", label=label, **line_style(place))
    ax.set(xlabel="rows", ylabel="seconds")
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")
    ax.figure.savefig(PLOT, dpi=110)


if __name__ == "__main__":
    curves = {"exact, 10 covariates, 1,999 resamples": exact_solver(), "default call, one covariate": million_rows()}
    everyday_work()
    plot_scaling(curves)
