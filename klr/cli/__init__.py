"""The `klr` command."""

import os
import re
import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor

from klr.cli.arguments import build_parser
from klr.cli.designs import with_flags
from klr.support.startup import hand_over, print_warning
from klr.support.warnings import collect_all_warnings

_POINTER = re.compile(r"\n    (.*)\n    ( *)\^ \((character \d+)\)$")


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a pipe gets UTF-8, as files do; Windows would give it cp1252
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    try:
        hand_over()
        with collect_all_warnings() as warnings:
            arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OSError, ImportError, MemoryError, BrokenExecutor) as error:
        print(f"klr: error: {_one_line(_explanation(error))}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    for warning in warnings:
        print_warning(_one_line(warning))
    return 0


def _explanation(error: Exception) -> str:
    """klr's own refusals name a cure. Python's MemoryError has no text, and NumPy's only a size."""
    if isinstance(error, MemoryError) and not str(error).endswith("."):
        detail = f" ({error})" if str(error) else ""
        return f"The memory ran out{detail}. Use fewer rows or columns, --n-jobs 1, or a machine with more."
    return str(error) or type(error).__name__


def _one_line(message: str) -> str:
    message = _POINTER.sub(lambda match: f" (at {match[3]}: {match[1][len(match[2]) :][:20]!r})", message)
    return " ".join(with_flags(message).split())
