"""The `klr` command."""

import os
import re
import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor

from klr._warnings import collect_warnings
from klr.cli.arguments import build_parser

_POINTER = re.compile(r"\n    (.*)\n    ( *)\^ \((character \d+)\)$")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with collect_warnings(pass_on=False) as warnings:
            arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OSError, ImportError, MemoryError, BrokenExecutor) as error:
        print(f"klr: error: {_one_line(str(error))}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    for warning in warnings:
        print(f"klr: warning: {_one_line(warning)}", file=sys.stderr)
    return 0


def _one_line(message: str) -> str:
    message = _POINTER.sub(lambda match: f" (at {match[3]}: {match[1][len(match[2]) :][:20]!r})", message)
    return " ".join(message.split())
