"""The effects of a stored result, as estimates and as a table."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.data.column import Column, as_column
from klr.data.study import Study
from klr.effects.baseline import Baseline, baseline_of
from klr.effects.estimate import MEASURES, Effect, estimate_effect
from klr.effects.treatment import Treatment, estimate_treatment
from klr.effects.windows import group_windows, is_grouping, time_windows, value_windows
from klr.storage.plain import Plain, stored_study

MOST_WINDOWS = 2000
BEYOND_COX = ", beyond the Cox model"
_MOST_TERMS_NAMED = 6


class TooManyWindowsError(ValueError):
    pass


class Effects:
    """The error rate is shared among all the tested variables, so that their bands hold together."""

    def __init__(self, model: Plain, level: float = 0.95) -> None:
        if isinstance(level, bool) or not isinstance(level, Real) or not 0.5 <= float(level) < 1:
            raise ValueError(f"level must be at least 0.5 and below 1, such as 0.95, not {level!r}.")
        self.study: Study = stored_study(model)
        self.time_name: str = model["time_name"]
        self._cause: str | None = model.get("cause")
        self.level: float = float(level)
        self.variables: dict[str, Column] = {name: one.variable for name, one in self.study.covariates.sources.items()}
        if not self.variables:
            raise ValueError("This test has no covariate whose effect could be shown. Name one in the formula.")
        self.baseline: Baseline = baseline_of(self.study)
        self.treatment: Treatment | None = None if self.study.by is None else Treatment(self.study, self.study.by)

    @property
    def sought(self) -> str:
        if self.treatment is not None:
            return f"a change in the effect of {self.treatment.name}"
        return "a misfit of the Cox model" if self.study.checks_cox else "an effect"

    @property
    def given(self) -> str:
        """Which outcome the effect is on, and what it is conditional on, to follow a phrase."""
        outcome = "" if self._cause is None else f", for the {self.study.design.quantity} of cause {self._cause}"
        known = list(self.study.adjust.sources)
        terms = ", ".join(known) if len(known) <= _MOST_TERMS_NAMED else f"{len(known)} factors"
        adjusted = BEYOND_COX if self.study.checks_cox else f", adjusted for {terms}" if known else ""
        return outcome + adjusted + (", within strata" if self.study.n_strata > 1 else "")

    def rejects(self, pvalue: float) -> bool:
        return pvalue <= round(1 - self.level, 12)

    def names(self, variable: Any) -> list[str]:
        if variable is None:
            return list(self.variables)
        chosen = list(variable) if isinstance(variable, list | tuple) and variable else [variable]
        return [self.study.covariates.source_named("variable", name).variable.name for name in chosen]

    def of(self, names: list[str], by_time: bool = False, values: Any = None, times: Any = None) -> list[Effect]:
        """One for each variable, and after an interaction test for each arm but the first."""
        return [one for name in names for one in self._of_variable(name, by_time, values, times)]

    def _of_variable(self, name: str, by_time: bool, values: Any, times: Any) -> list[Effect]:
        if not isinstance(by_time, bool | np.bool_):
            raise ValueError(f"by_time must be true or false, not {by_time!r}. Give particular times in `times`.")
        variable, study = self.variables[name], self.study
        if values is not None and is_grouping(variable):
            raise ValueError(f"{name!r} is shown group by group. Leave out `values`, and pick rows of the table.")
        first_entry = 0 if study.start is None else study.start.min()
        values = _points("values", values, variable)
        times = _points("times", times, Column(self.time_name, np.append(study.stop, first_entry)))
        # Chosen windows join the usual ones, so that the band holds even if they were chosen from the plot.
        windows = (
            group_windows(variable)
            if is_grouping(variable)
            else value_windows(variable.values, values, study.design.counts)
        )
        periods = time_windows(study.event_times, times, study.event_counts) if by_time or times is not None else None
        if (count := len(windows) * (1 if periods is None else len(periods))) > MOST_WINDOWS:
            raise TooManyWindowsError(
                f"The effect of {name!r} would have {count:,} rows, and a band takes {MOST_WINDOWS:,}. "
                "Merge levels, or ask for fewer values or times."
            )
        error = (1 - self.level) / len(self.variables)
        if self.treatment is None:
            return [estimate_effect(study, self.baseline, variable, windows, periods, error).at(values, times)]
        arms = range(1, len(self.treatment.labels))
        settings = (self.baseline, variable, windows, periods, error / len(arms))
        return [estimate_treatment(self.treatment, arm, *settings).at(values, times) for arm in arms]

    def table(self, variable: Any = None, by_time: bool = False, values: Any = None, times: Any = None) -> pd.DataFrame:
        names = self.names(variable)
        if values is not None and len(names) > 1:
            raise ValueError("`values` belong to one variable. Name it in `variable`.")
        return effect_table(self.of(names, by_time, values, times))


def _points(argument: str, given: Any, observed: Column) -> Array | None:
    if given is None:
        return None
    column = as_column(argument, given if np.ndim(given) else [given])
    ends = np.array([observed.values.min(), observed.values.max()])
    points = column.values
    if column.levels or not len(points) or not ((points >= ends[0]) & (points <= ends[1])).all():
        low, high = observed.labels(ends)
        raise ValueError(f"`{argument}` must lie within the range of {observed.name!r}, from {low} to {high}.")
    return points


def effect_table(effects: list[Effect]) -> pd.DataFrame:
    return pd.concat([_table(effect) for effect in effects], ignore_index=True)


def _table(effect: Effect) -> pd.DataFrame:
    variable, values = effect.variable, effect.values
    shown = np.array(variable.labels(values), object) if variable.levels or variable.kind == "date" else values
    columns: dict[str, Any] = {} if effect.arms is None else {"arm": effect.arms.treated}
    columns |= {"variable": variable.name, "value": np.tile(shown, len(effect.ratio))}
    if effect.times is not None:
        columns["time"] = np.repeat(effect.times, len(values))
    columns |= {name: getattr(effect, name).ravel() for name in MEASURES}
    if effect.arms is not None:
        columns["overall"] = effect.reference.ravel()
    return pd.DataFrame(columns | {"significant": effect.side.ravel() != 0})
