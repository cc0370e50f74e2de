"""Every speed and memory target, as ratios within one run: make bench. Run nothing else meanwhile."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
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


class Measured(NamedTuple):
    seconds: float
    gigabytes: float


def sample(n: int, columns: int, groups: bool = False) -> pd.DataFrame:
    """Independent normal covariates and 60 % events."""
    rng = np.random.default_rng(n)
    survival, censoring = rng.exponential(size=n), rng.exponential(1.5, n)
    covariates = {f"x{k}": rng.integers(2, size=n) if groups else rng.normal(size=n) for k in range(columns)}
    return pd.DataFrame({"time": np.minimum(survival, censoring), "status": (survival <= censoring) * 1, **covariates})


def median_seconds(work: Callable[[], object], budget: float = 3.0) -> float:
    """After one call to warm up, the median of as many calls as fit the budget, and at least three."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def _measure(n: int, columns: int, groups: bool, options: dict[str, Any]) -> Measured:
    data = sample(n, columns, groups)
    seconds = median_seconds(lambda: klr.kernel_logrank(FORMULA, data, rng=1, **options))
    status = Path("/proc/self/status")  # Linux's getrusage would count the parent's memory too
    if status.exists():
        return Measured(seconds, int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9)
    return Measured(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9)


def measure(n: int, columns: int, groups: bool = False, **options: Any) -> Measured:
    """In a process of its own, whose peak memory is then that of this case."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measure, n, columns, groups, options).result()


def exact(n: int) -> Measured:
    return measure(n, 10, null="wild", solver="exact", n_resamples=RESAMPLES)


def gemm(n: int) -> float:
    m, rng = int(sample(n, 0)["status"].sum()), np.random.default_rng(0)
    square, tall = rng.random((m, m)), rng.random((m, RESAMPLES))
    return median_seconds(lambda: square @ tall)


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
        cat(min(replicate(2, system.time(coxph(Surv(V1, V2) ~ V3, d))[["elapsed"]])))"""
    with tempfile.TemporaryDirectory() as folder:
        data.to_numpy(float).tofile(file := Path(folder) / "data")
        return float(subprocess.run(["Rscript", "-e", script, file], capture_output=True, check=True).stdout)


def start_up_seconds(code: str, cold: bool = False) -> float:
    def run() -> None:
        with tempfile.TemporaryDirectory() as empty:
            subprocess.run(
                [sys.executable, "-c", code], check=True, env=os.environ | ({"NUMBA_CACHE_DIR": empty} if cold else {})
            )

    return median_seconds(run, budget=8)


def line(case: str, measured: Measured | float, ratio: float, unit: str, target: str) -> dict[str, str]:
    seconds, memory = (
        (measured.seconds, f"{measured.gigabytes:.2f} GB") if isinstance(measured, Measured) else (measured, "")
    )
    shown = f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"
    return {"case": case, "time": shown, "ratio": f"{ratio:.3g} {unit}", "peak memory": memory, "target": target}


def exact_solver() -> dict[int, float]:
    data, found = sample(200, 10), {200: exact(200)}
    speed_up = median_seconds(lambda: algorithm_1(data)) / found[200].seconds
    lines = [line("n = 200", found[200], speed_up, "times as fast as Algorithm 1", "50")]
    for n, target in ((1000, "1.5"), (10_000, "0.6; 0.7 GB")):
        found[n] = exact(n)
        lines.append(line(f"n = {n:,}", found[n], found[n].seconds / gemm(n), "GEMM", target))
    found[50_000] = exact(50_000)
    growth = found[50_000].seconds / found[10_000].seconds
    print_table([*lines, line("n = 50,000", found[50_000], growth, "times n = 10,000", "quadratic: 25; 1.5 GB")])
    return {n: measured.seconds for n, measured in found.items()}


def million_rows() -> dict[int, float]:
    from statsmodels.duration.survfunc import survdiff

    one = {n: measure(n, 1) for n in (200, 1000, 10_000, 100_000, 10**6)}
    last, ten, data = one[10**6], measure(10**6, 10), sample(10**6, 1, groups=True)
    groups = measure(10**6, 1, groups=True, time_kernel="constant")
    logrank = median_seconds(lambda: survdiff(*(data[name].to_numpy() for name in data)))
    print_table(
        [
            line("one covariate", last, last.seconds / coxph_seconds(sample(10**6, 1)), "times R's coxph", "1; 1.5 GB"),
            line("one covariate", last, last.seconds / one[100_000].seconds, "times n = 100,000", "13"),
            line(
                "two groups, constant time kernel",
                groups,
                groups.seconds / logrank,
                "times statsmodels' survdiff",
                "1.5",
            ),
            line("10 covariates", ten, ten.seconds / last.seconds, "times one covariate", "10; 3 GB"),
        ]
    )
    return {n: measured.seconds for n, measured in one.items()}


def everyday_work() -> None:
    from statsmodels.duration.hazard_regression import PHReg

    imports = start_up_seconds("import pandas, numba, scipy.linalg")
    warm, cold = start_up_seconds(COLON), start_up_seconds(COLON, cold=True)
    colon, formula = klr.datasets.load_colon(), "Surv(time, status) ~ age + perfor"
    wild = median_seconds(lambda: klr.kernel_logrank(formula, colon, null="wild"))
    riskset = median_seconds(lambda: klr.kernel_logrank(formula, colon, null="riskset"))
    few, many = sample(500, 200), sample(500, 20_000)
    cox = median_seconds(lambda: PHReg(few["time"], few[["x0"]], few["status"]).fit())
    alone = median_seconds(lambda: klr.screen("Surv(time, status)", few, n_jobs=1)) / 200
    began = time.perf_counter()
    klr.screen("Surv(time, status)", many)
    spread = (time.perf_counter() - began) / 20_000
    print_table(
        [
            line("new process, Colon", warm, warm / imports, "times the imports", "1.5"),
            line("the very first run", cold, cold / imports, "times the imports", "10"),
            line("Colon, 9,999 risk-set resamples", riskset, riskset / wild, "times the wild bootstrap", "about 1 s"),
            line("screen, n = 500: each of 20,000 features", spread, cox / spread, "times as fast as PHReg", "30"),
            line("the same on one core, 200 features", alone, cox / alone, "times as fast as PHReg", ""),
        ]
    )


def plot_scaling(curves: dict[str, dict[int, float]]) -> None:
    from klr.plots.style import line_style, panel_axes

    (ax,) = panel_axes(None, 1)
    for place, (label, seconds) in enumerate(curves.items()):
        ax.loglog(list(seconds), list(seconds.values()), marker="o", label=label, **line_style(place))
    ax.set(xlabel="rows", ylabel="seconds")
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")
    ax.figure.savefig(PLOT, dpi=110)


if __name__ == "__main__":
    curves = {"exact, 10 covariates, 1,999 resamples": exact_solver(), "default call, one covariate": million_rows()}
    everyday_work()
    plot_scaling(curves)
