"""Record a release's answers, and the pickle and the RDS file that it writes.

    git worktree add ../klr-released 1f902d6
    PYTHONPATH=../klr-released .venv/bin/python tests/released/record.py second

It refuses to run on any other code, since a pin recorded from today's code would prove nothing. Run it only
after adding a case to the release's cases.py or cases.R; the answers already there must come out as they were.
"""

import json
import os
import pickle
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from types import ModuleType

import klr

HERE = Path(__file__).resolve().parent
SOURCE = Path(klr.__file__).resolve().parents[1]
R_RECORDER = """
paths <- commandArgs(TRUE)
patients <- read.csv(paths[[1]])
source(paths[[2]])
source(paths[[3]])
found <- results()
saveRDS(found[stored_names], paths[[4]], compress = "xz")
cat(jsonlite::toJSON(answers(found), digits = I(17), auto_unbox = TRUE, na = "null"))
"""

# The release is first on the path, and has a `tests` of its own.
sys.modules["tests"] = ModuleType("tests")
sys.modules["tests"].__path__ = [str(HERE.parent)]
reading = import_module("tests.released.reading")


def output_of(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def record_r(file, folder):
    output_of("R", "CMD", "INSTALL", "-l", file.parent, SOURCE / "r-wrapper")
    own = {"R_LIBS": str(file.parent), "RETICULATE_PYTHON": sys.executable, "PYTHONPATH": str(SOURCE)}
    script = file.with_name("record.R")
    script.write_text(R_RECORDER)
    paths = (file, HERE / "reading.R", folder / "cases.R", folder / "stored.rds")
    return json.loads(output_of("Rscript", script, *paths, env=os.environ | own, cwd=file.parent))


def record_pickle(cases, folder):
    results = {name: cases.CALLS[name]() for name in cases.STORED}
    (folder / "stored.pickle").write_bytes(pickle.dumps({"results": results} | cases.stored_objects(), protocol=4))
    has_witness = (name for name in results if not name.startswith(("cox_test", "interaction")))
    return {name: reading.witness_of(results[name]) for name in has_witness}


def main(release):
    cases, git = import_module(f"tests.released.{release}.cases"), ("git", "-C", SOURCE)
    if not output_of(*git, "rev-parse", "HEAD").startswith(cases.COMMIT) or output_of(*git, "diff", "HEAD"):
        sys.exit(f"{SOURCE} is not a clean checkout of {cases.COMMIT}.\n\n{__doc__}")
    with tempfile.TemporaryDirectory() as scratch, reading.quietly():
        file = Path(scratch, "patients.csv")
        reading.patients().to_csv(file, index=False)
        python = {
            "calls": {name: reading.answer(call) for name, call in cases.CALLS.items()},
            "commands": {name: reading.shell(arguments, file) for name, arguments in cases.COMMANDS.items()},
            "signatures": reading.signatures(),
            "names": reading.names(cases),
            "witnesses": record_pickle(cases, HERE / release),
        }
        (HERE / release / "python.json").write_text(a_line_a_case(python))
        (HERE / release / "r.json").write_text(a_line_a_case(record_r(file, HERE / release)))


def a_line_a_case(answers):
    def section(entries):
        return ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())

    return "{\n" + ",\n".join(f'"{name}": {{\n{section(entries)}\n}}' for name, entries in answers.items()) + "\n}\n"


if __name__ == "__main__":
    main(*sys.argv[1:])
