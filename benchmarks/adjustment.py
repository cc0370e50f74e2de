"""Level and power of adjusted and interaction tests: python -m benchmarks.adjustment [TABLE ...]. Needs R."""

from functools import partial
from typing import Any

import pandas as pd

import klr
from benchmarks import adjustment_cases as cases
from benchmarks.studies import Run, Tables, main, our_rates, rival_rates

N_RESAMPLES = 199
RIVAL_DATASETS = 400
ADJUSTED_COX = ["Cox", "Cox, splines of the known factors"]
INTERACTION_COX = ["Cox, linear interaction", "Cox, spline interaction"]
# Both solvers give the same p-value, and features are quicker at these sizes.
DEFAULT = {"default": {"solver": "lowrank"}}


def _with_rivals(chosen: cases.Cases, tests: dict[str, Any], rivals: list[str], run: Run) -> pd.DataFrame:
    ours = our_rates([(*case, tests) for case in chosen], run._replace(n_resamples=N_RESAMPLES))
    fewer = run._replace(n_datasets=min(run.n_datasets, RIVAL_DATASETS))
    theirs = [rival_rates(*case, rivals, fewer) for case in chosen if rivals]
    return pd.concat([ours, *theirs]).sort_values(["scenario", "n"], kind="stable")


def level(run: Run) -> pd.DataFrame:
    return _with_rivals(cases.null_cases() + cases.real_cases() + cases.held_back_cases(), DEFAULT, ADJUSTED_COX, run)


def level_of_others(run: Run) -> pd.DataFrame:
    """The omnibus test and the asymptotic null, where the Cox model is worst or the marker rare."""
    chosen = cases.hardest_cases()
    return _with_rivals(
        chosen, {"omnibus": "omnibus", "asymptotic": {"null": "asymptotic", "solver": "lowrank"}}, [], run
    )


def level_in_cohorts(run: Run) -> pd.DataFrame:
    return _with_rivals(cases.useless_markers(), {"omnibus": "omnibus"}, [], run)


def level_on_pbc(run: Run) -> pd.DataFrame:
    """The worst cell of `level` again, on other data sets."""
    chosen = [case for case in cases.real_cases() if case[0].name.startswith("pbc")]
    return _with_rivals(chosen, DEFAULT | {"omnibus": "omnibus"}, [], run._replace(seed=run.seed + 1))


def power(run: Run) -> pd.DataFrame:
    tests = DEFAULT | {'adjust_model="cox"': {"adjust_model": "cox"}, "omnibus": "omnibus"}
    return _with_rivals(cases.power_cases(), tests, ADJUSTED_COX, run)


def _interaction(formula: str, data: Any, seed: int, **options: Any) -> Any:
    options |= {"by": "arm", "n_resamples": N_RESAMPLES, "solver": "lowrank", "rng": seed, "n_jobs": 1}
    return klr.interaction_logrank(formula, data, **options)


INTERACTION = {"default": _interaction, "omnibus": partial(_interaction, adaptive="omnibus")}


def interaction_level(run: Run) -> pd.DataFrame:
    return _with_rivals(cases.interaction_null_cases(), INTERACTION, INTERACTION_COX, run)


TABLES: Tables = {
    "adjustment-level": (level, 2000),
    "adjustment-level-others": (level_of_others, 2000),
    "adjustment-level-cohorts": (level_in_cohorts, 750),
    "adjustment-level-pbc": (level_on_pbc, 4000),
    "adjustment-level-empty": (partial(_with_rivals, cases.empty_site(), DEFAULT, []), 2000),
    "adjustment-power": (power, 1000),
    "interaction-level": (interaction_level, 2000),
    "interaction-power": (partial(_with_rivals, cases.interaction_power_cases(), INTERACTION, INTERACTION_COX), 400),
}

if __name__ == "__main__":
    main(__doc__, TABLES)
