"""The model frame: every column that a test uses, before any row is dropped."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import get_args

from klr.core.runtime.jit import Array
from klr.data.alignment import Labels
from klr.data.column import Column
from klr.data.design_columns import DesignColumns
from klr.data.outcome import Outcome
from klr.support.messages import check_choice
from klr.support.types import AdjustModel

ADJUST_MODELS = get_args(AdjustModel)


@dataclass(frozen=True)
class Terms:
    """The right side of a formula. A term lists the names of the variables that it multiplies."""

    variables: list[Column] = field(default_factory=list)
    terms: list[tuple[str, ...]] = field(default_factory=list)

    @classmethod
    def additive(cls, variables: list[Column]) -> "Terms":
        return cls(variables, [(variable.name,) for variable in variables])

    def for_cox_model(self) -> "Terms":
        """As in R, each level of an ordered factor gets its own coefficient. One slope would leave confounding in."""
        return Terms([one.as_factor() if one.kind == "ordered" else one for one in self.variables], self.terms)

    def without(self, names: set[str]) -> "Terms":
        """Without these variables, their spline bases, and every term that holds one."""
        kept = [one for one in self.variables if (one.basis.variable if one.basis else one).name not in names]
        left = {one.name for one in kept}
        return Terms(kept, [term for term in self.terms if set(term) <= left])

    def __str__(self) -> str:
        # A basis is named once, without its columns' numbers.
        written = {one.name: one.name.rstrip("0123456789") for one in self.variables if one.basis}
        return " + ".join(dict.fromkeys(":".join(written.get(name, name) for name in term) for term in self.terms))


@dataclass(frozen=True)
class ModelFrame:
    formula: str
    outcome: Outcome
    covariates: Terms
    adjust: Terms = field(default_factory=Terms)
    strata: list[Column] = field(default_factory=list)
    subset: Array | None = None
    n_already_dropped: int = 0  # by R's na.action
    text: list[Column] = field(default_factory=list)  # that numbers or conditions were computed from
    missing_settled: bool = False  # by the file reader, so that a level such as "NA" is meant
    notes: tuple[str, ...] = ()  # R's warnings, to be kept in the result
    vetted: bool = False  # doubts about the data have been voiced, and this is one of many tests on them
    adjust_model: str = "flexible"
    by: Column | None = None  # the arms of an interaction test
    design: DesignColumns = field(default_factory=DesignColumns)
    row_labels: Callable[[], list[Labels]] = list  # found only if something labelled is given beside the data
    stacking: list[Column] = field(default_factory=list)  # columns that may tell copies of the patients apart
    case_settled: bool = False  # the user has told the file reader to keep "a" and "A" apart

    @property
    def columns(self) -> list[Column]:
        """Those in which a missing value drops the row."""
        tested, known = self.covariates.variables, self.adjust.variables
        return self.outcome.columns + tested + known + self.all_strata + self.design.columns

    @property
    def all_strata(self) -> list[Column]:
        """Each arm of an interaction test has its own baseline hazard."""
        return self.strata if self.by is None else [*self.strata, self.by]


def adjusted_by(adjust_model: str, frame: ModelFrame) -> ModelFrame:
    check_choice("adjust_model", adjust_model, ADJUST_MODELS)
    return replace(frame, adjust_model=adjust_model)
