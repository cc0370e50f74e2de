"""The model frame: every column that a test uses, before any row is dropped."""

from dataclasses import dataclass, field

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.outcome import Outcome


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

    def __str__(self) -> str:
        return " + ".join(":".join(term) for term in self.terms)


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

    @property
    def columns(self) -> list[Column]:
        """Those in which a missing value drops the row."""
        return self.outcome.columns + self.covariates.variables + self.adjust.variables + self.strata
