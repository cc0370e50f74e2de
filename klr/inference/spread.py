"""What the choice of a null may see: how evenly the information is spread, and never a p-value."""

from dataclasses import dataclass

import numpy as np

from klr.core.solvers.effective_size import effective_size
from klr.inference.problem import Problem
from klr.support.messages import plural

ENOUGH_EFFECTIVE_EVENTS = 30
BALANCED_SHARE = 1 / 3  # effective events over events; a normal covariate has this under the linear kernel
BALANCED_SHARE_OF_GROUPS = 0.6  # two groups split 31 to 69
FEWEST_NEIGHBOURS = 0.01
HARDLY_ANY_EVENTS, TINY_SHARE = 2, 1 / 8  # effective events, and their share of the events
AMPLE_EVENTS_A_COEFFICIENT, AMPLE_EVENTS = 50, 500  # either is enough for a check of a Cox model


@dataclass(frozen=True)
class Spread:
    """Each size is the smallest over the family's kernels; see `EffectiveSize`."""

    effective_events: float
    effective_rows: float
    neighbours: float
    n_events: int
    only_groups: bool
    adjusted: bool  # by a Cox model whose fit the null must allow for
    rescaled: bool  # a Fisher kernel has several columns
    omnibus: bool
    n_variables: int
    n_checked: int  # the coefficients of a Cox model that is being checked

    @classmethod
    def of(cls, problem: Problem) -> "Spread":
        study, form = problem.study, problem.cheap_form
        only_groups = study.covariates.only_groups
        # A kernel that the known factors determine is zero, and says nothing about the design.
        seeing = [kernel for kernel in form.kernels if kernel.diagonal.any()]
        sizes = [effective_size(form.risk, one, study.stratum, only_groups, problem.workers) for one in seeing]
        events, rows, neighbours = (
            map(min, zip(*sizes, strict=True)) if sizes else (form.risk.n_events, study.n, np.inf)
        )
        adjusted = form.model is not None
        return cls(
            events,
            rows,
            neighbours,
            study.n_events,
            only_groups,
            adjusted,
            any(problem.rescaled),
            problem.family.omnibus,
            len(study.covariates.variables),
            form.model.design.shape[1] if form.model is not None and study.checks_cox else 0,
        )

    @property
    def sparse(self) -> bool:
        share = BALANCED_SHARE_OF_GROUPS if self.only_groups else BALANCED_SHARE
        return self.effective_events < min(ENOUGH_EFFECTIVE_EVENTS, share * self.n_events)

    @property
    def tiny(self) -> bool:
        return self.effective_events < min(HARDLY_ANY_EVENTS, TINY_SHARE * self.n_events)

    @property
    def overfit(self) -> str | None:
        """Why random signs are too narrow for a check, if they are: they see residuals that the fit has shrunk."""
        if self.n_events >= min(AMPLE_EVENTS_A_COEFFICIENT * self.n_checked, AMPLE_EVENTS):
            return None
        return f"the Cox model has {plural(self.n_checked, 'coefficient')} for only {plural(self.n_events, 'event')}"

    @property
    def flaw(self) -> str | None:
        """Why the score is far from normal, if it is."""
        if self.neighbours < FEWEST_NEIGHBOURS:
            return "the kernel is so narrow that hardly any two rows are alike"
        if self.sparse:
            size = f"{self.effective_events:.3g} effective events"
            return f"a small group or a few extreme rows carry the information ({size})"
        return None
