"""How the R package finds, installs and removes its Python. Nothing here reaches the network."""

import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

import klr
from klr.r._reticulate import answer
from klr.r.wire import from_wire, to_wire
from tests.conftest import ROOT

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-ins for Python are shell scripts")
FIRST_CALL = """
    library(klr)
    before <- reticulate::py_available()
    outcome <- tryCatch(klr:::call_python("version"), klr_error = conditionMessage)
    python <- if (reticulate::py_available()) reticulate::py_config()$python else ""
    list(before = before, outcome = outcome, python = python, variable = Sys.getenv("RETICULATE_PYTHON"))
"""


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def environment_with(folder, version=None):
    """A virtual environment, with a stand-in for klr if it has a version."""
    venv.create(folder, symlinks=True)
    if version:
        package = next(folder.glob("lib/*/site-packages")) / "klr"
        (server := package / "r" / "server").mkdir(parents=True)
        (package / "__init__.py").write_text(f"__version__ = {version!r}")
        (server / "actions.py").write_text(f"def answer(request): return {to_wire({'value': 'ready'})}")
    return str(folder / "bin" / "python")


@pytest.fixture
def own(tmp_path):
    return tmp_path / "data" / "R" / "klr" / "python"


@pytest.fixture
def stock(r_environment, tmp_path):
    """The variables of a user who has chosen no Python, and whose uv, which reticulate downloads with, only tells."""
    kept = {name: value for name, value in r_environment.items() if not re.match("RETICULATE|VIRTUAL|PYTHONP", name)}
    uv = script(tmp_path / "uv", f'touch "{tmp_path}/downloading"; echo "uv 9.0.0"')
    folders = [Path(environment_with(tmp_path / "plain")).parent, Path(shutil.which("Rscript")).parent, "/usr/bin:/bin"]
    path = os.pathsep.join(map(str, folders))
    return kept | {"R_USER_DATA_DIR": str(tmp_path / "data"), "RETICULATE_UV": str(uv), "PATH": path}


def test_both_sides_have_one_version():
    assert f"\nVersion: {klr.__version__}\n" in (ROOT / "r-wrapper" / "DESCRIPTION").read_text()


def test_klrs_environment_comes_before_a_projects(rscript, stock, own, tmp_path):
    python = environment_with(own, klr.__version__)
    environment_with(tmp_path / ".venv")
    code = f"withr::with_dir({str(tmp_path)!r}, {{{FIRST_CALL}}})"
    found = rscript(code, stock | {"VIRTUAL_ENV": str(tmp_path / ".venv")})
    assert found == {"before": False, "outcome": "ready", "python": python, "variable": ""}


@pytest.mark.parametrize("chooser", ["RETICULATE_PYTHON", "use_python()"])
def test_the_users_choice_comes_first_and_is_named(rscript, stock, own, tmp_path, chooser):
    environment_with(own, klr.__version__)
    bare = environment_with(tmp_path / "bare")
    choose = f"reticulate::use_python({bare!r})" if chooser == "use_python()" else f"Sys.setenv({chooser} = {bare!r})"
    message = rscript(f"{choose}\n{FIRST_CALL}", stock)["outcome"]
    assert f"Python in use: {bare}, chosen by {chooser}" in message
    assert "install_klr" not in message


def test_a_python_that_has_klr_is_found(rscript, stock, tmp_path):
    python = environment_with(tmp_path / "active", klr.__version__)
    activated = {"VIRTUAL_ENV": str(tmp_path / "active"), "PATH": f"{tmp_path}/active/bin:{stock['PATH']}"}
    found = rscript(FIRST_CALL, stock | activated)
    assert (found["outcome"], Path(found["python"]).parent) == ("ready", Path(python).parent)


def test_without_klr_nothing_is_started_or_downloaded(rscript, stock, tmp_path):
    found = rscript(FIRST_CALL, stock)
    assert "is not installed. Run klr::install_klr(" in found["outcome"]
    assert found["python"] == ""
    assert not (tmp_path / "downloading").exists()


def test_versions_must_agree(rscript, stock, own):
    environment_with(own, "0.0.1")
    message = rscript(FIRST_CALL, stock)["outcome"]
    assert f"The R package is klr {klr.__version__}, but Python has klr 0.0.1" in message
    assert "install_klr" in message


def test_the_first_r_package_is_told_to_upgrade():
    assert "r-wrapper/install.R" in from_wire(answer(to_wire({"protocol": 1, "action": "version"})))["error"]


def stand_in(path, version, pip="true"):
    """A Python that answers klr's questions, and whose environments are copies of itself."""
    return script(
        path,
        f"""case "$*" in
          *version_info*) echo {version} ;;
          *__import__*) echo found ;;
          *importlib.metadata*) echo {klr.__version__} ;;
          "-m venv"*) rm -rf "$4"; mkdir -p "$4/bin"; cp "$0" "$4/bin/python" ;;
          "-m pip"*) {pip} ;;
        esac""",
    )


INSTALL = 'tryCatch(klr::install_klr(".", {}), klr_error = conditionMessage)'


def test_install_passes_over_stubs_and_old_pythons_and_mends_a_broken_environment(rscript, stock, own, tmp_path):
    script(tmp_path / "store" / "python3", "echo 'Python was not found' >&2; exit 49")
    stand_in(tmp_path / "old" / "python3", "3.9")
    good = stand_in(tmp_path / "new" / "python3", "3.11")
    stand_in(own / "bin" / "python", "3.9")
    path = os.pathsep.join([*(str(tmp_path / name) for name in ("store", "old", "new")), stock["PATH"]])
    assert rscript(INSTALL.format("NULL"), stock | {"PATH": path}) == str(own / "bin" / "python")
    assert (own / "bin" / "python").read_text() == good.read_text()

    assert "python3 is Python 3.9" in rscript(INSTALL.format(repr(str(tmp_path / "old" / "python3"))), stock)
    assert (own / "bin" / "python").read_text() == good.read_text()

    assert rscript("c(klr::uninstall_klr(), klr::uninstall_klr())", stock) == [True, False]
    assert not own.exists()


def with_reticulate(version):
    return f'assignInNamespace("reticulate_version", function() numeric_version("{version}"), "klr")\n'


@pytest.mark.parametrize(
    ("reticulate", "chosen"),
    [("1.32", "3.11"), ("1.39", "3.11" if sys.platform == "linux" else "3.12"), ("1.41", "3.13")],
)
def test_install_chooses_a_python_that_reticulate_can_start(rscript, stock, own, tmp_path, reticulate, chosen):
    pythons = {version: stand_in(tmp_path / version / "python3", version) for version in ("3.13", "3.12", "3.11")}
    path = os.pathsep.join([*(str(python.parent) for python in pythons.values()), stock["PATH"]])
    rscript(with_reticulate(reticulate) + INSTALL.format("NULL"), stock | {"PATH": path})
    assert (own / "bin" / "python").read_text() == pythons[chosen].read_text()


@pytest.mark.parametrize(("python", "too_old", "first"), [("3.12", "1.32", "1.33"), ("3.13", "1.39", "1.40")])
def test_install_asks_for_a_newer_reticulate(rscript, stock, own, tmp_path, python, too_old, first):
    install = INSTALL.format(repr(str(stand_in(tmp_path / "python3", python))))
    message = rscript(with_reticulate(too_old) + install, stock)
    assert f"is Python {python}, which reticulate {too_old} cannot start: update reticulate" in message
    assert not own.exists()
    assert rscript(with_reticulate(first) + install, stock) == str(own / "bin" / "python")


@pytest.mark.parametrize(
    "choice", ["", "Sys.setenv(RETICULATE_PYTHON = {python!r})", "Sys.setenv(RETICULATE_PYTHON_ENV = {folder!r})"]
)
def test_a_python_too_new_for_reticulate_is_not_blamed_on_klr(rscript, stock, own, choice):
    python = environment_with(own)
    os.unlink(python)
    script(Path(python), 'case "$*" in *version_info*) echo 3.12 ;; *) exit 1 ;; esac')
    code = with_reticulate("1.28") + choice.format(python=python, folder=str(own)) + FIRST_CALL
    message = rscript(code, stock)["outcome"]
    assert "is Python 3.12, which reticulate 1.28 cannot start: update reticulate" in message
    assert "install_klr" not in message


def test_an_active_python_too_new_for_reticulate_is_named(rscript, stock, tmp_path):
    python = script(tmp_path / "active" / "python", 'case "$*" in *version_info*) echo 3.12 ;; *) exit 1 ;; esac')
    found = rscript(with_reticulate("1.28") + FIRST_CALL, stock | {"PATH": f"{python.parent}:{stock['PATH']}"})
    assert f"{python}, that is Python 3.12, which reticulate 1.28 cannot start" in found["outcome"]


def test_a_failed_install_leaves_nothing(rscript, stock, own, tmp_path):
    failing = stand_in(tmp_path / "python3", "3.11", pip="false")
    assert "-m pip` failed" in rscript(INSTALL.format(repr(str(failing))), stock)
    assert not own.exists()


def test_the_install_script_needs_no_mirror_to_be_set(stock, tmp_path):
    (profile := tmp_path / "profile.R").write_text("""
        options(repos = c(CRAN = "@CRAN@"))
        system.file <- function(package) ""
        unlockBinding("install.packages", asNamespace("utils"))
        assign("install.packages", envir = asNamespace("utils"), function(packages) {
          cat(packages, utils::contrib.url(getOption("repos")))
          quit()
        })
    """)
    command = ["Rscript", ROOT / "r-wrapper" / "install.R"]
    done = subprocess.run(command, env=stock | {"R_PROFILE_USER": str(profile)}, capture_output=True, text=True)
    assert done.stdout.startswith("generics reticulate https://"), done.stderr
