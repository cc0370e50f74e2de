"""Default calls over sizes, shapes of covariate and tests, to show any that is far slower than its neighbours."""

import warnings
from typing import Any

import klr
from benchmarks.markdown import print_table
from benchmarks.speed.cases import Call
from benchmarks.speed.timing import Settings, median_seconds

SIZES = (300, 2000, 9000)
TESTS: dict[str, tuple[str, dict[str, Any]]] = {
    "kernel": ("kernel_logrank", {}),
    "adaptive": ("adaptive_logrank", {}),
    "omnibus": ("omnibus_logrank", {}),
    "adjusted": ("kernel_logrank", {"adjust": "z0 + z1 + z2"}),
}
COVARIATES = {
    "one normal": (1, "normal"),
    "one skewed": (1, "skewed"),
    "5 carriers": (1, "5 carriers"),
    "30 levels": (1, "30 levels"),
    "three skewed": (3, "skewed"),
    "ten normal": (10, "normal"),
}


def sweep(settings: Settings) -> None:
    print(f"Seconds at n = {' / '.join(f'{n:,}' for n in SIZES)}.\n")
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", klr.KlrWarning)
        for label, (columns, shape) in COVARIATES.items():
            cells = {"covariates": label}
            for name, (function, options) in TESTS.items():
                calls = [Call(function, n, columns, shape, options) for n in SIZES]
                calls[0].warm_up()
                cells[name] = " / ".join(f"{median_seconds(call.prepare(), 0):.2g}" for call in calls)
            rows.append(cells)
    print_table(rows)
