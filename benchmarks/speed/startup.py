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
from benchmarks.speed.timing import Settings, against, row

FORMULA = "Surv(time, status) ~ age + perfor"
COLON = f"import klr; klr.kernel_logrank({FORMULA!r}, klr.datasets.load_colon())"


def new_process(code: str, cold: bool = False) -> None:
    with tempfile.TemporaryDirectory() as empty:
        cache = {"NUMBA_CACHE_DIR": empty} if cold else {}
        subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | cache)


def startup(settings: Settings) -> None:
    compileall.compile_dir(Path(klr.__file__).parent, quiet=1)  # as pip does
    imports = partial(new_process, "import pandas, numba, scipy.linalg")
    warm = against(partial(new_process, COLON), imports, 3)
    cold = against(partial(new_process, COLON, True), imports, 1, warm_up=False)
    colon = partial(klr.kernel_logrank, FORMULA, klr.datasets.load_colon())
    riskset = against(partial(colon, null="riskset"), partial(colon, null="wild"), 3)
    print_table(
        [
            row("a new process tests Colon", warm, "times the imports"),
            row("the very first run", cold, "times the imports"),
            row("Colon, 9,999 risk-set resamples", riskset, "times the wild bootstrap"),
        ]
    )
