"""What every estimate needs of a stored result: its study, its variables, and the words for both."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column, as_column
from klr.data.study import Study
from klr.storage.plain import Plain, stored_studies
from klr.support.messages import check_choice, spoken

MOST_NAMED = 12
TIME_UNITS = ("hours", "days", "weeks", "months", "years")


class Question:
    """Of several imputations, the first `study` chooses the reference, the values and the times for all `studies`."""

    read_studies = staticmethod(stored_studies)

    def __init__(self, model: Plain, level: float = 0.95) -> None:
        self.level, self.time_name, self.cause = check_level(level), model["time_name"], model.get("cause")
        self.studies = self.read_studies(model)
        self.study: Study = self.studies[0]
        self.variables: dict[str, Column] = {name: one.variable for name, one in self.study.covariates.sources.items()}
        if not self.variables:
            raise ValueError("This test has no covariate whose effect could be shown. Name one in the formula.")

    def names(self, variable: Any, reference: Any = None, values: Any = None) -> list[str]:
        """The variables that the user chose. After an interaction test, the treatment may be one."""
        chosen = list(variable) if isinstance(variable, list | tuple) and variable else [variable]
        names = list(self.variables) if variable is None else [self.variable(name).name for name in chosen]
        if len(names) > 1 and values is not None:
            raise ValueError("`values` belong to one variable. Name it in `variable`.")
        if isinstance(reference, Mapping):
            for name in reference:
                check_choice("reference", name, names)
        elif len(names) > 1 and reference is not None:
            raise ValueError("`reference` belongs to one variable. Name it in `variable`.")
        return names

    def variable(self, name: str) -> Column:
        return variable_of(self.study, name)

    def arms_for(self, name: str) -> Column | None:
        """The arms that are compared at each value of this variable, if it is the marker of an interaction test."""
        by = self.study.by
        return by if by and name != by.name else None

    def given(self, *names: str) -> str:
        """What the effect of these variables is conditional on, such as "adjusted for age, within strata"."""
        others = self.others(names)
        if len(others) > MOST_NAMED:
            others[MOST_NAMED - 2 :] = [f"{len(others) - MOST_NAMED + 2} other variables"]
        parts = [f"adjusted for {spoken(others)}"] * bool(others) + ["within strata"] * (self.study.n_strata > 1)
        return ", ".join(parts + [f"pooled over {len(self.studies)} imputations"] * (len(self.studies) > 1))

    def others(self, names: tuple[str, ...]) -> list[str]:
        return others_than(self.study, names)

    def within_follow_up(self, times: Any) -> Array:
        first = 0.0 if self.study.start is None else self.study.start.min()
        ends = Column(self.time_name, np.array([first, self.study.stop.max()]), "date" if self.is_dated else "number")
        return within("times", times, ends)

    def rejects(self, pvalue: float) -> bool:
        return pvalue <= round(1 - self.level, 12)

    def moment(self, label: str) -> str:
        """A time of follow-up in words, such as "time 365", or "3 years" if that is the column's name."""
        if self.is_dated:
            return str(np.datetime64(round(float(label)), "D"))
        return f"{label} {self.time_name.lower()}" if self.time_name.lower() in TIME_UNITS else f"time {label}"

    @property
    def is_dated(self) -> bool:
        return bool(self.time_name.endswith("(days since 1970)"))

    @property
    def measure(self) -> str:
        """The kind of hazard ratio."""
        ratio = f"{self.study.design.hazard_kind} hazard ratio".strip()
        return ratio if self.cause is None else f"{ratio} of {self.event_name}"

    @property
    def event_name(self) -> str:
        if self.cause is None:
            return "the event"
        return f"cause {self.cause}" if self.cause[:1].isdigit() else str(self.cause)


def variable_of(study: Study, name: str) -> Column:
    """A tested variable, or the arms of an interaction test."""
    by = study.by
    return by if by and name == by.name else study.covariates.source_named("variable", name).variable


def check_level(level: Any) -> float:
    if isinstance(level, bool) or not isinstance(level, Real) or not 0.5 <= float(level) < 1:
        raise ValueError(f"level must be at least 0.5 and below 1, such as 0.95, not {level!r}.")
    return float(level)


def others_than(study: Study, names: tuple[str, ...]) -> list[str]:
    """What the effect of these variables is adjusted for."""
    return [name for name in dict.fromkeys([*study.covariates.sources, *study.adjust.sources]) if name not in names]


def within(argument: str, given: Any, observed: Column) -> Array:
    ends = np.array([observed.values.min(), observed.values.max()])
    points = numbers_of(argument, given, dated=observed.kind == "date")
    if not ((points >= ends[0]) & (points <= ends[1])).all():
        low, high = observed.labels(ends)
        raise ValueError(f"`{argument}` must lie within the range of {observed.name!r}, from {low} to {high}.")
    return points


def numbers_of(argument: str, given: Any, *, dated: bool = False) -> Array:
    """Durations count in days, and dates in days since 1970."""
    items = list(given) if np.ndim(given) else [given]
    try:
        items = [(np.datetime64(one) if dated else float(one)) if isinstance(one, str) else one for one in items]
        column = as_column(argument, np.array(items) if all(isinstance(one, np.generic) for one in items) else items)
    except ValueError:
        column = None
    if column is None or column.levels or not items or not np.isfinite(column.values).all():
        raise ValueError(f"`{argument}` must be one or more {'dates' if dated else 'numbers'}, not {given!r}.")
    return column.values


def as_shown(variable: Column, values: Array) -> Array:
    """For a table: levels and dates as text, and numbers as they are."""
    return np.array(variable.labels(values), object) if variable.levels or variable.kind == "date" else values
