"""The command line's input: the options for reading, and the columns that a command uses."""

import sys
from argparse import ArgumentParser, Namespace
from collections import defaultdict
from contextlib import suppress
from dataclasses import fields
from typing import Any

import numpy as np

from klr.data.column import Column, as_column
from klr.data.stacking import names_copies
from klr.data.table import Table
from klr.files.join import join_features
from klr.files.reader import open_table
from klr.files.settings import DATE_ORDERS, Settings
from klr.files.table import ROW_NAMES, FileTable
from klr.formula.expressions import evaluate
from klr.formula.parser import parse
from klr.support.warnings import warn

FILE_HELP = "CSV, TSV, text, Excel, Parquet, Feather, Stata, SPSS, SAS, RDS or RData; - for standard input"
# The arguments that are written as formulas. A column that another one names costs a further pass over the file.
_FORMULAS = ("formula", "outcome", "adjust", "subset", "by", "cluster", "weights")


def add_reading_options(command: ArgumentParser) -> None:
    file = command.add_argument_group("reading the file (needed only when a message asks for one)")

    def add_repeatable(flag: str, metavar: str, meaning: str) -> None:
        file.add_argument(flag, action="append", default=[], metavar=metavar, help=f"{meaning}; repeatable")

    file.add_argument("--sheet", "--table", metavar="NAME", help="of a workbook, an XPT or RData file, or an archive")
    file.add_argument("--header-line", type=int, metavar="N", help="the line of the column names, from 1")
    file.add_argument("--encoding", metavar="NAME")
    file.add_argument("--delimiter", metavar="CHARACTER", help='one character, or "tab"')
    file.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    file.add_argument("--date-order", choices=DATE_ORDERS, help="of day, month and year, in dates such as 01/02/2019")
    add_repeatable("--na-values", "[NAME=]TEXT", "also missing: 99 in all columns, grade=99 in one")
    add_repeatable("--no-default-na", "NAME", "in this column NA, NULL and the like are values")
    add_repeatable("--text-columns", "NAME", "keep as labels")
    file.add_argument("--case", choices=("error", "merge", "keep"), default="error", help="for levels such as a and A")
    file.add_argument("--duplicates", choices=("error", "rename"), default="error", help="for columns of one name")


def add_joining_options(command: ArgumentParser) -> None:
    join = command.add_argument_group("features in a second file")
    join.add_argument(
        "--features-file", metavar="FILE", help=f"genes in rows or columns, joined by --id, which may be {ROW_NAMES}"
    )
    join.add_argument(
        "--id-suffix", default="", metavar="TEXT", help="what the second file adds, as in --id-suffix=-01"
    )


def read_data(arguments: Namespace) -> Table:
    return _with_subset(_open(arguments, {arguments.imputation} - {None}, "id"), arguments)


def read_data_and_features(arguments: Namespace) -> tuple[Table, Any, Any]:
    """`data`, `features` and `id` of a screen."""
    if arguments.features_file is None:
        if arguments.id_suffix:
            raise ValueError("--id-suffix is for joining a second file. Name it with --features-file.")
        table = _open(arguments, set(arguments.features or "."), "id")
        return _with_subset(table, arguments), arguments.features, arguments.id
    if arguments.id is None:
        raise ValueError(f"--features-file is joined by id. Name the ids' column in {arguments.file!r} with --id.")
    clinical = _open(arguments, set())
    data, patients = _with_subset(clinical, arguments), clinical.identifiers(arguments.id)
    codes = [code for code in arguments.na_values if code.partition("=")[0] not in clinical]
    shared = {name: getattr(arguments, name) for name in ("decimal", "date_order", "case", "duplicates")}
    try:
        table = open_table(_source(arguments.features_file), Settings(na_values=codes, **shared))
    except ValueError as error:
        raise ValueError(f"In the features file: {error}") from None
    features, is_matched = join_features(patients, table, arguments.id, arguments.id_suffix, arguments.features)
    if not is_matched.all():
        data = data.where(is_matched)
    chosen = {name: features[name] for name in arguments.features} if arguments.features else features
    return data, chosen, _subjects(patients, arguments)


def _subjects(patients: list[str | None], arguments: Namespace) -> Column | None:
    """The ids of a join also name subjects where follow-up is split. Elsewhere they only say whose features to take."""
    tree, known = parse(arguments.outcome), [patient for patient in patients if patient is not None]
    outcome = tree.arguments[0] if tree.is_operator("~") else tree
    has_entry = sum(argument.keyword != "type" for argument in outcome.arguments) == 3
    is_clustered = arguments.cluster is not None or "cluster(" in f"{arguments.outcome} {arguments.adjust}"
    is_split = has_entry and not is_clustered and len(set(known)) < len(known)
    return as_column(arguments.id, patients) if is_split else None


def _source(path: str) -> Any:
    return sys.stdin.buffer if path == "-" else path


def _open(arguments: Namespace, used: set[str], *more_formulas: str) -> FileTable:
    settings = Settings(**{field.name: getattr(arguments, field.name) for field in fields(Settings)})
    for text in (getattr(arguments, name, None) for name in (*_FORMULAS, *more_formulas)):
        if isinstance(text, str):
            with suppress(ValueError):  # the analysis says what is wrong
                used |= parse(text).names()
    table = open_table(_source(arguments.file), settings)
    if absent := sorted(name for name in used - {".", "T", "F", "NA"} if name not in table):
        _match_case(table, absent, used)
        _refuse_transposed(table, [name for name in absent if name not in table])
    table.load(table if "." in used else {*used, *filter(names_copies, table)})
    return table


def _match_case(table: FileTable, absent: list[str], used: set[str]) -> None:
    """SAS, SPSS and databases ignore the case of names, and export them in either."""
    spellings = defaultdict(list)
    for name in table:
        spellings[name.casefold()].append(name)
    for name in absent:
        found = spellings.pop(name.casefold(), [])
        if len(found) == 1 and found[0] not in used:
            table.rename(found[0], name)


def _refuse_transposed(table: FileTable, absent: list[str]) -> None:
    first = ROW_NAMES if table.has_row_names else next(iter(table), None)
    if len(absent) > 1 and first is not None and set(absent) <= set(table.identifiers(first)):
        raise ValueError(
            f"{absent[0]!r} is a row of the file, not a column. Transpose the file, so that each patient is a row. "
            "klr screen takes a matrix with genes in rows as --features-file, beside a clinical file."
        )


def _with_subset(columns: FileTable, arguments: Namespace) -> Table:
    return Table(columns, subset=None if arguments.subset is None else _chosen_rows(columns, arguments.subset))


def _chosen_rows(columns: FileTable, subset: str) -> np.ndarray:
    chosen = evaluate(parse(subset), Table(columns))
    if chosen.kind != "logical":
        raise ValueError(f'--subset must be a condition such as "{subset} == 1".')
    if n_unknown := int((chosen.values != chosen.values).sum()):
        warn(f"--subset is missing in {n_unknown:,} rows, which were left out.")
    return chosen.values == 1
