"""The terms of a Cox model, as functions of the variables' values, and the priors of those that are penalised."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.covariates import Covariates, Standardiser
from klr.data.study import Study
from klr.effects.windows import is_grouping
from klr.estimates.smooth import Bend, Priors, Shapes, Smooth, smooth_of

Values = Mapping[str, Array]  # by the variables' names
Columns = Callable[[Values], Array]  # gives rows by columns

CURVES = Shapes(
    line=1.0,
    scales={"plain": 0.55, "log": 0.3, "root": 0.1, "ranks": 0.05},
    bends=(Bend(1, 0, 0.55), Bend(6, 2, 0.2), Bend(3, 1.5, 0.1), Bend(1.5, 0.5, 0.11), Bend(1.5, 1.3, 0.04)),
)
COURSES = Shapes(
    line=0.3,
    scales={"ranks": 0.5, "log": 0.25, "plain": 0.25},
    bends=(Bend(3, 0.5, 0.3), Bend(1.5, 0.4, 0.25), Bend(0.7, 0.3, 0.2), Bend(1.5, 1, 0.05)),
    none=0.2,
)
PRODUCT_SIZES = {0.0: 0.5, 0.5: 0.25, 1.5: 0.25}  # standard deviations, with their weights
SECOND_ORDER = 0.4  # the size of a number's curvature beside its trend
LARGEST_SCORE = 3.0


@dataclass(frozen=True, eq=False)
class Term:
    """With a `course`, each column is multiplied by each of its functions of time."""

    columns: Columns
    priors: Priors | None = None  # without any, the coefficients are not shrunk
    course: Smooth | None = None
    variable: str | None = None  # whose main effect it is


def main_effect(variable: Column, study: Study, most: int) -> Term:
    """A coefficient for each group but the first, or a curve of at most `most` functions."""
    if is_grouping(variable):
        later = variable.distinct()[1:]
        return Term(lambda values: (values[variable.name][:, None] == later).astype(float), variable=variable.name)
    smooth = smooth_of(variable.values, study.design.multiplicity, CURVES, study.risk.event_weight.sum(), most)
    return Term(lambda values: smooth(values[variable.name]), smooth.priors, variable=variable.name)


def as_written(block: Covariates, terms: list[tuple[str, ...]]) -> Term:
    """These terms of a formula, as a Cox model has them."""

    def raw(values: Values) -> Array:
        sources = block.sources.items()
        named = {name: one for key, s in sources for name, one in zip(s.names, s.at(values[key]).T, strict=True)}
        matrix = np.column_stack([named[variable.name] for variable in block.variables])
        return np.hstack([block.term_columns(term, matrix) for term in terms])

    own = np.hstack([block.term_columns(term, block.values) for term in terms])
    scale = Standardiser.fit(own)
    # Every level has an indicator, so some columns are redundant.
    sizes, axes = np.linalg.eigh(scale(own).T @ scale(own))
    axes = axes[:, sizes > 1e-10 * sizes[-1]]
    return Term(lambda values: scale(raw(values)) @ axes)


def trend(variable: Column, study: Study, *, curved: bool = False) -> Columns:
    """Centred columns that differ by about 1 between two groups, or between a number's low and high values.

    They treat all groups alike, so that no result depends on which is the reference.
    """
    ranks = study.design.ranks(variable.values)
    if is_grouping(variable):
        table = np.linalg.eigh(np.eye(len(ranks.distinct)) - 1 / len(ranks.distinct))[1][:, 1:] / np.sqrt(2)
    else:
        scores = ranks.normal_scores().clip(-LARGEST_SCORE, LARGEST_SCORE)
        table = np.column_stack([scores, SECOND_ORDER * scores**2][: 1 + curved]) / 2
    table -= np.average(table[ranks.place], axis=0, weights=study.design.multiplicity)
    return lambda values: np.column_stack([np.interp(values[variable.name], ranks.distinct, one) for one in table.T])


def product(first: Columns, second: Columns) -> Columns:
    def columns(values: Values) -> Array:
        one, other = first(values), second(values)
        return (one[:, :, None] * other[:, None, :]).reshape(len(one), -1)

    return columns


def side_by_side(*parts: Columns) -> Columns:
    return lambda values: np.hstack([part(values) for part in parts])


def joint_effect(first: Columns, second: Columns, values: Values) -> Term:
    columns = product(first, second)
    sizes, weights = np.array(list(PRODUCT_SIZES.items())).T
    return Term(columns, Priors(sizes[:, None, None] ** 2 * np.eye(width(columns, values)), weights))


def varying_by(columns: Columns, term: Term, values: Values) -> Term:
    """What lets the term differ along `columns`."""
    priors = None if term.priors is None else term.priors.each_of(width(columns, values))
    return Term(product(columns, term.columns), priors)


def course_of(study: Study, most: int) -> Smooth:
    """At most `most` functions of time, with mean 0 over the events."""
    counts = study.design.multiplicity[study.risk.event_row]
    return smooth_of(study.event_times, counts, COURSES, study.risk.event_weight.sum(), most)


def over_time(columns: Columns, course: Smooth, values: Values) -> Term:
    return Term(columns, course.priors.each_of(width(columns, values)), course)


def width(columns: Columns, values: Values) -> int:
    return columns({name: one[:1] for name, one in values.items()}).shape[1]
