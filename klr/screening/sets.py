"""Named sets of features: read them, find their members, and cut them into tasks."""

import os
from collections.abc import Collection, Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from klr.core.runtime.jit import Array
from klr.core.runtime.workers import in_groups
from klr.data.spelling import warn_of_twin_labels
from klr.files.sets import read_sets
from klr.screening.plan import Plan
from klr.screening.sources import MatrixSource, Source
from klr.screening.tasks import FeatureSet, Task, task_size
from klr.support.messages import listing
from klr.support.warnings import warn


def set_tasks(plan: Plan, source: Source, places: Array, sets: Any) -> tuple[int, Iterator[Task]]:
    """How many there are, and the tasks. A set keeps those of its members that are among the features."""
    if isinstance(sets, str | os.PathLike):
        sets = read_sets(sets, set(source.names))
    found = _found(_checked(sets), source, places)
    groups = in_groups([len(one.members) for one in found], task_size(plan, is_batched=False))
    return len(groups), (_task(plan, source, [found[place] for place in group]) for group in groups)


def _task(plan: Plan, source: Source, sets: list[FeatureSet]) -> Task:
    places = np.unique([place for one in sets for place in one.members]).astype(np.int64)
    return Task.of(
        plan, source, places, [one._replace(members=places.searchsorted(one.members).tolist()) for one in sets]
    )


def _checked(sets: Any) -> Mapping[Any, Collection[Any]]:
    if not isinstance(sets, Mapping) or not sets:
        raise ValueError('sets must give each set\'s name its features, as in {"repair": ["BRCA1", "BRCA2"]}.')
    for name, members in sets.items():
        if not isinstance(members, Collection) or np.asarray(list(members)[:1]).dtype == bool:
            raise ValueError(f"Set {name!r} must be a list of the names of features.")
    return sets


def _found(sets: Mapping[Any, Collection[Any]], source: Source, places: Array) -> list[FeatureSet]:
    """With members as places among the source's columns."""
    known: dict[str | int, int] = {source.names[place]: place for place in places.tolist()}
    by_position = isinstance(source, MatrixSource)
    if by_position:
        known |= {place: place for place in places.tolist()}
    warn_of_twin_labels([*map(str, sets)], "the sets", "set")
    found, n_incomplete = [], 0
    for name, given in sets.items():
        listed = [given] if isinstance(given, str) else given
        keys = dict.fromkeys(int(one) if by_position and isinstance(one, Integral) else str(one) for one in listed)
        absent, members = [key for key in keys if key not in known], {known[key] for key in keys if key in known}
        note = f"{len(absent):,} of its {len(keys):,} members are not among the features: {listing(absent, 3)}."
        found.append(FeatureSet(str(name), sorted(members), note if absent else "" if keys else "The set is empty."))
        n_incomplete += bool(absent)
    if not any(one.members for one in found):
        raise ValueError(
            f"No member of any set is among the features, which are named like {listing(known, 3)}. "
            "Use the same kind of name for both."
        )
    if n_incomplete:
        warn(f"{n_incomplete:,} of {len(found):,} sets name features that are absent; the column 'note' says which.")
    return found
