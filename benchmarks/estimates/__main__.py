"""Measure the estimates, and write the cells to docs/validation: python -m benchmarks.estimates [SECTION ...]."""

import argparse

from benchmarks.cells import write_cells
from benchmarks.estimates import ratios, risks, shapes, trials
from benchmarks.markdown import print_table

SECTIONS = {
    "curves": (shapes.curves, 100),
    "courses": (shapes.courses, 200),
    "ratios": (ratios.ratios, 1000),
    "risks": (risks.risks, 600),
    "trials": (trials.trials, 304),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.estimates", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--n-datasets", type=int, help="for a quick look, which writes no cells")
    arguments = parser.parse_args()
    for name in arguments.sections or SECTIONS:
        measure, n_datasets = SECTIONS[name]
        cells = measure(arguments.n_datasets or n_datasets)
        if arguments.n_datasets is None:
            write_cells(f"estimates-{name}", cells)
        print_table(cells.round(3).to_dict("records"))
