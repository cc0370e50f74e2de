"""A task: read a block of columns, and give each column or set to the solver that serves it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from klr.core.runtime.jit import Array
from klr.core.runtime.workers import slices
from klr.data.column import Column
from klr.screening import batched
from klr.screening.general import analyse_jointly
from klr.screening.leaks import restating
from klr.screening.plan import Plan
from klr.screening.rows import Rows
from klr.screening.sources import Block, Source
from klr.support.warnings import collect_warnings

# The most values in a task, by which it takes a fraction of a second, and the fewest and most tests.
_BATCHED_TASK = 1_000_000, 16, 500  # fewer columns could not share each pass over the known factors
_GENERAL_TASK = 50_000, 1, 100


class FeatureSet(NamedTuple):
    name: str
    members: list[int]  # places in the task's block
    note: str


class Task(NamedTuple):
    names: list[str]
    places: Array  # among the source's columns
    block: Block | None  # None if the worker is to read it
    sets: list[FeatureSet] | None  # None for a test of each column

    @classmethod
    def of(cls, plan: Plan, source: Source, places: Array, sets: list[FeatureSet] | None = None) -> "Task":
        names = [source.names[place] for place in places.tolist()]
        is_sent = source.reader is None and bool(names)
        return cls(names, places, source.read(names, places, plan.frame.outcome.stop) if is_sent else None, sets)

    @property
    def nbytes(self) -> int:
        return 0 if self.block is None else self.block.nbytes


class Output(NamedTuple):
    rows: Rows
    warnings: list[str]  # from reading the file


def task_size(plan: Plan, *, is_batched: bool) -> int:
    """In columns."""
    n_values, fewest, most = _BATCHED_TASK if is_batched else _GENERAL_TASK
    return int(np.clip(n_values // len(plan.frame.outcome.stop.values), fewest, most))


def column_tasks(plan: Plan, source: Source, places: Array) -> tuple[int, Iterator[Task]]:
    """How many there are, and the tasks, each read only when it is asked for."""
    parts = slices(len(places), task_size(plan, is_batched=batched.serves(plan)))
    return len(parts), (Task.of(plan, source, places[part]) for part in parts)


def run_task(plan: Plan, task: Task) -> Output:
    with collect_warnings(pass_on=False) as warnings:
        block = _read(plan, task)
    if task.sets is None:
        return Output(_each_column(plan, task.names, block), warnings)
    return Output(_each_set(plan, task.names, block, task.sets), warnings)


def _read(plan: Plan, task: Task) -> Block:
    block, outcome = task.block, plan.frame.outcome
    if block is None and plan.reader is not None and task.names:
        block = plan.reader.read(task.names, task.places, outcome.stop)
    block = Block(np.empty((0, 0)), {}) if block is None else block.dense()
    leaks = restating(block, outcome, plan.whole.study.source_rows) if task.names else {}
    for place, name in enumerate(task.names):
        column = block.column(place, name)
        if isinstance(column, Column) and (name in plan.taken or outcome.holds(column)):
            block.others[place] = "This column is part of the outcome, the strata or the adjustment."
        elif place in leaks:
            block.others[place] = f"This column restates the outcome's {leaks[place]}, so it was not tested."
    return block


def _each_column(plan: Plan, names: list[str], block: Block) -> Rows:
    rows = Rows(names)
    if batched.serves(plan):
        numeric = np.setdiff1d(np.arange(len(names)), list(block.others))
        batched.solve(plan, block.numbers, numeric, rows)
    for place in np.flatnonzero(np.isnan(rows.columns["pvalue"])).tolist():
        column = block.column(place, names[place])
        rows.put(place, {"note": column} if isinstance(column, str) else analyse_jointly(plan, names[place], [column]))
    return rows


def _each_set(plan: Plan, names: list[str], block: Block, sets: list[FeatureSet]) -> Rows:
    rows = Rows([one.name for one in sets])
    for place, (name, members, note) in enumerate(sets):
        read = {names[member]: block.column(member, names[member]) for member in members}
        notes = [note, *(f"{member!r} was left out. {why}" for member, why in read.items() if isinstance(why, str))]
        columns = [column for column in read.values() if isinstance(column, Column)]
        row = analyse_jointly(plan, name, columns) if columns else {"note": ""}
        rows.put(place, row | {"note": " ".join(filter(None, [*notes, row["note"]]))})
    return rows
