"""Named sets of features from a file. The names of the features at hand settle what its layout leaves open."""

import re
from collections.abc import Container, Iterable
from pathlib import Path

import pandas as pd

from klr.data.describe import is_number
from klr.files.cells import tidy
from klr.files.content import Content, Source, unpacked
from klr.files.delimited import TextFile
from klr.files.reader import open_table
from klr.files.settings import Settings
from klr.support.messages import listing, plural
from klr.support.warnings import warn

_SET_HEADING = re.compile(r"sets?\b|pathway|term|signature|module|gs.name", re.IGNORECASE)
Cells = list[str | None]


def read_sets(source: Source, features: Container[str]) -> dict[str, list[str]]:
    """GMT has a line for each set: its name, a description and its members, between tabs.

    Any other file is a table with a row for each member.
    """
    content, _ = unpacked(source, Settings())
    sets = _from_gmt(content, features) if content.suffix == ".gmt" else _from_table(source, content.name, features)
    if not sets:
        raise ValueError(f"{content.name!r} is empty: it holds no sets. Export it again.")
    return sets


def _from_gmt(content: Content, features: Container[str]) -> dict[str, list[str]]:
    lines: dict[str, list[str]] = {}
    with TextFile(content, Settings(delimiter="tab")).open() as file:
        filled = [(number, line) for number, line in enumerate(file, start=1) if line.strip()]
    for number, line in filled:
        name, *rest = (tidy(cell).strip('"') for cell in line.split("\t"))
        if not name or not rest:
            raise ValueError(
                f"Line {number:,} of {content.name!r} needs a name, a description and members, between tabs."
            )
        if name in lines:
            raise ValueError(f"{content.name!r} has two sets named {name!r}. Rename one.")
        lines[name] = rest
    # A description may repeat the set's name, or one of its members.
    seconds = [rest[0] for name, rest in lines.items() if rest[0] in features and rest[0] not in (name, *rest[1:])]
    members = [member for rest in lines.values() for member in rest[1:] if member]
    is_described = 2 * len(seconds) * max(len(members), 1) <= len(lines) * sum(one in features for one in members)
    if seconds:
        warn(
            f"In {content.name!r}, features ({listing(seconds, 3)}) stand where GMT has a description, after the set's "
            + (
                "name. They were left out; if they are members, put an empty cell before them."
                if is_described
                else "name. So the file was read as one without descriptions."
            )
        )
    return {name: list(filter(None, rest[is_described:])) for name, rest in lines.items()}


def _from_table(source: Source, file: str, features: Container[str]) -> dict[str, list[str]]:
    table = open_table(source, Settings())
    columns = {heading: table.identifiers(heading) for heading in table}
    of_members = _members_column(columns, file, features)
    members = columns.pop(of_members)
    of_names = _names_column(columns, members, file)
    names = columns[of_names]
    if of_members in features or of_names.casefold() in {name.casefold() for name in names if name}:  # no header
        names, members = [of_names, *names], [of_members, *members]
    sets: dict[str, list[str]] = {}
    for name, member in zip(_without_gaps(names, file), members, strict=True):
        if name is not None and member is not None:
            sets.setdefault(name, []).append(member)
    return sets


def _repeats(cells: Iterable[str | None]) -> bool:
    filled = [cell for cell in cells if cell is not None]
    return len(set(filled)) < len(filled)


def _members_column(columns: dict[str, Cells], file: str, features: Container[str]) -> str:
    known = {heading: sum(cell in features for cell in {*cells} if cell) for heading, cells in columns.items()}
    first, *others = columns
    holding = [heading for heading, count in known.items() if 2 * count > max(known.values())]
    # Sets may be named after a feature, as the targets of a transcription factor are. Then the name repeats.
    if len(holding) > 1 and holding[0] == first and (_repeats(columns[first]) or columns[first] == columns[holding[1]]):
        holding = holding[1:]
    if len(holding) > 1 or not others or (not holding and len(others) > 1):
        raise ValueError(
            f"{file!r} has features in {plural(len(holding), 'column')} of {len(columns):,}, but a table of sets has "
            "two columns: one for the set, and one for the feature. With a line for each set it is in GMT format, and "
            f"must be named so, as in {Path(file).stem}.gmt."
        )
    return holding[0] if holding else others[0]


def _names_column(columns: dict[str, Cells], members: Cells, file: str) -> str:
    """Not one of weights, nor one that has the same source in every row, nor one that describes each member."""

    def groups(cells: Cells) -> bool:
        is_measured = all(is_number(cell) for cell in cells if cell) and any("." in cell for cell in cells if cell)
        return not is_measured and len({*cells}) > 1 and len({*zip(cells, members, strict=True)}) > len({*cells})

    grouping = [heading for heading, cells in columns.items() if groups(cells)] or list(columns)
    chosen, *others = [heading for heading in columns if _SET_HEADING.search(heading)] or grouping
    if any(
        len({*zip(columns[chosen], columns[other], strict=True)}) > min(len({*columns[one]}) for one in (chosen, other))
        for other in others
    ):
        warn(
            f"In {file!r}, the sets were taken from the column {chosen!r}. For another, keep only it and the features."
        )
    return chosen


def _without_gaps(names: Cells, file: str) -> Cells:
    """People write a set's name once, above its members. Where names repeat, a gap is a feature without a set."""
    if None not in names:
        return names
    if _repeats(names) or names[0] is None:
        warn(f"{file!r} has {plural(names.count(None), 'row')} without a set's name, which were left out.")
        return names
    warn(f"{file!r} names each set once, so the rows without a name were given to the set above them.")
    return pd.Series(names).ffill().tolist()
