"""The null for clusters, weights and Fine and Gray's risk sets."""

from klr._warnings import warn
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

VERY_MANY_UNITS = 5000
FEWEST_CLUSTERS = 15


def robust_null(requested: Null | None, problem: Problem) -> tuple[Null, str]:
    design = problem.study.design
    cause = "clusters" if design.cluster is not None else "weights" if design.weights is not None else "incidence"
    n_units = design.n_clusters or problem.study.n_subjects
    if design.cluster is not None and n_units < FEWEST_CLUSTERS:
        warn(f"There are only {n_units} clusters.")
    if isinstance(requested, RiskSetNull):
        raise ValueError(
            f'null="riskset" takes the rows at risk as independent and alike, which is unsound with {_NAMES[cause]}. '
            'Use null="auto".'
        )
    if isinstance(requested, SaddlepointNull):
        return RobustTailNull(), "as requested"
    if isinstance(requested, AsymptoticNull):
        return RobustAsymptoticNull(), f"as requested, with the robust variance for {_NAMES[cause]}"
    if requested is None and n_units >= VERY_MANY_UNITS:
        return RobustTailNull(), f"there are very many {'rows' if design.cluster is None else 'clusters'}"
    return RobustNull(), f"with {_NAMES[cause]}, each {'row' if design.cluster is None else 'cluster'} gets one sign"


_NAMES = {"clusters": "clusters", "weights": "sampling weights", "incidence": "Fine and Gray's risk sets"}


def counted_null(null: Null, reason: str, problem: Problem, *, requested: bool) -> tuple[Null, str]:
    """What stands in for the null that the written-out subjects would get."""
    if isinstance(null, WildNull):
        return CountedWildNull(), reason
    if not isinstance(null, RiskSetNull):
        return CountedSaddlepointNull() if isinstance(null, SaddlepointNull) else CountedAsymptoticNull(), reason
    if problem.study.n_subjects <= MOST_WRITTEN_OUT:
        return CountedRiskSetNull(null.guarded), reason
    if requested:
        raise ValueError(
            f'null="riskset" draws single subjects, and takes frequency weights that add up to at most '
            f'{MOST_WRITTEN_OUT:,}. Use null="auto".'
        )
    return CountedSaddlepointNull(), f"{reason}; there are too many subjects to draw from"
