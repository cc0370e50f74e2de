"""The rule behind null="auto". It sees the design and never a p-value; docs/method.md states it."""

from typing import NamedTuple

from klr._warnings import warn
from klr.core.solvers.effective_size import EffectiveSize

ENOUGH_EFFECTIVE_EVENTS = 30
BALANCED_SHARE = 1 / 3  # effective events over events; a normal covariate has this under the linear kernel
BALANCED_SHARE_OF_GROUPS = 0.6  # two groups split 31 to 69
FEWEST_EVENTS_FOR_SIGNS = 8  # m signs cannot give a p-value under 2^(1 - m)
FEWEST_NEIGHBOURS = 0.01
FEW_EFFECTIVE_ROWS = 30
FEW_EFFECTIVE_ROWS_OF_GROUPS = 16
HARDLY_ANY_EVENTS = 2
VERY_MANY_EVENTS = 10_000
EFFECTIVE_EVENTS_FOR_LIMIT = 100


class Design(NamedTuple):
    sizes: list[EffectiveSize]  # one a kernel
    n_events: int
    only_groups: bool
    adjusted: bool
    rescaled: bool  # a Fisher kernel has several columns


class NullChoice(NamedTuple):
    null: str
    reason: str
    guarded: bool = False  # by a permutation test, whose p-value is reported if it is larger


def choose_null(requested: str, design: Design) -> NullChoice:
    effective = min(size.effective_events for size in design.sizes)
    share = BALANCED_SHARE_OF_GROUPS if design.only_groups else BALANCED_SHARE
    sparse = effective < min(ENOUGH_EFFECTIVE_EVENTS, share * design.n_events)
    tiny = effective < min(HARDLY_ANY_EVENTS, design.n_events / 8)
    flaw = None
    if min(size.neighbours for size in design.sizes) < FEWEST_NEIGHBOURS:
        flaw = "the kernel is so narrow that hardly any two rows are alike"
    elif sparse:
        flaw = f"a small group or a few extreme rows carry the information ({effective:.3g} effective events)"

    if requested == "riskset" and (tiny or design.rescaled):
        _warn_of(requested, flaw if tiny else "the Fisher kernel's scale is fitted to the events that were observed")
    elif requested in ("wild", "asymptotic") and flaw:
        _warn_of(requested, flaw)
    if requested != "auto":
        return NullChoice(requested, "as requested")
    if flaw is None and design.n_events < FEWEST_EVENTS_FOR_SIGNS:
        flaw, sparse = "there are too few events for random signs to give a small p-value", True
    if flaw is None:
        if design.n_events >= VERY_MANY_EVENTS and effective >= EFFECTIVE_EVENTS_FOR_LIMIT:
            return NullChoice("asymptotic", "there are very many events")
        return NullChoice("wild", f"the information is spread evenly enough ({effective:,.0f} effective events)")

    few_rows = FEW_EFFECTIVE_ROWS_OF_GROUPS if design.only_groups else FEW_EFFECTIVE_ROWS
    needs_guard = sparse and (design.rescaled or min(one.effective_rows for one in design.sizes) < few_rows)
    if design.adjusted and (tiny or needs_guard):
        warn(f"The p-value can be too small: {flaw}. Merge rare groups, transform extreme values, or use strata().")
    elif tiny:
        warn(f"The p-value errs on the large side: {flaw}. There is little power for an effect in those rows.")
    if needs_guard and not design.adjusted:
        return NullChoice("riskset", f"{flaw}; so few that a permutation test guards the p-value", guarded=True)
    return NullChoice("riskset", flaw)


def _warn_of(null: str, flaw: str | None) -> None:
    warn(f'null="{null}" can give p-values that are too small here: {flaw}. Use null="auto".')
