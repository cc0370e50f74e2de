"""Record the first release's answers, and the pickle and the RDS file that it writes.

    git worktree add ../klr-released 261d697
    PYTHONPATH=../klr-released .venv/bin/python tests/released/record.py

It refuses to run on any other code, since a pin recorded from today's code would prove nothing. Run it only
after adding a case to cases.py or cases.R; the answers already there must come out as they were.
"""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import cases

import klr

RELEASE = "261d697"
HERE = Path(__file__).resolve().parent
SOURCE = Path(klr.__file__).resolve().parents[1]
STORED = (
    *("plain, auto", "all at once, auto", "adaptive, plain", "strata, asymptotic, lowrank"),
    *("kernel by term, exact", "permutation guard, exact", "check_cox, wild, exact", "cox_test, plain"),
)
R_RECORDER = """
paths <- commandArgs(TRUE)
patients <- read.csv(paths[[1]])
cox <- list()
source(paths[[2]])
found <- results()
saveRDS(found[stored_names], paths[[3]], compress = "xz")
answers <- list(
  calls = lapply(found, numbers), signatures = signatures(), names = field_names(found),
  witnesses = lapply(found[setdiff(stored_names, "cox_test")], witness_of)
)
cat(jsonlite::toJSON(answers, digits = I(17), auto_unbox = TRUE, na = "null"))
"""


def output_of(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def record_r(file):
    output_of("R", "CMD", "INSTALL", "-l", file.parent, SOURCE / "r-wrapper")
    own = {"R_LIBS": str(file.parent), "RETICULATE_PYTHON": sys.executable, "PYTHONPATH": str(SOURCE)}
    script = file.with_name("record.R")
    script.write_text(R_RECORDER)
    paths = (file, HERE / "cases.R", HERE / "stored.rds")
    return json.loads(output_of("Rscript", script, *paths, env=os.environ | own, cwd=file.parent))


def record_pickle():
    results = {name: cases.CALLS[name]() for name in STORED}
    kernels = {name: kernel for name, kernel in cases.KERNELS.items() if name not in ("linear", "fisher", "Custom")}
    kernels["fisher"] = klr.kernels.Fisher()
    time_kernels = {name: kernel for name, kernel in cases.TIME_KERNELS.items() if name != "Custom"}
    others = {"scenario": klr.simulate.scenario("minority", share=0.2, events=0.5)}
    others["Surv"] = klr.Surv(cases.patients().time.to_numpy(), cases.patients().status.to_numpy())
    stored = {"results": results, "kernels": kernels, "time_kernels": time_kernels} | others
    (HERE / "stored.pickle").write_bytes(pickle.dumps(stored, protocol=4))
    return {name: cases.witness_of(result) for name, result in results.items() if hasattr(result, "witness")}


def main():
    git = ("git", "-C", SOURCE)
    if not output_of(*git, "rev-parse", "HEAD").startswith(RELEASE) or output_of(*git, "diff", "HEAD"):
        sys.exit(f"{SOURCE} is not a clean checkout of {RELEASE}.\n\n{__doc__}")
    cases.COX.clear()
    warnings.simplefilter("ignore", klr.KlrWarning)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "patients.csv")
        cases.patients().to_csv(file, index=False)
        python = {
            "calls": {name: cases.answer(name) for name in cases.CALLS},
            "commands": {name: cases.shell(name, file) for name in cases.COMMANDS},
            "signatures": cases.signatures(),
            "names": cases.names(),
            "witnesses": record_pickle(),
        }
        for name, answers in (("python", python), ("r", record_r(file))):
            (HERE / f"{name}.json").write_text(a_line_a_case(answers))


def a_line_a_case(answers):
    def section(entries):
        return ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())

    return "{\n" + ",\n".join(f'"{name}": {{\n{section(entries)}\n}}' for name, entries in answers.items()) + "\n}\n"


if __name__ == "__main__":
    main()
