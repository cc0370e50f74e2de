"""Which terms a study's Cox model has."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.covariates import Covariates
from klr.data.study import Study
from klr.effects.windows import is_grouping
from klr.estimates.fit import Fit
from klr.estimates.terms import (
    Columns,
    Term,
    Values,
    as_written,
    course_of,
    joint_effect,
    main_effect,
    over_time,
    product,
    side_by_side,
    trend,
    varying_by,
    width,
)

MOST_FUNCTIONS, MOST_KNOWN_FUNCTIONS = 24, 10  # in a tested variable's curve, and in a known factor's
FUNCTIONS_IN_ALL = 300
PERIODS, COURSE_FUNCTIONS = 20, 10  # for the effect that is asked for
KNOWN_PERIODS, KNOWN_COURSE_FUNCTIONS = 8, 3  # for the known factors'
MOST_LEVELS = 2000
MOST_LEVELS_IN_PRODUCTS = 6
MOST_FACTORS_IN_PRODUCTS = 8
LEAST_EVIDENCE = 0.5  # the Bayes factor from which a known factor's joint or time-varying effect is fitted
LEAST_EVIDENCE_AMONG_GROUPS = 100.0  # the same where nothing is smooth, and the model is otherwise Cox's


class TooManyLevelsError(ValueError):
    pass


class Model:
    """Every tested variable and known factor has an effect of its own: a coefficient for each group, or a curve.

    `further` are variables that count as known. Those in `without` have no effect because they are the strata, and
    the other tested variables then count as known too.
    """

    def __init__(self, study: Study, further: tuple[Column, ...] = (), without: tuple[str, ...] = ()) -> None:
        self.study, others_are_known = study, bool(without)
        tested, known = _variables(study.covariates), _variables(study.adjust)
        self.values: Values = {name: one.values for name, one in (known | tested).items()}
        self.values |= {one.name: one.values for one in (*further, study.by) if one}
        # A landmark, or the subjects' first values, can leave a variable constant.
        without = (*without, *(name for name, values in self.values.items() if np.ptp(values) == 0))
        known = {name: one for name, one in known.items() if name not in tested and name not in without}
        smoothed = [*known.values()] * (study.adjust_model == "flexible") + [
            one for one in further if one.name not in without
        ]
        tested = {name: one for name, one in tested.items() if name not in without}
        self.tested = tested
        self._answers: dict[tuple[str, str | None, bool], tuple[Fit, list[Term]]] = {}
        _require_few_levels([*tested.values(), *smoothed])

        most = max(FUNCTIONS_IN_ALL // max(len(tested) + len(smoothed), 1), 3)
        self.effects = {name: main_effect(one, study, min(most, MOST_FUNCTIONS)) for name, one in tested.items()}
        self.effects |= {one.name: main_effect(one, study, min(most, MOST_KNOWN_FUNCTIONS)) for one in smoothed}
        terms = [*self.effects.values(), *_written_terms(study, set(known))]
        self.fit = Fit(study, self.values, terms).solve()
        if study.adjust_model == "flexible":
            self._add_what_is_needed(smoothed + [*tested.values()] * others_are_known)

    def shapes(self, variable: Column) -> Columns:
        """The ways in which a variable's effect may change over time: its trend, and for a number its fitted curve."""
        if is_grouping(variable):
            return trend(variable, self.study)
        effect = self.effects[variable.name]
        coefficients = self.fit.coefficients[self.fit.blocks[effect]]
        variance = self.fit.covariance[self.fit.blocks[effect], self.fit.blocks[effect]].trace()
        # A curve that is mostly noise stays small, and so plays little part.
        coefficients = coefficients / (2 * np.sqrt(coefficients @ coefficients + variance))
        own = trend(variable, self.study, curved=True)
        both = side_by_side(own, lambda values: effect.columns(values) @ coefficients[:, None])
        return lambda values: both(values) / np.sqrt(2)

    def answering(self, name: str, by: str | None, *, by_time: bool) -> tuple[Fit, list[Term]]:
        """The fit for one variable's effect, or for that of the arms `by` along it; and the terms that hold it."""
        if (key := (name, by, by_time)) in self._answers:
            return self._answers[key]
        arms = None if by is None or self.study.by is None else trend(self.study.by, self.study)
        if by_time:
            (fit, terms), shapes = self.answering(name, by, by_time=False), self.shapes(self.tested[name])
            if arms is not None:  # strata take the place of the arms' own change
                shapes = side_by_side(arms if by in self.effects else shapes, product(arms, shapes))
            most = int(np.clip(FUNCTIONS_IN_ALL // (2 * width(shapes, self.values)), 2, COURSE_FUNCTIONS))
            terms = [*terms, over_time(shapes, course_of(self.study, most), self.values)]
            fit = fit.extended(terms[-1:], PERIODS).solve()
        elif arms is not None:
            terms = [varying_by(arms, self.effects[name], self.values)]
            fit = self.fit.extended(terms).solve()
        else:
            fit, terms = self.fit, [self.effects[name]]
        return self._answers.setdefault(key, (fit, terms))

    def evidence_of_change(self, names: list[str]) -> Array:
        """For each tested variable, the Bayes factor for a change in its effect over time."""
        if not names or not has_several_event_times(self.study):
            return np.zeros(len(names))
        course = course_of(self.study, COURSE_FUNCTIONS if len(names) == 1 else KNOWN_COURSE_FUNCTIONS)
        changes = [over_time(self.shapes(self.tested[name]), course, self.values) for name in names]
        return self.fit.bayes_factors(changes, PERIODS)

    def _add_what_is_needed(self, known: list[Column]) -> None:
        """The known factors' effects may be joint, or change over time, where the data suggest it."""
        known = [one for one in known if not is_grouping(one) or len(one.distinct()) <= MOST_LEVELS_IN_PRODUCTS]
        strongest = sorted(known, key=lambda one: -self._size(one))[:MOST_FACTORS_IN_PRODUCTS]
        trends = [trend(one, self.study, curved=True) for one in known if any(one is other for other in strongest)]
        candidates = [joint_effect(first, second, self.values) for first, second in combinations(trends, 2)]
        if known and has_several_event_times(self.study):
            course = course_of(self.study, KNOWN_COURSE_FUNCTIONS)
            candidates += [over_time(self.shapes(one), course, self.values) for one in known]
        if not candidates:
            return
        least = LEAST_EVIDENCE if self.fit.penalised else LEAST_EVIDENCE_AMONG_GROUPS
        evidence = self.fit.bayes_factors(candidates, KNOWN_PERIODS)
        if needed := [term for term, own in zip(candidates, evidence, strict=True) if own > least]:
            self.fit = self.fit.extended(needed, KNOWN_PERIODS).solve()

    def _size(self, variable: Column) -> float:
        effect = self.effects[variable.name]
        fitted: Array = effect.columns(self.values) @ self.fit.coefficients[self.fit.blocks[effect]]
        return float(np.cov(fitted, aweights=self.study.design.case_weights, ddof=0))


def has_several_event_times(study: Study) -> bool:
    return bool(np.ptp(study.event_times) > 0)


def arms_together(study: Study) -> Study:
    """After an interaction test: the arms share their risk sets, and are one more tested variable."""
    if study.by is None:
        return study
    own = study.covariates
    covariates = replace(own, variables=[*own.variables, study.by], terms=[*own.terms, (study.by.name,)])
    strata = np.zeros(study.n, np.int64) if study.own_stratum is None else study.own_stratum
    return replace(study, covariates=covariates).restratified(strata)[1]


def _variables(block: Covariates) -> dict[str, Column]:
    return {name: source.variable for name, source in block.sources.items()}


def _written_terms(study: Study, known: set[str]) -> list[Term]:
    """What enters as the formula has it: the known factors of a Cox model, and otherwise only their products."""
    columns = {column for name in known for column in study.adjust.sources[name].names}
    terms = [term for term in study.adjust.terms if study.checks_cox or columns.issuperset(term)]
    if study.checks_cox or study.adjust_model == "flexible":
        terms = [term for term in terms if len(term) > 1]
    return [as_written(study.adjust, terms)] if terms else []


def _require_few_levels(variables: list[Column]) -> None:
    for variable in variables:
        if variable.levels and (count := len(variable.distinct())) > MOST_LEVELS:
            raise TooManyLevelsError(
                f"{variable.name!r} has {count:,} levels, which are too many for a hazard ratio each. Merge levels, "
                f"or write strata({variable.name})."
            )
