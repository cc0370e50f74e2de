"""Hazard ratios against a reference, from a stored result."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.effects.windows import is_grouping
from klr.estimates.fit import Fit
from klr.estimates.limits import Contrasts, Limits, contrast_limits
from klr.estimates.model import Model, arms_together, has_several_event_times
from klr.estimates.places import ENDS, TABLE, Places, places_of, quoted_values, times_of
from klr.estimates.pooled import require_same_groups
from klr.estimates.terms import as_written
from klr.estimates.variables import in_one_cluster, studies_to_estimate
from klr.storage.question import Question, as_shown
from klr.support.warnings import warn

MOST_CONTRASTS = 2500
Difference = tuple[dict[str, Array], dict[str, Array]]  # some variables' values, against other values of theirs


@dataclass(frozen=True)
class Ratios:
    """One variable's, a row each. After an interaction test they compare an arm with the first, at each value."""

    variable: Column
    reference: float
    values: Array
    times: Array | None
    arms: Array | None
    ratio: Limits
    relative: Limits | None = None  # after an interaction test: over the same ratio at the reference
    cox: Array | None = None  # after check_cox: the Cox model's

    def take(self, rows: Array) -> "Ratios":
        arrays = {
            name: one[rows] for name in ("values", "times", "arms", "cox") if (one := getattr(self, name)) is not None
        }
        return replace(self, **arrays, ratio=self.ratio.take(rows), relative=self.relative and self.relative.take(rows))

    def at(self, values: Array, times: Array | None = None) -> "Ratios":
        """In the order given."""
        rows = [np.flatnonzero(self.values == value) for value in values]
        if times is not None and self.times is not None:
            rows = [own[self.times[own] == time] for own in rows for time in times]
        order = np.concatenate([np.zeros(0, np.int64), *rows])
        return self.take(order if self.arms is None else order[self.arms[order].argsort(kind="stable")])


class HazardRatios(Question):
    read_studies = staticmethod(studies_to_estimate)

    @cached_property
    def models(self) -> list[Model]:
        require_same_groups(self.studies)
        return [Model(arms_together(study)) for study in self.studies]

    def evidence_of_change(self, names: list[str]) -> Array:
        """`Model.evidence_of_change`, in the median imputation."""
        return np.median([model.evidence_of_change(names) for model in self.models], axis=0)

    def table(
        self, variable: Any = None, reference: Any = None, values: Any = None, by_time: bool = False, times: Any = None
    ) -> pd.DataFrame:
        tables = []
        for name in self.names(variable, reference, values):
            found = self.shown(name, reference, values, by_time, times)
            if np.isnan(own := found.ratio.estimate).any() and (np.isnan(own) | (own == 1)).all():
                warn(f"{name!r} has no hazard ratio: the strata or the other variables leave nothing to compare.")
            tables.append(self._table(found))
        return pd.concat(tables, ignore_index=True)

    def shown(
        self, name: str, reference: Any = None, values: Any = None, by_time: bool = False, times: Any = None
    ) -> Ratios:
        """The rows of a table."""
        whole, variable = self.whole(name, reference, values, by_time, times), self.variable(name)
        places = self._places(name, reference, values, whole.times is not None)
        hides_reference = is_grouping(variable) and values is None and whole.arms is None
        shown = places.shown[places.shown != places.reference] if hides_reference else places.shown
        return whole.at(shown, None if whole.times is None else times_of(self, times)[0])

    def quoted(self, name: str, reference: Any = None) -> Ratios:
        """At the places that are fixed in advance: each group, or a number's 10th and 90th percentiles."""
        variable = self.variable(name)
        values = variable.distinct() if is_grouping(variable) else quoted_values(variable, self.study)
        whole = self.whole(name, reference, None if is_grouping(variable) else values)
        return whole.at(values if whole.arms is not None else values[values != whole.reference])

    def whole(
        self, name: str, reference: Any = None, values: Any = None, by_time: bool = False, times: Any = None
    ) -> Ratios:
        """Every row over which the band holds, as a figure draws them."""
        if not isinstance(by_time, bool | np.bool_):
            raise ValueError(f"by_time must be true or false, not {by_time!r}. Give particular times in `times`.")
        by_time, variable, by = bool(by_time) or times is not None, self.variable(name), self.arms_for(name)
        places = self._places(name, reference, values, by_time)
        grid = times_of(self, times)[1] if by_time else [np.nan]
        arm, value, time = np.array([*product([np.nan] if by is None else by.distinct()[1:], places.curve, grid)]).T
        if len(value) > MOST_CONTRASTS:
            raise ValueError(
                f"The hazard ratios of {name!r} would take {len(value):,} rows, and a band takes {MOST_CONTRASTS:,}. "
                "Merge levels, or ask for fewer values or times."
            )
        if by_time and not has_several_event_times(self.study):
            raise ValueError("All events fall at one time, so there is no change to estimate. Leave out by_time.")
        answers = [model.answering(name, by.name if by else None, by_time=by_time) for model in self.models]
        when, at_reference = time if by_time else None, np.full(len(value), places.reference)
        compared = np.array([value, at_reference])
        unseen = self._after_follow_up(variable, compared, time).any(axis=0)
        lone = in_one_cluster(variable, self.study, compared).any(axis=0)

        def limits(*contrast: Difference) -> Limits:
            each = [Contrasts(fit, terms, self._matrix(fit, when, *contrast)) for fit, terms in answers]
            found = contrast_limits(each, self.level, profile=is_grouping(variable) and not by_time)
            table = np.where(unseen, np.nan, found)
            table[1:, lone & each[0].matrix.any(axis=1)] = np.nan
            return Limits(*table).exp()

        if by is None:
            own = {name: value}, {name: at_reference}
            lines = [self._matrix(cox, when, own) @ cox.coefficients for cox in self._cox_fits]
            cox = np.exp(np.mean(lines, axis=0)) if lines else None
            return Ratios(variable, places.reference, value, when, None, limits(own), cox=cox)
        control = np.full(len(value), by.distinct()[0])
        own, base = (({name: one, by.name: arm}, {name: one, by.name: control}) for one in compared)
        return Ratios(variable, places.reference, value, when, arm, limits(own), relative=limits(own, base))

    def _matrix(self, fit: Fit, times: Array | None, own: Difference, less: Difference | None = None) -> Array:
        """The contrasts of the fit's coefficients that give one difference of log hazards, less another."""
        count = len(next(iter(own[0].values())))
        usual = {name: np.full(count, value) for name, value in self._usual.items()}
        matrix = fit.contrasts(usual | own[0], usual | own[1], times)
        return matrix if less is None else matrix - self._matrix(fit, times, less)

    def _places(self, name: str, reference: Any, values: Any, by_time: bool) -> Places:
        return places_of(self.variable(name), self.study, reference, values, ENDS if by_time else TABLE)

    @cached_property
    def _cox_fits(self) -> list[Fit]:
        return [
            Fit(study, model.values, [as_written(study.adjust, study.adjust.terms)]).solve()
            for study, model in zip(self.studies, self.models, strict=True)
            if study.checks_cox
        ]

    @cached_property
    def _usual(self) -> dict[str, float]:
        """The other variables matter only in a Cox model's products, and are at their references there."""
        tested = {name: places_of(one, self.study, None, None, ENDS).reference for name, one in self.variables.items()}
        return {name: values[0] for model in self.models for name, values in model.values.items()} | tested

    def _after_follow_up(self, variable: Column, values: Array, times: Array) -> Array:
        """Where a group has nobody left, its ratio would only be the prior's guess."""
        if not is_grouping(variable):
            return np.zeros(values.shape, bool)
        last = np.full(len(codes := variable.distinct()), -np.inf)
        np.maximum.at(last, codes.searchsorted(variable.values), self.study.stop)
        return times > last[codes.searchsorted(values)]

    def _table(self, found: Ratios) -> pd.DataFrame:
        variable, by = found.variable, self.study.by
        columns: dict[str, Any] = {} if by is None or found.arms is None else {"arm": by.labels(found.arms)}
        columns |= {"variable": variable.name, "value": as_shown(variable, found.values)}
        columns["reference"] = as_shown(variable, np.full(len(found.values), found.reference))
        columns |= {} if found.times is None else {"time": found.times}
        columns |= dict(zip(("hazard_ratio", *Limits._fields[1:]), found.ratio, strict=True))
        if found.relative is not None:
            columns |= dict(zip(("ratio_of_ratios", "ratio_lower", "ratio_upper"), found.relative[:3], strict=True))
        columns |= {} if found.cox is None else {"cox_hazard_ratio": found.cox}
        return pd.DataFrame(columns | ({} if self.cause is None else {"measure": self.measure}))
