"""Features from a second file, such as an expression matrix, matched to the patients by id."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from klr.data.column import Column, as_column
from klr.data.describe import is_number
from klr.files.table import ROW_NAMES, FileTable, LazyColumns, numbered
from klr.support.messages import listing, plural, suggestion
from klr.support.warnings import warn

_COLUMNS_OF_LABELS = 12  # so many at the left may hold the names of features
_CHROMOSOME = re.compile(r"(chr)?(\d\d?|[XYM]|XY|MT)", re.IGNORECASE)
_NEARLY_UNIQUE = 0.9  # a few genes share a symbol


class Joined(NamedTuple):
    features: LazyColumns  # one value for each patient's row
    is_matched: np.ndarray


def join_features(
    patients: Sequence[str | None], table: FileTable, id_column: str, suffix: str, wanted: Sequence[str] | None
) -> Joined:
    """The ids tell whether the features are in the rows or in the columns."""
    keys = [None if patient is None else _key(patient + suffix) for patient in patients]
    if len({*keys} - {None}) < len({*patients} - {None}):
        raise ValueError(f"Some ids in {id_column!r} differ only in punctuation. Make them equal, or distinct.")
    known, names = set(keys) - {None}, list(table)
    if id_column in table:
        id_columns = [id_column]
    elif sum(_key(name) in known for name in names) > 1:
        places = _places(keys, [*names, *table.repeated])
        return Joined(_in_rows(table, places, wanted), places >= 0)
    else:
        id_columns = [ROW_NAMES] * table.has_row_names + names[:1]
    ids: list[str | None] = []
    for name in id_columns:
        ids += (column := table.identifiers(name))
        if any(one is not None and _key(one) in known for one in column):
            places = _places(keys, column)
            features = [one for one in names if one != name]
            table.load(wanted or features)
            return Joined(at_rows(table, features, places), places >= 0)
    raise ValueError(_why_none_match(patients, [*names, *filter(None, ids)], id_column))


def _key(identifier: str) -> str:
    """R turns TCGA-01 into TCGA.01, and 17 into X17, when it makes them the names of columns."""
    return re.sub(r"^X(?=\d)", "", identifier).replace(".", "-")


def _places(keys: list[str | None], ids: Sequence[str | None]) -> np.ndarray:
    """For each patient the place among `ids`, or -1."""
    theirs = [None if one is None else _key(one) for one in ids]
    counts, places = Counter(theirs), {key: place for place, key in enumerate(theirs) if key is not None}
    if repeated := [ids[places[key]] for key in dict.fromkeys(keys) if key is not None and counts[key] > 1]:
        raise ValueError(f"The features file has these ids more than once: {listing(repeated)}. Keep one of each.")
    found = np.array([-1 if key is None else places.get(key, -1) for key in keys])
    if n_unmatched := int((found < 0).sum()):
        warn(f"The features file lacks the ids of {n_unmatched:,} of {plural(len(keys), 'row')}, which were left out.")
    return found


def at_rows(table: FileTable, names: list[str], places: np.ndarray) -> LazyColumns:
    """These columns at these rows. A place of -1 gives a missing value."""
    return LazyColumns(names, set(), partial(_taken, table, places))


def _taken(table: FileTable, places: np.ndarray, name: str) -> Column:
    column = as_column(name, table[name]).take(places)
    column.values[places < 0] = np.nan
    return column


def _in_rows(table: FileTable, places: np.ndarray, wanted: Sequence[str] | None) -> LazyColumns:
    names = list(table)
    samples = [names[place] for place in np.unique(places[places >= 0])]
    features = _feature_names(table, names[: min(names.index(samples[0]), _COLUMNS_OF_LABELS)])
    rows = {name: row for row, name in enumerate(features)}
    for name in wanted or ():
        if name not in rows:
            raise ValueError(f"The features file has no row {name!r}. {suggestion(name, features)}")
    table.load(samples)
    matrix = np.full((len(features), len(places)), np.nan)
    for patient in np.flatnonzero(places >= 0):
        column = as_column(names[places[patient]], table[names[places[patient]]])
        if column.kind not in ("number", "logical"):
            raise ValueError(
                f"With features in rows, all values must be numbers, but column {column.name!r} holds "
                f"{listing(column.labels(column.distinct()), 3)}. Put features of other kinds in columns."
            )
        matrix[:, patient] = column.values
    table.load([])
    return LazyColumns(features, set(), lambda name: matrix[rows[name]])


def _feature_names(table: FileTable, label_columns: list[str]) -> list[str]:
    """Where their column is empty, from the next: cBioPortal has Entrez ids there."""
    columns = [ROW_NAMES] * table.has_row_names + label_columns
    if not columns:
        raise ValueError("The features file has a column for each id, but none before them that names the features.")
    place, labels = _naming_column(table, columns)
    if None in labels and place + 1 < len(columns):
        labels = [own or other for own, other in zip(labels, table.identifiers(columns[place + 1]), strict=True)]
    names = [label or f"row {row}" for row, label in enumerate(labels, start=1)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        warn(f"Several features are named {listing(repeated, 3)}. Later ones were numbered, as in {repeated[0]}.1.")
    return numbered(names)


def _naming_column(table: FileTable, columns: list[str]) -> tuple[int, list[str | None]]:
    """The first that tells the rows apart. Numbers further right are positions or measurements."""
    first = table.identifiers(columns[0])
    for place, name in enumerate(columns):
        labels = table.identifiers(name) if place else first
        filled = [label for label in labels if label is not None]
        is_other = all(map(_CHROMOSOME.fullmatch, filled)) or (place > 0 and all(map(is_number, filled)))
        if not is_other and len(set(filled)) >= _NEARLY_UNIQUE * len(filled) > len(labels) / 4:
            return place, labels
    if 2 * len({*first} - {None}) > len(first) - first.count(None):
        return 0, first
    raise ValueError(
        f"No column before the ids ({listing(columns)}) names the features: their values repeat, or are "
        "positions. Give the features file a first column with a name for each row."
    )


def _why_none_match(patients: Sequence[str | None], candidates: list[str], id_column: str) -> str:
    known = {_key(patient) for patient in patients if patient is not None}
    suffixes = Counter(
        key[cut.start() :]
        for key in map(_key, candidates)
        for cut in re.finditer("[-_]", key)
        if key[: cut.start()] in known
    )
    cure = "Choose another column with --id."
    if len(suffixes) > 2 and max(suffixes.values()) == 1:  # as in PLINK's FID_IID
        cure = "Its ids each add something else, as in family_person: give the first file a column of those whole ids."
    elif suffixes:
        ranked = [suffix for suffix, _ in suffixes.most_common()]
        cure = f"Its ids add {listing(ranked)}: choose the samples with an option such as --id-suffix={ranked[0]}."
    return (
        f"The ids in {id_column!r} ({listing(filter(None, patients), 2)}) are in neither the header nor the first "
        f"column of the features file. {cure}"
    )
