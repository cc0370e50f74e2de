"""The embedded R. Only rpy2's low level is used: it barely differs between 3.5 and 3.6, and has no converters."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module, metadata, util
from pathlib import Path
from typing import Any


@cache
def interface() -> Any:
    if "rpycall" in sys.modules or "rpycall" in sys.builtin_module_names:  # reticulate's own module
        raise ImportError("This Python runs inside R, and klr.r would start a second R. Use R's own functions.")
    if util.find_spec("rpy2") is None:
        raise ImportError('klr.r needs rpy2. In a clone of klr, run: pip install ".[r]"')
    _require_r()
    library_path = os.environ.get("LD_LIBRARY_PATH")
    try:
        rinterface = import_module("rpy2.rinterface")
        getattr(rinterface, "initr_simple", rinterface.initr)()  # the name that each line of rpy2 starts itself by
    except Exception as error:  # rpy2 fails with whatever its C layer raises
        cure = "Check that R_HOME names a working R, and reinstall rpy2 against it."
        if "R_getVar" in str(error):  # new in R 4.5
            cure = 'This rpy2 needs R 4.5. Upgrade R, or run: pip install "rpy2==3.5.17"'
        raise ImportError(f"rpy2 {metadata.version('rpy2')} could not start R ({error}). {cure}") from None
    finally:
        # R puts the system's libraries first, which breaks any Python of another build that we start later.
        os.environ.pop("LD_LIBRARY_PATH", None)
        if library_path is not None:
            os.environ["LD_LIBRARY_PATH"] = library_path
    return rinterface


def _require_r() -> None:
    """An R that cannot find its own files ends the whole process, so that is ruled out first."""
    if home := os.environ.get("R_HOME"):
        if not Path(home, "library", "base", "R", "base").is_file():
            raise ImportError(
                f"R_HOME is {home!r}, which is not R's home folder. Unset it, or set it to what `R RHOME` prints."
            )
    elif not (shutil.which("R") or sys.platform == "win32"):  # on Windows, rpy2 asks the registry
        raise ImportError("klr.r needs R, which was not found. Install R, and put it on PATH or set R_HOME.")


def call(function: str, /, *arguments: Any, **keywords: Any) -> Any:
    """Call an R function on values. No R code is ever made from text."""
    r, (package, _, name) = interface(), function.rpartition("::")
    with _quiet():
        return r.baseenv["getExportedValue"](package or "base", name)(*arguments, **keywords)


@contextmanager
def _quiet() -> Iterator[None]:
    """R's errors arrive as exceptions, so they need not be printed as well."""
    callbacks: Any = import_module("rpy2.rinterface_lib.callbacks")
    write, callbacks.consolewrite_warnerror = callbacks.consolewrite_warnerror, lambda text: None
    try:
        yield
    finally:
        callbacks.consolewrite_warnerror = write


def r_error() -> type[Exception]:
    return interface().embedded.RRuntimeError
