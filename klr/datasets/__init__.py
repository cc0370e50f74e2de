"""Example data. Each function returns a new pandas data frame."""

from klr.datasets.biofeedback import load_biofeedback
from klr.datasets.shipped import (
    load_cgd,
    load_colon,
    load_gbsg,
    load_lung,
    load_mgus2,
    load_nwtco,
    load_pbc,
    load_veteran,
)

__all__ = [
    "load_biofeedback",
    "load_cgd",
    "load_colon",
    "load_gbsg",
    "load_lung",
    "load_mgus2",
    "load_nwtco",
    "load_pbc",
    "load_veteran",
]
