"""The null model where a level's coefficient is infinite, as when it has no events.

Say that level a *meets* level b if a row of b is at risk at an event of a. If a meets b, and no chain of meetings
leads back, the likelihood rises as b's hazard falls against a's. In the limit b's rows have left a's risk sets, and
the risk sets are those of strata: one for each set of levels that all lead to each other.
"""

from dataclasses import replace

import numpy as np

from klr.core.risk.influence import summing
from klr.core.runtime.jit import Array
from klr.data.covariates import Covariates
from klr.data.study import Study
from klr.support.messages import listing, plural
from klr.support.warnings import warn

_ROUNDING = 1e-9  # of a row's weight


def at_limit(study: Study) -> Study:
    return ordered_at_limit(study)[1]


def ordered_at_limit(study: Study) -> tuple[Array | slice, Study]:
    """The order of the rows, and the study with the strata of the limit. Its `own_stratum` remains the user's."""
    for block in study.modelled:
        for term in filter(lambda term: _has_a_coefficient_for_each_level(block, term), block.terms):
            level = _levels(block, term)
            if (part := _parts(study, level)) is not None:
                _warn_of_limit(study, block, term, level, part)
                stratum = part if study.stratum is None else study.stratum * len(part) + part
                order, divided = study.restratified(np.unique(stratum, return_inverse=True)[1])
                # Smaller risk sets can part the levels of another term.
                further, divided = ordered_at_limit(replace(divided, joined=study.joined))
                return order[further], divided
    return slice(None), study


def _has_a_coefficient_for_each_level(block: Covariates, term: tuple[str, ...]) -> bool:
    """A number with two values has one column, which needs the term without it as its other level."""
    if not block.categorical.issuperset(term):
        return False
    margins = [set(term) - {name} for name in term if not block.is_factor(name)]
    written = [set(), *map(set, block.terms)]
    return all(one in written for one in margins) and not block.wide_terms


def _levels(block: Covariates, term: tuple[str, ...]) -> Array:
    level = np.zeros(1, np.int64)
    for name in term:
        distinct = block[name].distinct()
        level = level * len(distinct) + distinct.searchsorted(block[name].values)
    return level if len(term) == 1 else np.unique(level, return_inverse=True)[1]


def _parts(study: Study, level: Array) -> Array | None:
    """Each row's set of levels, numbered by first appearance. None if every coefficient is finite."""
    risk = study.risk
    events = (level[risk.event_row, None] == np.arange(level.max() + 1)) * (risk.total / risk.event_weight)[:, None]
    is_met = summing(level) @ (risk.exposure(events) > _ROUNDING * risk.case_weight[:, None]) > 0
    if is_met.all():
        return None
    from scipy.sparse.csgraph import connected_components  # slow to load, and seldom needed

    part = connected_components(is_met, connection="strong")[1]
    if not is_met[part[:, None] != part].any():
        return None
    return np.unique(part[level], return_index=True)[1][part[level]]


def _warn_of_limit(study: Study, block: Covariates, term: tuple[str, ...], level: Array, part: Array) -> None:
    apart = part != np.bincount(part, study.event * study.design.multiplicity).argmax()
    examples = np.flatnonzero(apart)[np.unique(level[apart], return_index=True)[1]]
    by_variable = [block[name].labels(block[name].values[examples]) for name in term]
    labels = [":".join(one) for one in zip(*by_variable, strict=True)]
    where = f"where {':'.join(term)!r} is {listing(labels)} ({plural(study.design.count(apart), 'row')})"
    if study.event[apart].any():
        cause = f"No events, or only the first or the last of their risk sets, occur {where}"
        effect = "those rows are compared only within their level"
    else:
        cause, effect = f"There are no events {where}", "those rows carry no information"
    warn(f"{cause}, so a coefficient of the Cox model is infinite. The test is taken at that limit, where {effect}.")
