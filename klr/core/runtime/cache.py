"""Keep machine code on disk, and never run any that was made from other sources or for another processor.

Numba chooses the folder and does the storing. It checks an entry against the function's own file only, and numbers
its files without a lock. It names them after the function, so a tag in that name keeps apart what must not mix.
"""

import os
import re
import time
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
import numpy as np

_ROOT = str(Path(__file__).parents[3])
# Parsing would slow every start. A test holds this pattern to the parser's answer.
_IMPORT = re.compile(rb"from (klr[\w.]*) import (\([^)]*|.*)")
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")
_KEEP_OTHER_MACHINES_SECONDS = 30 * 86400
# The Numba releases on which loading without the compiler was tested. Others start a little more slowly.
_KNOWN_CACHES = (0, 59) <= tuple(numba.version_info[:2]) <= (0, 68)


def keep_on_disk(dispatcher: Any) -> None:
    """Call this on import: later, an upgrade may have replaced the sources of the code that is running."""
    function = dispatcher.py_func
    name, file = function.__qualname__, function.__code__.co_filename
    try:
        sources, machine = _sources_tag(file), _machine_tag(dispatcher.targetctx.codegen())
        function.__qualname__ = f"{name}.{sources}.{machine}"
        dispatcher.enable_caching()
    except (OSError, RuntimeError):  # an install without sources, or no writable folder
        return
    finally:
        function.__qualname__ = name
    if hasattr(dispatcher, "_cache"):  # Numba has no public way to go on after a fault in its cache
        dispatcher._cache = _Forgiving(dispatcher._cache, Path(file).stem, sources, machine)


def _tag(value: object) -> str:
    return sha256(repr(value).encode()).hexdigest()[:10]


@cache
def _machine_tag(generator: Any) -> str:
    """The processor, as Numba's code generator sees it, and the compiler."""
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    return _tag([generator.magic_tuple(), numba.__version__, np.__version__, settings])


@cache
def _sources_tag(file: str) -> str:
    return _tag(sorted(_read(source)[0] for source in _sources(file)))


def _sources(file: str) -> list[str]:
    """The file and all of klr that it imports, however indirectly: callees and constants are compiled in."""
    found = [file]
    for source in found:
        found += [imported for imported in _read(source)[1] if imported not in found]
    return found


@cache
def _read(file: str) -> tuple[str, set[str]]:
    """A file's digest, and the files of klr that it imports."""
    with open(file, "rb") as stream:
        text = stream.read()
    imported = set()
    for module, names in _IMPORT.findall(text):
        path = os.path.join(_ROOT, *module.decode().split("."))
        if os.path.isfile(f"{path}.py"):
            imported.add(f"{path}.py")
        else:
            members = (os.path.join(path, f"{name.decode()}.py") for name in re.findall(rb"\w+", names))
            imported |= {member if os.path.isfile(member) else os.path.join(path, "__init__.py") for member in members}
    return sha256(text).hexdigest(), imported


class _Forgiving:
    """Numba's cache of one function, where a fault costs a compilation and not the call."""

    def __init__(self, stored: Any, module: str, sources: str, machine: str) -> None:
        self._stored, self._module, self._sources, self._machine = stored, module, sources, machine

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stored, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            code = self._load(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            try:
                self._stored.flush()
            except OSError:
                self._stored.disable()
            return None
        # Two processes that save different signatures together can each get the other's.
        return code if code is not None and code.signature.args == getattr(signature, "args", signature) else None

    def _load(self, signature: Any, context: Any) -> Any:
        """Numba sets up its whole compiler, SciPy included, before it reads. Our loops need only its runtime."""
        if not _KNOWN_CACHES:
            return self._stored.load_overload(signature, context)
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        return self._stored._load_overload(signature, context)

    def save_overload(self, signature: Any, code: Any) -> None:
        with suppress(OSError):
            self._remove_stale()
        with suppress(OSError):
            self._stored.save_overload(signature, code)

    def _remove_stale(self) -> None:
        """The module's entries from other sources, and in time those of other machines, which may still use them."""
        for file in Path(self._stored.cache_path).glob(f"{self._module}.*.nb[ic]*"):
            is_old = time.time() - file.stat().st_mtime > _KEEP_OTHER_MACHINES_SECONDS
            if self._sources not in file.name or (is_old and self._machine not in file.name):
                file.unlink(missing_ok=True)
