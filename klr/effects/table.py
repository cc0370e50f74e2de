"""The effects of a stored result, as estimates and as a table."""

from typing import Any

import numpy as np
import pandas as pd

from klr.adjustment.limit import at_limit
from klr.data.column import Column
from klr.effects.baseline import Baseline, baseline_of
from klr.effects.estimate import MEASURES, Effect, estimate_effect
from klr.effects.treatment import Treatment, estimate_treatment
from klr.effects.windows import group_windows, is_grouping, time_windows, value_windows
from klr.storage.plain import Plain, require_one_study
from klr.storage.question import Question, as_shown, within
from klr.support.warnings import collect_warnings

MOST_WINDOWS = 2000


class Effects(Question):
    """The error rate is shared among all the tested variables, so that their bands hold together."""

    def __init__(self, model: Plain, level: float = 0.95) -> None:
        require_one_study(model, "Observed over expected events")
        super().__init__(model, level)
        with collect_warnings(pass_on=False):  # the test has given them already
            self.study = at_limit(self.study)
        self.variables = {name: one.variable for name, one in self.study.covariates.sources.items()}
        self.baseline: Baseline = baseline_of(self.study)
        self.treatment: Treatment | None = None if self.study.by is None else Treatment(self.study, self.study.by)

    @property
    def conditions(self) -> str:
        """Which outcome the effect is on, and what it is conditional on, to follow a phrase."""
        outcome = "" if self.cause is None else f", for the {self.study.design.quantity} of cause {self.cause}"
        if self.study.checks_cox:
            return f"{outcome}, beyond the Cox model" + ", within strata" * (self.study.n_strata > 1)
        return outcome + (f", {given}" if (given := self.given(*self.variables)) else "")

    def variable(self, name: str) -> Column:
        return self.study.covariates.source_named("variable", name).variable

    def of(self, names: list[str], by_time: bool = False, values: Any = None, times: Any = None) -> list[Effect]:
        """One for each variable, and after an interaction test for each arm but the first."""
        return [one for name in names for one in self._of_variable(name, by_time, values, times)]

    def _of_variable(self, name: str, by_time: bool, values: Any, times: Any) -> list[Effect]:
        if not isinstance(by_time, bool | np.bool_):
            raise ValueError(f"by_time must be true or false, not {by_time!r}. Give particular times in `times`.")
        variable, study = self.variables[name], self.study
        if values is not None and is_grouping(variable):
            raise ValueError(f"{name!r} is shown group by group. Leave out `values`, and pick rows of the table.")
        values = None if values is None else within("values", values, variable)
        times = None if times is None else self.within_follow_up(times)
        # Chosen windows join the usual ones, so that the band holds even if they were chosen from the plot.
        windows = (
            group_windows(variable)
            if is_grouping(variable)
            else value_windows(variable.values, values, study.design.counts)
        )
        periods = time_windows(study.event_times, times, study.event_counts) if by_time or times is not None else None
        if (count := len(windows) * (1 if periods is None else len(periods))) > MOST_WINDOWS:
            raise ValueError(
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
        effects = self.of(self.names(variable, values=values), by_time, values, times)
        return pd.concat([_table(effect) for effect in effects], ignore_index=True)


def _table(effect: Effect) -> pd.DataFrame:
    variable, values = effect.variable, effect.values
    shown = as_shown(variable, values)
    columns: dict[str, Any] = {} if effect.treated is None else {"arm": effect.treated}
    columns |= {"variable": variable.name, "value": np.tile(shown, len(effect.ratio))}
    if effect.times is not None:
        columns["time"] = np.repeat(effect.times, len(values))
    columns |= {name: getattr(effect, name).ravel() for name in MEASURES}
    if effect.treated is not None:
        columns["overall"] = effect.reference.ravel()
    return pd.DataFrame(columns | {"significant": effect.side.ravel() != 0})
