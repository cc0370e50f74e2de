"""The cache of compiled code, on a copy of klr's runtime with two small loops of its own."""

import ast
import os
import shutil
import sys
import time
from pathlib import Path

import pytest

import klr
from klr.core.runtime import cache

PACKAGE = Path(klr.__file__).parent
MODULES = {
    "constant": "STEP = 1",
    "callee": """
from klr.constant import STEP
from klr.core.runtime.jit import compiled
@compiled
def step(x):
    return x + STEP
""",
    "caller": """
from klr import (
    callee,
)
from klr.core.runtime.jit import compiled
@compiled
def twice(x):
    return 2 * callee.step(x)
""",
    "unrelated": "",
}
CALL = "from klr.caller import twice; print(twice(1), 'loaded' if twice.stats.cache_hits else 'compiled')"


@pytest.fixture
def package(tmp_path):
    runtime = Path("core", "runtime")
    shutil.copytree(PACKAGE / runtime, tmp_path / "klr" / runtime, ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in (MODULES | {"__init__": "", "core/__init__": ""}).items():
        (tmp_path / "klr" / f"{name}.py").write_text(text)
    return tmp_path / "klr"


@pytest.fixture
def run(python, package):
    usual = {"NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"}
    return lambda code=CALL, **environment: python(code, package.parent, **usual | environment)


def entries(folder, suffix="nbc"):
    return sorted(folder.rglob(f"caller.*.{suffix}"))


def test_an_upgrade_runs_the_new_code_and_removes_the_old(run, package):
    assert run() == "4 compiled"
    (package / "unrelated.py").write_text("CHANGED = True")
    assert run() == "4 loaded"
    (package / "constant.py").write_text("STEP = 2")
    assert run() == "6 compiled"
    options = package / "core" / "runtime" / "jit.py"
    options.write_text(options.read_text().replace('"nogil": True', '"nogil": False'))
    assert run() == "6 compiled"
    assert len(entries(package)) == len(entries(package, "nbi")) == 1


def test_a_process_that_outlives_an_upgrade_does_not_pass_its_code_on(run):
    assert run(f"import klr.caller, pathlib; pathlib.Path('klr/constant.py').write_text('STEP = 2'); {CALL}")[0] == "4"
    assert run() == "6 compiled"


def test_two_processors_never_write_the_same_file(run, package):
    """Each finds the cache cold, as when they start together. They shared a file name, and so their instructions."""
    run()
    own = {file: file.read_bytes() for file in entries(package)}
    entries(package, "nbi")[0].unlink()
    run(NUMBA_CPU_NAME="generic")
    assert {file: file.read_bytes() for file in own} == own
    assert len(entries(package)) == 2

    long_ago = time.time() - 40 * 86400
    for file in entries(package, "nb?"):
        os.utime(file, (long_ago, long_ago))
    run()
    assert entries(package) == list(own)


def test_code_saved_for_other_types_is_not_run(run, package):
    """Two processes that compile different signatures together take the same file."""
    code = "import numpy as np; from klr.caller import twice; print(twice(np.ones(1, 'i8')), twice(np.ones(1)))"
    assert run(code) == "[4] [4.]"
    for_integers, for_floats = entries(package)
    shutil.copy(for_floats, for_integers)
    assert run(code) == "[4] [4.]"


@pytest.mark.parametrize(("suffix", "length"), [("nbi", 0), ("nbc", 100)])
def test_a_cut_off_file_is_replaced(run, package, suffix, length):
    run()
    os.truncate(entries(package, suffix)[0], length)
    assert (run(), run()) == ("4 compiled", "4 loaded")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on the size of files")
def test_a_full_disk_costs_only_time(run, package):
    full = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); {CALL}"
    assert (run(full), run()) == ("4 compiled", "4 compiled")
    os.truncate(entries(package, "nbi")[0], 0)
    assert run(full) == "4 compiled"


def test_the_users_folder_is_used_and_the_users_own_entries_are_left(run, package, tmp_path):
    (tmp_path / "mine.py").write_text("import numba\n@numba.njit(cache=True)\ndef one():\n    return 1")
    code = f"import klr.caller, mine, numba; mine.one(); print(numba.config.CACHE_DIR); {CALL}"
    assert run(code, NUMBA_CACHE_DIR=str(tmp_path / "chosen")) == f"{tmp_path / 'chosen'}\n4 compiled"
    assert (len(entries(tmp_path / "chosen")), entries(package)) == (1, [])
    assert len(list((tmp_path / "chosen").rglob("mine.one-2.*"))) == 2


def imported_by_parsing(file):
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{file} has a relative import"
            for alias in node.names:
                name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
                path = PACKAGE.parent.joinpath(*name.split("."))
                choices = path.with_suffix(".py"), path.parent.with_suffix(".py"), path.parent / "__init__.py"
                if name.startswith("klr."):
                    yield next(filter(Path.is_file, choices))


def test_the_key_covers_all_that_compiled_modules_import():
    modules = [file for file in PACKAGE.rglob("*.py") if b"\n@compiled" in file.read_bytes()]
    assert PACKAGE / "core" / "runtime" / "exponential.py" in modules
    covered = {file for module in modules for file in cache._sources(str(module))}
    for file in covered:
        assert set(cache._read(file)[1]) == set(map(str, imported_by_parsing(Path(file)))), file


def test_a_long_compilation_says_so_once_to_a_person(run):
    watched = "from klr.core.runtime import progress; progress.QUIET_SECONDS = 0; progress._is_watched = lambda: True"
    call = f"import sys; sys.stderr = sys.stdout; {watched}; {CALL}"
    assert run(call).count("klr is compiling") == 1
    assert run(call) == "4 loaded"
