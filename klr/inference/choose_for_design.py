"""The null for clusters, weights and Fine and Gray's risk sets."""

from klr.design import Design
from klr.inference.nulls import AsymptoticNull, Null, RiskSetNull, SaddlepointNull, WildNull
from klr.inference.nulls.counted import (
    MOST_WRITTEN_OUT,
    CountedAsymptoticNull,
    CountedRiskSetNull,
    CountedSaddlepointNull,
    CountedWildNull,
)
from klr.inference.nulls.robust import RobustAsymptoticNull, RobustNull, RobustTailNull
from klr.inference.problem import Problem
from klr.support.warnings import warn

VERY_MANY_UNITS = 5000
FEWEST_CLUSTERS = 15
HEAVIEST_ROW = 0.2  # of all the weight


def robust_null(requested: Null | None, problem: Problem) -> tuple[Null, str]:
    design = problem.study.design
    cause = "sampling weights" if design.weight_type == "sampling" else "Fine and Gray's risk sets"
    cause = cause if design.cluster is None else "clusters"
    n_units = design.n_units
    _warn_of_few_units(design)
    if isinstance(requested, RiskSetNull):
        raise ValueError(
            f'null="riskset" takes the rows at risk as independent and alike, which is unsound with {cause}. '
            'Use null="auto".'
        )
    if isinstance(requested, SaddlepointNull):
        return RobustTailNull(), f"as requested, for {cause}"
    if isinstance(requested, AsymptoticNull):
        return RobustAsymptoticNull(), f"as requested, with the robust variance for {cause}"
    if requested is None and n_units >= VERY_MANY_UNITS:
        return RobustTailNull(), f"there are very many {'rows' if design.cluster is None else 'clusters'}"
    return RobustNull(), f"with {cause}, each {'row' if design.cluster is None else 'cluster'} gets one sign"


def _warn_of_few_units(design: Design) -> None:
    if design.n_clusters is not None and design.n_clusters < FEWEST_CLUSTERS:
        warn(
            f"With only {design.n_clusters} clusters the test has little power, and its p-value is rough: it needs "
            f"{FEWEST_CLUSTERS}. If the covariates vary within clusters, strata() may serve in place of cluster()."
        )
    if design.effective_n is None:
        return
    if (share := design.case_weights.max() / design.effective_n) > max(HEAVIEST_ROW, 2 / len(design.case_weights)):
        warn(
            f"One row has {share:.0%} of all the weight, and the effective sample size is {design.effective_n:.0f}, "
            "so the p-value is rough. Check the weights, or truncate the largest."
        )


def counted_null(null: Null, reason: str, problem: Problem, *, requested: bool) -> tuple[Null, str]:
    """What stands in for the null that the written-out subjects would get."""
    if isinstance(null, WildNull):
        return CountedWildNull(), reason
    if not isinstance(null, RiskSetNull):
        return CountedSaddlepointNull() if isinstance(null, SaddlepointNull) else CountedAsymptoticNull(), reason
    if problem.study.design.count() <= MOST_WRITTEN_OUT:
        return CountedRiskSetNull(null.guarded), reason
    if requested:
        raise ValueError(
            f'null="riskset" draws single subjects, and takes frequency weights that add up to at most '
            f'{MOST_WRITTEN_OUT:,}. Use null="auto".'
        )
    return CountedSaddlepointNull(), f"{reason}; there are too many subjects to draw from"
