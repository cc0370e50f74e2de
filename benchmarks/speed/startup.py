"""A new process, and the very first run."""

import compileall
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import klr
from benchmarks.markdown import print_table
from benchmarks.speed.timing import Measured, Settings, against, median_seconds, row

FORMULA = "Surv(time, status) ~ age + perfor"
COLON = f"import klr; klr.kernel_logrank({FORMULA!r}, klr.datasets.load_colon())"
OMNIBUS = "omnibus_logrank('Surv(rfstime, status) ~ age', klr.datasets.load_gbsg())"
SCREEN = "screen('Surv(rfstime, status)', klr.datasets.load_gbsg())"
WIDE_SCREEN = f"{SCREEN[:-1]}, numpy.random.default_rng(0).normal(size=(686, 100)))"


def new_process(code: str, cold: bool = False) -> None:
    with tempfile.TemporaryDirectory() as empty:
        cache = {"NUMBA_CACHE_DIR": empty} if cold else {}
        subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | cache)


def startup(settings: Settings) -> None:
    compileall.compile_dir(Path(klr.__file__).parent, quiet=1)  # as pip does
    imports = partial(new_process, "import pandas, numba, scipy.linalg")
    warm = against(partial(new_process, COLON), imports, 3)
    cold = against(partial(new_process, COLON, True), imports, 1, warm_up=False)
    omnibus, screen = (partial(new_process, f"import klr; klr.{call}", True) for call in (OMNIBUS, SCREEN))
    first_screen = against(screen, omnibus, 1, warm_up=False)
    wide = partial(new_process, f"import klr, numpy; klr.{WIDE_SCREEN}", True)
    print_table(
        [
            row("a new process tests Colon", warm, "the imports"),
            row("the very first test", cold, "the imports"),
            row("the very first screen, of gbsg's columns", first_screen, "the very first omnibus test"),
            row("the very first screen of 100 columns", Measured(median_seconds(wide, 0))),
        ]
    )
