"""A stored study, with its variables as estimates see them."""

from dataclasses import replace

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Basis, Column
from klr.data.covariates import Covariates
from klr.data.study import Study
from klr.effects.windows import is_grouping
from klr.formula.parser import parse
from klr.storage.plain import Plain, stored_studies
from klr.support.messages import spoken
from klr.support.warnings import warn


def studies_to_estimate(model: Plain) -> list[Study]:
    """`bili + I(bili^2)` is one variable, as `poly(bili, 2)` is: neither term can vary with the other held fixed."""
    studies = stored_studies(model)
    return [replace(one, covariates=_merged(one.covariates), adjust=_merged(one.adjust)) for one in studies]


def _merged(block: Covariates) -> Covariates:
    numbers = [one for one in block.variables if not one.levels and not one.basis]
    by_origin: dict[str, list[Column]] = {}
    for column in sorted(numbers, key=lambda one: len(one.name)):
        by_origin.setdefault(_origin(column.name), []).append(column)
    derived = {
        one.name: replace(one, basis=Basis(first, None, 0))
        for first, *others in by_origin.values()
        for one in others
        if _is_function_of(one.values, first.values)
    }
    return replace(block, variables=[derived.get(one.name, one) for one in block.variables]) if derived else block


def _origin(label: str) -> str:
    """The one column that an expression is made of, or else the label itself."""
    try:
        names = parse(label).names()
    except ValueError:
        return label
    return names.pop() if len(names) == 1 else label


def _is_function_of(values: Array, other: Array) -> bool:
    first, place = np.unique(other, return_index=True, return_inverse=True)[1:]
    return bool(np.array_equal(values[first][place], values))


def in_one_cluster(variable: Column, study: Study, values: Array) -> Array:
    """Which `values` are groups of a single cluster. They have no robust variance, which needs several."""
    if study.design.n_clusters is None or not is_grouping(variable):
        return np.zeros(values.shape, bool)
    groups = np.unique(np.column_stack([variable.values, study.design.unit]), axis=0)[:, 0]
    codes, clusters = np.unique(groups, return_counts=True)
    if len(lone := codes[clusters == 1]):
        warn(
            f"{variable.name} = {spoken(variable.labels(lone), 'or')} occurs in one cluster only, so its estimates "
            "have no limits: the group cannot be told from the cluster. Merge it with another group."
        )
    return np.isin(values, lone)
