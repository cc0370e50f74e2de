"""Labels that are different to a computer, and the same to a reader."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from klr.support.messages import listing
from klr.support.warnings import warn

# Labels are folded as one text, between NULs. Signs, and marks between digits, carry meaning: ER+, 1-2, 1.5.
_UNREAD = re.compile(
    r"[\u0300-\u036f\u00ad\u200b-\u200d\u2060\ufeff]"  # accents, and invisible characters
    r"|(?<=\0)\s+|(\.0+|[\s.,;:!]+)(?=\0)"  # at either end
    r"|(?<=[^\W\d])[\s_./-]+(?=\w)|(?<=\d)[\s_./-]+(?=[^\W\d])"  # between words
)


def twins(labels: Sequence[str], *, case_settled: bool = False) -> list[list[str]]:
    """The groups of labels that differ only in case, accents, spaces or punctuation."""
    text = unicodedata.normalize("NFKD", "\0".join(["", *labels, ""]))
    folded = _UNREAD.sub("", text if case_settled else text.casefold()).split("\0")[1:-1]
    if len(set(folded)) == len(folded):
        return []
    groups: dict[str, list[str]] = {}
    for label, key in zip(labels, folded, strict=False):
        groups.setdefault(key, []).append(label)
    return [group for key, group in groups.items() if key and len(group) > 1]


def warn_of_twins(strays: Collection[str], where: str, role: str, original: str, cure: str = "") -> None:
    warn(
        f"{listing(strays)} in {where} counted as {role}, though only its spelling sets it apart from "
        f"{listing([original])}. If they are the same, spell them alike{cure}."
    )


def warn_of_twin_labels(labels: Sequence[str], where: str, noun: str, *, case_settled: bool = False) -> None:
    if groups := twins(labels, case_settled=case_settled):
        more = f", and so for {len(groups) - 1:,} more" if len(groups) > 1 else ""
        warn_of_twins(groups[0][1:], where, f"a {noun} of its own", groups[0][0], more)


def warn_of_parted_twins(name: str, roles: dict[str, list[str]], cure: str) -> None:
    """For a status, whose twins do no harm as long as they count alike. `roles` has the labels of each."""
    for group in twins(list(dict.fromkeys(label for labels in roles.values() for label in labels))):
        own = next(labels for labels in roles.values() if group[0] in labels)
        for role, labels in roles.items():
            if strays := [label for label in group if label in labels and label not in own]:
                warn_of_twins(strays, repr(name), role, group[0], cure)
