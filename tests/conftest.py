import json
import os
import shutil
import subprocess
import sys
import textwrap
import warnings
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

import klr
from klr.data.from_r.session import interface

ROOT = Path(__file__).parents[1]
os.environ["KLR_OFFLINE"] = "1"
os.environ["MPLBACKEND"] = "agg"


def require(available, reason):
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def rscript(tmp_path_factory):
    """Run R code of our own on data frames, and return what it gives as JSON."""
    require(shutil.which("Rscript"), "R is not installed")

    def run(code, environment=None, **frames):
        folder = tmp_path_factory.mktemp("r")
        lines = ["suppressMessages(library(survival))"]
        for name, frame in frames.items():
            frame.to_csv(folder / f"{name}.csv", index=False, float_format="%.17g", na_rep="NA")
            lines.append(f'{name} <- read.csv("{name}.csv", check.names = FALSE)')
        lines += ["answer <- {", textwrap.dedent(code), "}"]
        lines.append('jsonlite::write_json(answer, "answer.json", digits = I(17), auto_unbox = TRUE, na = "null")')
        (folder / "script.R").write_text("\n".join(lines))
        done = subprocess.run(["Rscript", "script.R"], cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads((folder / "answer.json").read_text())

    return run


@pytest.fixture(scope="session")
def r_environment(rscript, tmp_path_factory):
    """The environment of an R that has this checkout's R package, and uses this Python."""
    require(rscript('requireNamespace("reticulate", quietly = TRUE)'), "R's reticulate is not installed")
    library = tmp_path_factory.mktemp("library")
    subprocess.run(["R", "CMD", "INSTALL", "-l", library, ROOT / "r-wrapper"], check=True, capture_output=True)
    libraries = os.pathsep.join([str(library), os.environ.get("R_LIBS", "")])
    inherited = {name: value for name, value in os.environ.items() if name != "R_SESSION_INITIALIZED"}
    return inherited | {"R_LIBS": libraries, "RETICULATE_PYTHON": sys.executable}


@pytest.fixture(scope="session")
def rpy2(rscript):
    require(find_spec("rpy2"), "rpy2 is not installed")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # rpy2 warns of environment variables that R has set
        interface()
        from rpy2 import robjects
    return robjects


@pytest.fixture(scope="session")
def biofeedback_file():
    file = Path(os.environ.get("KLR_DATA", "")) / "biofeedback.txt"
    require(file.is_file(), "KLR_DATA does not name a folder with biofeedback.txt")
    return file.resolve()


@pytest.fixture
def colon():
    return klr.datasets.load_colon()


@pytest.fixture
def lung():
    return klr.datasets.load_lung()


@pytest.fixture(params=["pandas", "polars", "dict"])
def make_table(request):
    if request.param == "polars":
        import polars

        return lambda columns: polars.DataFrame(columns, strict=False)
    return pd.DataFrame if request.param == "pandas" else dict


@pytest.fixture
def python():
    """Run code in a new interpreter, and return its standard output."""

    def run(code, cwd=None, **environment):
        command = [sys.executable, "-c", textwrap.dedent(code)]
        done = subprocess.run(
            command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=240
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
