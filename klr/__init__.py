"""The kernel log-rank test: do right-censored survival times depend on covariates in any way?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from klr.support import startup as _startup  # noqa: F401  # before anything slow

# isort: split
from klr import datasets, kernels
from klr._version import __version__
from klr.api.cox import CoxTestResult, cox_test
from klr.api.logrank import adaptive_logrank, check_cox, interaction_logrank, kernel_logrank, omnibus_logrank
from klr.api.pairwise import pairwise_logrank
from klr.data.outcome import Surv
from klr.files.reader import read_table
from klr.results.result import KernelLogrankResult
from klr.screening import screen
from klr.support.warnings import KlrWarning

if TYPE_CHECKING:
    from klr import r, simulate

__all__ = [
    "CoxTestResult",
    "KernelLogrankResult",
    "KlrWarning",
    "Surv",
    "__version__",
    "adaptive_logrank",
    "check_cox",
    "cox_test",
    "datasets",
    "interaction_logrank",
    "kernel_logrank",
    "kernels",
    "omnibus_logrank",
    "pairwise_logrank",
    "r",
    "read_table",
    "screen",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name in ("r", "simulate"):  # imported when first used, to keep start-up short
        return import_module(f"klr.{name}")
    raise AttributeError(f"module 'klr' has no attribute {name!r}")
