"""Which functions of a study's rows count as known."""

import numpy as np

from klr.adjustment.basis import Factor, Product, by_arm, factors_of, in_products_only
from klr.core.runtime.jit import Array, compiled
from klr.data.column import Column
from klr.data.study import Study

_CONTINUOUS = 20  # distinct values
_FEWEST_IN_A_STEP = 5  # fewer can lie at one end of a known factor by chance


def known_factors(study: Study) -> tuple[list[Factor], list[Product]]:
    """The factors to smooth, and any further products."""
    counts = study.design.counts
    known = [source.variable for source in study.adjust.sources.values()]
    more: list[Product] = []
    markers: list[Column] = []
    if study.by is not None:
        assert study.stratum is not None
        # A copy of the arm among the known factors would put the interaction itself there.
        within = np.diff(study.stratum) == 0
        markers = [source.variable for source in study.covariates.sources.values()]
        known = [one for one in known if (np.diff(one.values) != 0)[within].any()]
        more = (
            by_arm(factors_of(markers + known, counts)[len(factors_of(markers, counts)) :], study.by, counts)
            if known
            else []
        )
    if study.own_stratum is not None and study.n_strata > 1:
        known.append(Column("", study.own_stratum.astype(float), "factor", ("",)))
    factors = factors_of(markers + known, counts)
    updated = study.design.subject is not None and any(len(one.distinct()) > _CONTINUOUS for one in markers + known)
    if updated and study.start is not None:  # how a marker follows a measured factor can change between visits
        factors.append(in_products_only(study.start, counts))
    return factors, more


class KnownValues:
    """The known factors themselves, to tell a column that is a plain function of one, which a smooth fit might miss."""

    def __init__(self, study: Study) -> None:
        known = (np.ascontiguousarray(source.variable.values) for source in study.adjust.sources.values())
        self._factors = [(values, values.argsort()) for values in known]

    def determine(self, values: Array) -> bool:
        values = np.ascontiguousarray(values)
        return any(_is_function_of(values, known, order) for known, order in self._factors)


def _is_function_of(values: Array, known: Array, order: Array) -> bool:
    """Whether `values` rise, fall, or turn once along `known`, as its steps, logarithm and square do."""
    if (turns := _turns(values, known, order)) > 1:
        return False
    sizes = np.unique(values, return_counts=True)[1]
    if len(values) - sizes.max() < _FEWEST_IN_A_STEP:
        return np.array_equal(values, known)
    return turns <= (len(sizes) > _CONTINUOUS)


@compiled
def _turns(values: Array, known: Array, order: Array) -> int:
    """Up to 2, which also stands for a change where `known` has none."""
    turns, last_change = 0, 0.0
    for place in range(1, len(order)):
        change = values[order[place]] - values[order[place - 1]]
        if change != 0:
            turns += last_change != 0 and (change > 0) != (last_change > 0)
            if turns == 2 or known[order[place]] == known[order[place - 1]]:
                return 2
            last_change = change
    return turns
