"""Print the speed tables: make bench. Run nothing else meanwhile."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.reading import reading
from benchmarks.speed import designs, estimates, flexible, scaling, screening, solvers, startup, sweep, terms
from benchmarks.speed.timing import Settings

# A section prints one Markdown table.
SECTIONS: dict[str, Callable[[Settings], None]] = {
    "exact": solvers.exact_solver,
    "hard": solvers.hard_cases,
    "million": solvers.million_rows,
    "omnibus": flexible.omnibus,
    "adjustment": flexible.adjustment,
    "designs": designs.designs,
    "estimates": estimates.estimates,
    "reading": lambda settings: reading(),
    "scaling": scaling.scaling,
    "screening": screening.screening,
    "terms": terms.terms,
    "genotypes": screening.genotypes,
    "startup": startup.startup,
    "sweep": sweep.sweep,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--before", type=Path, metavar="CHECKOUT", help="an earlier commit to time beside this one")
    parser.add_argument("--patience", type=float, default=60, metavar="SECONDS", help="stop a call after this long")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if arguments.before and not (arguments.before / "klr" / "__init__.py").exists():
        parser.error(f"{arguments.before} is not a checkout of klr")
    settings = Settings(arguments.before and arguments.before.resolve(), arguments.patience)
    for name in arguments.sections or SECTIONS:
        began = time.perf_counter()
        print(f"## {name}\n", flush=True)
        SECTIONS[name](settings)
        print(f"({time.perf_counter() - began:.0f} s)\n", flush=True)


if __name__ == "__main__":
    main()
