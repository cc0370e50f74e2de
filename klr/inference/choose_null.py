"""The rule behind null="auto". It sees the design and never a p-value; docs/technical.md states it."""

from typing import NamedTuple

from klr.inference.choose_for_design import robust_null, within_reach
from klr.inference.nulls import AsymptoticNull, Null, RiskSetNull, WildNull
from klr.inference.problem import Problem
from klr.inference.spread import Spread
from klr.support.warnings import warn

FEWEST_EVENTS_FOR_SIGNS = 8  # m signs cannot give a p-value under 2^(1 - m)
FEW_EFFECTIVE_ROWS = 30
FEW_EFFECTIVE_ROWS_OF_GROUPS = 16
MOST_VARIABLES_FOR_RISK_SETS = 12  # with more, drawing a row twice makes that bootstrap conservative
PLENTY_OF_EFFECTIVE_EVENTS = 400
VERY_MANY_EVENTS = 10_000
EFFECTIVE_EVENTS_FOR_LIMIT = 100


class NullChoice(NamedTuple):
    null: Null
    reason: str


def choose_null(requested: Null | None, problem: Problem) -> NullChoice:
    design = problem.study.design
    if design.sandwich:
        return NullChoice(*robust_null(requested, design, stratified=problem.study.n_strata > 1))
    choice = _for_independent_rows(requested, problem)
    return NullChoice(*within_reach(*choice, design, requested=requested is not None))


def _for_independent_rows(requested: Null | None, problem: Problem) -> NullChoice:
    if requested is None:
        return _automatic(Spread.of(problem))
    if requested.selectable and (objection := requested.objection(Spread.of(problem))):
        warn(f'null="{requested.name}" can give p-values that are too small here: {objection}. Use null="auto".')
    return NullChoice(requested, "as requested")


def _automatic(spread: Spread) -> NullChoice:
    flaw, sparse, effective = spread.flaw, spread.sparse, spread.effective_events
    if flaw is None and spread.n_events < FEWEST_EVENTS_FOR_SIGNS:
        flaw, sparse = "there are too few events for random signs to give a small p-value", True
    if flaw is None and spread.overfit is None:
        if spread.n_events >= VERY_MANY_EVENTS and effective >= EFFECTIVE_EVENTS_FOR_LIMIT:
            return NullChoice(AsymptoticNull(), "there are very many events")
        if (
            spread.omnibus
            and spread.n_variables <= MOST_VARIABLES_FOR_RISK_SETS
            and effective < PLENTY_OF_EFFECTIVE_EVENTS
        ):
            return NullChoice(RiskSetNull(), "the kernels give weight to the tails, where random signs lose power")
        return NullChoice(WildNull(), f"the information is spread evenly enough ({effective:,.0f} effective events)")

    few_rows = FEW_EFFECTIVE_ROWS_OF_GROUPS if spread.only_groups else FEW_EFFECTIVE_ROWS
    needs_guard = sparse and (spread.rescaled or spread.effective_rows < few_rows)
    if spread.adjusted and (spread.tiny or needs_guard):
        warn(f"The p-value can be too small: {flaw}. Merge rare groups, transform extreme values, or use strata().")
    elif spread.tiny:
        warn(f"The p-value errs on the large side: {flaw}. There is little power for an effect in those rows.")
    if spread.overfit:
        return NullChoice(RiskSetNull(with_signs=True), f"{spread.overfit}, so random signs guard the p-value too")
    assert flaw is not None
    if needs_guard and not spread.adjusted:
        return NullChoice(RiskSetNull(guarded=True), f"{flaw}; so few that a permutation test guards the p-value")
    return NullChoice(RiskSetNull(), flaw)
