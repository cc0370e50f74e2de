"""Named sets of features from a file."""

from pathlib import Path

from klr.files.content import Source, unpacked
from klr.files.reader import open_table
from klr.files.settings import Settings


def read_sets(source: Source) -> dict[str, list[str]]:
    """GMT has a line for each set: its name, a description and its members, between tabs.

    Any other file is a table with a header, and a row for each member: the set, then the feature.
    """
    content, _ = unpacked(source, Settings())
    return _from_gmt(content.read(), content.name) if content.suffix == ".gmt" else _from_table(source, content.name)


def _from_gmt(content: bytes, file: str) -> dict[str, list[str]]:
    sets: dict[str, list[str]] = {}
    for number, line in enumerate(content.decode("utf-8-sig", "replace").splitlines(), start=1):
        name, *rest = (cell.strip() for cell in line.split("\t"))
        if not line.strip():
            continue
        if not name or not rest:
            raise ValueError(f"Line {number:,} of {file!r} needs a name, a description and members, between tabs.")
        if name in sets:
            raise ValueError(f"{file!r} has two sets named {name!r}. Rename one.")
        sets[name] = list(filter(None, rest[1:]))
    return sets


def _from_table(source: Source, file: str) -> dict[str, list[str]]:
    table = open_table(source, Settings())
    if len(table) != 2:
        raise ValueError(
            f"{file!r} has {len(table):,} columns, but a table of sets has two: the set, then the feature. "
            f"A file in GMT format must be named so, as in {Path(file).stem}.gmt."
        )
    sets: dict[str, list[str]] = {}
    for name, member in zip(*(table.identifiers(column) for column in table), strict=True):
        if name is not None and member is not None:
            sets.setdefault(name, []).append(member)
    return sets
