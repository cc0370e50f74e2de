"""What can be said when no resample reaches the statistic."""

import numpy as np

from klr.core.tails.saddlepoint import CORRECTED_BELOW
from klr.inference.choose_null import VERY_MANY_EVENTS
from klr.inference.nulls import AsymptoticNull, Null, SaddlepointNull
from klr.inference.nulls.robust import RobustTailNull
from klr.inference.problem import Problem
from klr.inference.pvalues import Significance
from klr.inference.spread import Spread


def _cautious_tail(problem: Problem) -> Null:
    return RobustTailNull() if problem.study.design.sandwich else SaddlepointNull()


def asymptotic_pvalue(problem: Problem) -> float:
    """To show beside the floor. Where a few rows carry the information, the plain limit would mislead."""
    null = _cautious_tail(problem) if problem.study.design.sandwich or Spread.of(problem).flaw else AsymptoticNull()
    return null.significance(problem, exact=False).pvalue


def with_far_tail(problem: Problem, resampled: Significance) -> Significance:
    """The omnibus test's p-value, and its members', continued below the floor by saddle-point tails.

    One member at its floor is enough to look, because resampling cannot tell its evidence from a near miss. The
    members combine by Simes's rule. A p-value under the floor is always the tail's, and so has the tail's level.
    """
    floor = 1 / (len(resampled.null_distribution) + 1)
    if floor == 1 or resampled.pvalues.min() > floor:
        return resampled
    tail = _cautious_tail(problem).significance(problem, exact=False)
    pvalues = np.where(resampled.pvalues <= floor, np.minimum(tail.pvalues, floor), resampled.pvalues)
    return resampled._replace(pvalue=tail.pvalue if tail.pvalue < floor else resampled.pvalue, pvalues=pvalues)


def with_corrected_tail(problem: Problem, limit: Significance) -> Significance:
    """The omnibus kernels stress thin tails, so their plain limit is too small far out unless events are very many."""
    if limit.pvalues.min() > CORRECTED_BELOW or problem.study.n_events >= VERY_MANY_EVENTS:
        return limit
    return _cautious_tail(problem).significance(problem, exact=False)
