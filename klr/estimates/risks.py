"""Absolute risks and restricted means, with their differences from a reference."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from klr.core.risk.hazard import count_at_risk
from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.study import Study
from klr.effects.windows import is_grouping
from klr.estimates.curve import Curve, reached, time_left
from klr.estimates.fit import Fit
from klr.estimates.groups import as_they_entered, curves_of_groups, from_landmark, varying_others, warn_of_thin_start
from klr.estimates.model import Model, has_several_event_times
from klr.estimates.places import TABLE, places_of
from klr.estimates.pooled import PooledCurve, require_same_groups
from klr.estimates.standardised import MOST_STRATA, Standardisation, StandardisedCurve
from klr.estimates.terms import Term
from klr.estimates.variables import in_one_cluster, studies_to_estimate
from klr.plots.labels import short_number
from klr.storage.plain import Plain
from klr.storage.question import Question, as_shown, numbers_of, variable_of
from klr.support.messages import spoken
from klr.support.warnings import warn

MEASURES = ("estimate", "lower", "upper", "difference", "difference_lower", "difference_upper")
ABSURD_ERROR = 10.0  # a standard error, as a multiple of the largest that the estimate could be


class Cell(NamedTuple):
    """A value of a variable; after an interaction test, in one arm."""

    value: float
    arm: float | None = None


class Risks(Question):
    read_studies = staticmethod(studies_to_estimate)

    def __init__(self, model: Plain, level: float = 0.95, start: Any = None) -> None:
        super().__init__(model, level)
        self.recurs, self.is_conditional = self.study.design.recurs, start is not None
        start = self.study.start.min() if start is None and self.is_dated and self.study.start is not None else start
        starts, studies = zip(*(from_landmark(one, start, self.time_name) for one in self.studies), strict=True)
        self.start, self.study, self.studies = starts[0], studies[0], [*studies]
        require_same_groups(self.studies)
        self.variables = {name: one.variable for name, one in self.study.covariates.sources.items()}

    def absolute_risk(
        self, times: Any, variable: Any = None, reference: Any = None, values: Any = None
    ) -> pd.DataFrame:
        return self._table("times", times, variable, reference, values)

    def restricted_mean(
        self, tau: Any, variable: Any = None, reference: Any = None, values: Any = None
    ) -> pd.DataFrame:
        return self._table("tau", tau, variable, reference, values)

    def quantity(self, *, is_mean: bool = False) -> str:
        if self.recurs:
            return "mean number of events" + ("" if self.cause is None else f" of {self.event_name}")
        if is_mean:
            return (
                "restricted mean time free of the event"
                if self.cause is None
                else f"mean time lost to {self.event_name}"
            )
        return "risk of the event" if self.cause is None else f"cumulative incidence of {self.event_name}"

    @cached_property
    def _at_entry(self) -> Study:
        return as_they_entered(self.study)

    def others(self, names: tuple[str, ...]) -> list[str]:
        return varying_others(self._at_entry, names)

    def given(self, *names: str) -> str:
        strata = "standardised for the strata" if self.study.n_strata <= MOST_STRATA else "ignoring the strata"
        sources = self.study.covariates.sources | self.study.adjust.sources
        moving = [one for one in self.others(names) if self.study.design.changes(sources[one].variable.values)]
        at_entry = f", taking {spoken(moving)} at entry" if moving else ""
        return super().given(*names).replace("within strata", strata) + at_entry

    def checked_times(self, argument: str, given: Any) -> Array:
        times = numbers_of(argument, given, dated=self.is_dated)
        if (times <= self.start).any():
            raise ValueError(f"`{argument}` must be after {short_number(self.start)}, when follow-up starts.")
        return times

    def _table(self, argument: str, times: Any, variable: Any, reference: Any, values: Any) -> pd.DataFrame:
        times, is_mean = self.checked_times(argument, times), argument == "tau"
        names = self.names(variable, reference, values)
        table = pd.concat([self.of(name, times, is_mean, reference, values) for name in names], ignore_index=True)
        if self.is_conditional:
            table["start"] = self.start
        if self.cause is not None or self.recurs:
            table["measure"] = self.quantity(is_mean=is_mean)
        return table

    def of(
        self, name: str, times: Array, is_mean: bool, reference: Any = None, values: Any = None, usual: Array = TABLE
    ) -> pd.DataFrame:
        variable, by = self.variable(name), self.arms_for(name)
        self._require_comparable(variable, by, reference)
        places = places_of(variable, self.study, reference, values, usual)
        arms = [None] if by is None else by.distinct()
        cells = [Cell(value, arm) for value in places.shown for arm in arms]
        bases = [Cell(places.reference) if by is None else Cell(cell.value, arms[0]) for cell in cells]
        labels = {"variable": name, "value": as_shown(variable, np.array([cell.value for cell in cells]))}
        if by is None:
            labels["reference"] = as_shown(variable, np.full(len(cells), places.reference))
        else:
            arm, control = (by.labels(np.array([one.arm for one in own])) for own in (cells, bases))
            labels = {"arm": arm} | labels | {"reference": control}
        table = pd.DataFrame(labels).merge(pd.DataFrame({"time": times}), how="cross")
        table[list(MEASURES)] = np.hstack(self._compared(name, cells, bases, times, is_mean and not self.recurs)).T
        if table["estimate"].isna().all():
            warn(f"{name!r} has no risks of its own: the strata or the other variables leave nothing to compare.")
        return table

    def _compared(self, name: str, cells: list[Cell], bases: list[Cell], times: Array, is_mean: bool) -> list[Array]:
        """`MEASURES` by times, for each cell against its base."""
        variable = self.variable(name)
        left = {
            cell: np.mean([self._left_at(one, name, cell, times) for one in self.studies], axis=0)
            for cell in dict.fromkeys(cells + bases)
        }
        lone = dict(zip(left, in_one_cluster(variable, self.study, np.array([one.value for one in left])), strict=True))
        each = [(self._groups if is_grouping(variable) else self._along)(one, name, times) for one in self.studies]
        # Curves are large, so only a base's and the latest cell's are kept.
        curve_of = lru_cache(2)(lambda cell: PooledCurve([own(cell) for own in each], self.level))
        tables = []
        for cell, base in zip(cells, bases, strict=True):
            theirs = curve_of(base)
            tables.append(found := self._estimates((curve_of(cell), theirs), (left[cell], left[base]), times, is_mean))
            found[[1, 2]] *= np.nan if lone[cell] else 1
            found[[4, 5]] *= np.nan if cell != base and (lone[cell] or lone[base]) else 1
        return tables

    def _estimates(
        self, curves: tuple[PooledCurve, PooledCurve], left: tuple[Array, Array], times: Array, is_mean: bool
    ) -> Array:
        """`MEASURES` by times, from a cell's curve and its reference's, and the numbers at risk in both."""
        curve, base = curves
        reading, whole = (time_left, times - self.start) if is_mean else (reached, 1.0)
        estimate, theirs = curve.read(reading, times), base.read(reading, times)
        variance, z = curve.uncertainty(reading, times)
        variance_apart, z_apart = curve.uncertainty(reading, times, base)
        apart = z_apart * np.sqrt(variance_apart)
        if is_mean:
            lower, upper = ((estimate + side * z * np.sqrt(variance)).clip(0, whole) for side in (-1, 1))
        else:
            lower, upper = curve.limits(estimate, variance, z)
        # No event yet is no proof that the risk is 0, although the variance is.
        hazards = [-np.log((1 - self.level) / 2) / one.clip(min=1) for one in left]
        own, other = (whole * (one if self.recurs else -np.expm1(-one)) for one in hazards)
        own, other = own * (estimate == 0), other * (theirs == 0)
        if curve is not base and not is_mean and not self.recurs:  # nor has a risk of 1 any variance
            apart[np.maximum(estimate, theirs) > 1 - 1e-10] = np.nan
        below, above = (np.hypot(apart, one) * (curve is not base) for one in (other, own))
        difference = estimate - theirs
        found = np.array([estimate, lower, upper + own, difference, difference - below, difference + above]) + 0.0
        # The others determine the groups, and only the ridge has split the effect between them.
        found[:, np.sqrt(variance) > ABSURD_ERROR * np.maximum(whole, estimate)] = np.nan
        if is_mean and self.cause is None:
            return np.vstack([whole - found[[0, 2, 1]], 0.0 - found[[3, 5, 4]]])
        return found

    def _columns(self, study: Study, name: str) -> tuple[Column, Column | None]:
        """The variable and its arms, in one imputation."""
        return variable_of(study, name), self.arms_for(name) and study.by

    def _groups(self, study: Study, name: str, times: Array) -> Callable[[Cell], Curve]:
        variable, by = self._columns(study, name)
        keys = np.column_stack([one.values for one in (variable, by) if one])
        cells, group = np.unique(keys, axis=0, return_inverse=True)
        without = tuple(one.name for one in (variable, by) if one)
        strata = 1 < study.n_strata <= MOST_STRATA
        curves, _ = curves_of_groups(study, group.ravel(), without, times, accumulates=self.recurs, for_strata=strata)
        return lambda cell: curves[[Cell(*key) for key in cells].index(cell)]

    def _along(self, study: Study, name: str, times: Array) -> Callable[[Cell], Curve]:
        """By the model of `hazard_ratio`, with the number's effect free to change over time."""
        (variable, by), study = self._columns(study, name), as_they_entered(study)
        arms = np.zeros(1) if by is None else by.distinct()
        baseline = np.zeros(study.n, np.int64) if by is None else arms.searchsorted(by.values)

        def refit(model: Model) -> tuple[Fit, list[Term]]:
            return model.answering(variable.name, by.name if by else None, by_time=has_several_event_times(model.study))

        whole = Standardisation(study, baseline, () if by is None else (by.name,), refit, accumulates=self.recurs)

        def curve(cell: Cell) -> Curve:
            setting = {variable.name: cell.value} | ({} if by is None or cell.arm is None else {by.name: cell.arm})
            return StandardisedCurve(whole, int(arms.searchsorted(cell.arm or 0.0)), setting, times)

        return curve

    def _require_comparable(self, variable: Column, by: Column | None, reference: Any) -> None:
        if by is not None and reference is not None:
            raise ValueError(
                f"After an interaction test each arm is compared with the first arm of {by.name!r}, at every value. "
                "Leave out `reference`."
            )
        if len(variable.distinct()) == 1:
            raise ValueError(
                f"{variable.name!r} has one value among those who are left at `start`. Choose an earlier time."
            )
        if self.study.n_strata > MOST_STRATA:
            warn(f"The risks are not standardised for the strata, because there are more than {MOST_STRATA}.")
        for one in filter(None, (variable, by)):
            if self.study.design.changes(one.values):
                raise ValueError(
                    f"{one.name!r} changes during follow-up, so no subjects keep one value, and the risk of one "
                    "would be nobody's. Use hazard_ratio(), or test its value at a fixed time and give that as `start`."
                )
        self.study.design.warn_of_split_rows("some may move between groups, and a group's risk is then nobody's")

    def _left_at(self, study: Study, name: str, cell: Cell, times: Array) -> Array:
        """The cell's numbers at risk. Its follow-up must last that long."""
        variable, by = self._columns(study, name)
        keys = [(variable, cell.value)] * is_grouping(variable) + ([] if by is None else [(by, cell.arm)])
        rows = np.all([np.ones(study.n, bool), *(one.values == value for one, value in keys)], axis=0)
        who = " and ".join(f"{one.name} = {one.labels(np.array([value]))[0]}" for one, value in keys)
        if not rows.any():
            raise ValueError(f"There is no subject with {who}. Choose other `values`, or merge groups.")
        if times.max() > (last := study.stop[rows].max()):
            usable = min(self._last_usable(one, name) for one in self.studies)
            raise ValueError(
                f"Follow-up{f' of {who}' if who else ''} ends at {self.time_name} {last:.15g}, and the data cannot "
                f"tell the risk at {times.max():.15g}. The last usable time is {usable:.15g}."
                + " All groups are followed that long. Or leave groups out, with the `values` of absolute_risk()."
                * is_grouping(variable)
            )
        design = study.design.take(np.flatnonzero(rows))
        if study is self.study:
            warn_of_thin_start(design, who, self.time_name, times.max())
        return count_at_risk(design.start, design.stop, times, design.counts)

    def _last_usable(self, study: Study, name: str) -> float:
        keys = [one.values for one in self._columns(study, name) if one and is_grouping(one)]
        return float(pd.Series(study.stop).groupby(keys or np.zeros(study.n)).max().min())
