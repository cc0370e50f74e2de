"""Keep the `klr` command tidy during the second in which `import klr` runs, before its `main` can.

It is imported before anything slow, and does nothing in any other program.
"""

import os
import signal
import sys
import threading
import warnings
from functools import partial

from klr.support.warnings import show_in_words


def _is_the_command() -> bool:
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":  # Python names the module there only once its package is imported
        program = next(iter(sys.orig_argv[-len(sys.argv) :]), "").removeprefix("-m")
    return os.path.basename(program) in ("klr", "klr.exe") and threading.current_thread() is threading.main_thread()


def _quit(*_: object) -> None:
    os._exit(130)  # nothing is written yet, and an import may turn a KeyboardInterrupt into another error


def print_warning(message: str) -> None:
    print(f"klr: warning: {' '.join(message.split())}", file=sys.stderr)


def hand_over() -> None:
    """From here on, Ctrl-C raises KeyboardInterrupt again, so that half-written files are removed."""
    if signal.getsignal(signal.SIGINT) is _quit:
        signal.signal(signal.SIGINT, signal.default_int_handler)


if _is_the_command():
    warnings.showwarning = partial(show_in_words, print_warning)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _quit)
