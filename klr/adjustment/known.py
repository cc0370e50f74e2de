"""Which functions of a study's rows count as known, and how many subjects those rows are."""

import numpy as np

from klr.adjustment.basis import Factor, Product, by_arm, factors_of, in_products_only
from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.follow_up import chains
from klr.data.study import Study

_CONTINUOUS = 20  # distinct values
_MOST_TRIED = 10
_FEWEST_IN_A_STEP = 5  # fewer can lie at one end of a known factor by chance
_CHANCE_MATCHES = 1.1  # rows a subject


def known_factors(study: Study, *, updated: bool) -> tuple[list[Factor], list[Product]]:
    """The factors to smooth, and any further products. `updated` says that subjects have several rows."""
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
    if study.own_stratum is not None and study.own_stratum.any():
        known.append(Column("", study.own_stratum.astype(float), "factor", ("",)))
    factors = factors_of(markers + known, counts)
    if updated and study.start is not None:  # how a marker follows the known factors can change between visits
        factors.append(in_products_only(study.start, counts))
    return factors, more


def likely_subjects(study: Study) -> Array | None:
    """A number for each row's subject, or None if each row seems to be its own.

    Without ids, a row is taken to continue one that stops at its start and shares its baseline values: a continuous
    known factor, and any other that hardly breaks such chains.
    """
    start, never_ends = study.start, np.zeros(study.n, bool)
    if start is None:
        return None
    blocks = (study.adjust,) if study.by is None else (study.adjust, study.covariates)
    columns = [source.variable.values for block in blocks for source in block.sources.values()][:_MOST_TRIED]

    def n_chains(keys: list[Array]) -> int:
        return len(chains(keys, start, study.stop, never_ends)[1])

    continuous = [[values] for values in columns if len(np.unique(values)) > _CONTINUOUS]
    keys = min(continuous, key=n_chains, default=[])
    if not keys or (fewest := n_chains(keys)) * _CHANCE_MATCHES > study.n:
        return None
    for values in columns:
        keys += [values] if n_chains([*keys, values]) < fewest * _CHANCE_MATCHES else []
    return np.unique(chains(keys, start, study.stop, never_ends)[0], return_inverse=True)[1]


def is_function_of(values: Array, known: Array) -> bool:
    """Whether `values` rise, fall, or turn once along `known`, as its steps, logarithm and square do."""
    some = slice(None, None, max(len(values) // 64, 1))
    if _turns(values[some], known[some]) > 1:
        return False
    sizes = np.unique(values, return_counts=True)[1]
    if len(values) - sizes.max() < _FEWEST_IN_A_STEP:
        return np.array_equal(values, known)
    return _turns(values, known) <= (len(sizes) > _CONTINUOUS)


def _turns(values: Array, known: Array) -> float:
    order = known.argsort()
    changes = np.diff(values[order])
    if changes[np.diff(known[order]) == 0].any():
        return np.inf
    return int(np.count_nonzero(np.diff(np.sign(changes[changes != 0]))))
