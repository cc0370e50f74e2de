"""Test real trials and cohorts, write the rates to docs/validation, and draw them: make bench-real [PARTS=...]."""

import argparse
from collections.abc import Callable
from functools import partial

import pandas as pd

from benchmarks.cells import FOLDER, write_cells
from benchmarks.markdown import print_table
from benchmarks.real_studies import curves, findings
from benchmarks.real_studies.cohorts import SEEN_IN_TUNING
from benchmarks.real_studies.figure import draw

DETAILS = FOLDER.parents[1] / "build" / "real-studies"  # every p-value and score, to look into a rate
PARTS: dict[str, tuple[Callable[[], pd.DataFrame], Callable[[pd.DataFrame], pd.DataFrame]]] = {
    **{name: (partial(findings.pvalues, name), findings.rates) for name in findings.PARTS},
    "curves": (partial(curves.gains, expression=False), curves.mean_gains),
    "gene-curves": (partial(curves.gains, expression=True), curves.mean_gains),
}


def run(name: str) -> None:
    measure, summarise = PARTS[name]
    table = measure()
    DETAILS.mkdir(parents=True, exist_ok=True)
    table.to_csv(DETAILS / f"{name}.csv", index=False)
    seen = table["source"].isin(SEEN_IN_TUNING)
    choices = {"all": table} | ({"not seen in tuning": table[~seen]} if seen.any() else {})
    cells = pd.concat({label: summarise(rows) for label, rows in choices.items()}, names=["studies"]).reset_index(0)
    write_cells(f"real-{name}", cells)
    print(name)
    print_table(cells.round(3).to_dict("records"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.real_studies", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}, figure; all by default")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := [name for name in names if name not in (*PARTS, "figure")]:
        parser.error(f"there is no part {unknown[0]!r}")
    for name in names:
        if name != "figure":
            run(name)
    draw()
