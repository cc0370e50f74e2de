"""What all tasks of a screen share, and what each process derives from it once."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any

import numpy as np

from klr.adjustment.known import KnownValues
from klr.adjustment.limit import at_limit
from klr.core.runtime.jit import Array
from klr.data.build import build_study, without_rows
from klr.data.frame import ModelFrame
from klr.data.study import Study
from klr.effects.baseline import baseline_of
from klr.inference.family import Family
from klr.inference.null_fit import NullFit
from klr.inference.options import Options
from klr.kernels.specs import TimeKernel
from klr.screening.sources import Reader
from klr.support.warnings import collect_warnings


class Cohort:
    """The rows on which some features are complete, with all that depends on those rows' outcomes alone."""

    def __init__(self, build: Callable[[], Study]) -> None:
        with collect_warnings(pass_on=False) as self.warnings:
            self.built = build()
            self.study = at_limit(self.built)
        self._fits: list[tuple[list[TimeKernel], NullFit]] = []
        self.derived: dict[object, Any] = {}

    def fit(self, time_kernels: list[TimeKernel]) -> NullFit:
        """Without time kernels, any fit will do."""
        for known, fit in self._fits:
            if known == time_kernels or not time_kernels:
                return fit
        with collect_warnings(pass_on=False) as warnings:
            fit = NullFit(self.study, time_kernels)
        self.warnings += [message for message in warnings if message not in self.warnings]
        self._fits.append((time_kernels, fit))
        return fit

    @cached_property
    def known(self) -> KnownValues:
        return KnownValues(self.study)

    @cached_property
    def events_by_row(self) -> tuple[Array, Array]:
        return baseline_of(self.study, self.fit([])).events_by_row()


@dataclass(frozen=True)
class Plan:
    frame: ModelFrame
    family: Family
    options: Options
    taken: frozenset[str]  # the columns of the outcome, the strata and the adjustment
    reader: Reader | None  # of a file, from which each worker takes its own blocks
    n_columns: int

    def __getstate__(self) -> dict[str, Any]:
        """What has been derived is larger than what it is derived from."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def whole(self) -> Cohort:
        cohort = Cohort(partial(build_study, self.frame))
        cohort.fit(self.family.time_kernels)
        return cohort

    def without(self, gaps: Array) -> Cohort:
        """The cohort of a feature that is missing in these of the data's rows."""
        return Cohort(partial(without_rows, self.frame, self.whole.built, gaps))

    def is_steady(self, values: Array) -> Array:
        """For each feature (features by the data's rows), whether it is alike in the rows that `whole` has joined."""
        if (joined := self.whole.study.joined) is None:
            return np.ones(len(values), bool)
        one, other = values[:, joined[0]], values[:, joined[1]]
        return ((one == other) | (np.isnan(one) & np.isnan(other))).all(axis=1)

    def note(self, warnings: list[str]) -> str:
        """Without what the caller has been told of all features."""
        return " ".join(message for message in warnings if message not in self.whole.warnings)
