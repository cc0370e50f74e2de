"""Tables as the docs hold them."""

from typing import Any


def print_table(lines: list[dict[str, Any]]) -> None:
    names = list(dict.fromkeys(name for line in lines for name in line))
    print("| " + " | ".join(names) + " |\n|" + " --- |" * len(names))
    for line in lines:
        print("| " + " | ".join(str(line.get(name, "")) for name in names) + " |")
    print(flush=True)
