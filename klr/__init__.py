"""The kernel log-rank test: do right-censored survival times depend on covariates in any way?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from klr import _startup, datasets, kernels  # noqa: F401
from klr._cox import CoxTestResult, cox_test
from klr._logrank import adaptive_logrank, check_cox, interaction_logrank, kernel_logrank, omnibus_logrank
from klr._pairwise import pairwise_logrank
from klr._screen import screen
from klr._version import __version__
from klr._warnings import KlrWarning
from klr.data.outcome import Surv
from klr.files.reader import read_table
from klr.results.result import KernelLogrankResult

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
