"""Clocks, and the rows of a speed table."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.speed import cases

Work = Callable[[], object]
CHECKOUT = Path(__file__).parents[2]


class Settings(NamedTuple):
    before: Path | None  # a checkout of an earlier commit
    patience: float  # seconds, after which a call in a process of its own is stopped


class Measured(NamedTuple):
    seconds: float
    ratio: float = np.nan  # to the yardstick
    gigabytes: float = np.nan
    outcome: str = ""


def median_seconds(work: Work, budget: float) -> float:
    times: list[float] = []
    while sum(times) <= budget:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def against(work: Work, yardstick: Work, rounds: int = 5, *, warm_up: bool = True) -> Measured:
    """The two take turns, because a shared machine's speed drifts."""
    if warm_up:
        work()
        yardstick()
    pairs = np.array([[median_seconds(one, 0.2) for one in (work, yardstick)] for _ in range(rounds)])
    return Measured(float(np.median(pairs[:, 0])), float(np.median(pairs[:, 0] / pairs[:, 1])))


def alone(call: cases.Call, patience: float, checkout: Path = CHECKOUT) -> Measured:
    """In a process of its own, whose peak memory is then that of this call."""
    command, path = [sys.executable, cases.__file__, json.dumps(call)], {"PYTHONPATH": str(checkout)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | path) as process:
        assert process.stdout is not None
        process.stdout.readline()
        try:
            if process.wait(patience):
                raise subprocess.CalledProcessError(process.returncode, command)
        except subprocess.TimeoutExpired:
            process.kill()
            return Measured(patience, outcome="stopped")
        return Measured(**json.loads(process.stdout.read()))


def duration(measured: Measured) -> str:
    seconds = measured.seconds
    text = f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
    return f"over {text}" if measured.outcome == "stopped" else text


def row(case: str, measured: Measured, beside: str = "", its_seconds: float = np.nan) -> dict[str, str]:
    """Without `its_seconds`, the yardstick's time is the one that `against` saw."""
    ratio = measured.ratio if np.isnan(its_seconds) else measured.seconds / its_seconds
    other = {"beside": beside, "its time": duration(Measured(measured.seconds / ratio)), "ratio": f"{ratio:.3g}"}
    memory = "" if np.isnan(measured.gigabytes) else f"{measured.gigabytes:.2f} GB"
    return {"case": case, "klr": duration(measured)} | ({} if np.isnan(ratio) else other) | {"peak memory": memory}
