"""Level and power of `kernel_logrank`, `adaptive_logrank` and their kin: python -m benchmarks.validate [TABLE ...]."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import klr
from benchmarks.hazards import observe
from benchmarks.studies import Run, Tables, main, our_rates
from klr.kernels import Gaussian
from klr.simulate import Scenario, scenario
from klr.simulate.generators import numbered
from klr.simulate.paper import PAPER

Cells = list[tuple[Scenario, int, Any]]
WILD = {"wild": {"null": "wild"}}
GROUP_TESTS = WILD | {"default": "(Gau,Gau)", "(Gau,1)": "(Gau,1)", "adaptive": "adaptive"}
ONE_COLUMN_TESTS = GROUP_TESTS | {"(Lin,1)": "(Lin,1)"}
ALL_TESTS = ONE_COLUMN_TESTS | {"(Fis,1)": "(Fis,1)"}
EVERY_WAY = {
    "default": {},
    **{null: {"null": null} for null in ("wild", "riskset", "asymptotic")},
    "lowrank": {"solver": "lowrank"},
}


def _named(prefix: str) -> list[str]:
    return [name for name, recipe in PAPER.items() if recipe.source.startswith(prefix)]


def paper_cells() -> Cells:
    def tests(name: str) -> dict[str, Any]:
        return ALL_TESTS if PAPER[name].parameters else ONE_COLUMN_TESTS

    cells = [(scenario(name), n, tests(name)) for name in _named("level") for n in (50, 200)]
    small = ("null_independent_censoring", "null_multivariate")
    return cells + [(scenario(name), n, tests(name)) for name in small for n in (20, 30)]


def minority_cells() -> Cells:
    shares = (0.01, 0.02, 0.05, 0.1)
    alone = [(scenario("minority", share=s, events=e), 200, GROUP_TESTS) for s in shares for e in (0.15, 0.3, 0.6)]
    beside = [
        (scenario("minority_and_continuous", share=s, events=e), 200, ALL_TESTS)
        for s, e in [(0.01, 0.15), (0.01, 0.6), (0.02, 0.15), (0.02, 0.6), (0.05, 0.15), (0.1, 0.6)]
    ]
    followed = [(scenario("minority", share=0.01, follow_up=f, events=0.3), 200, GROUP_TESTS) for f in (0.2, 5)]
    return [*alone, (scenario("minority", share=0.1), 400, GROUP_TESTS), *followed, *beside]


def clinical_cells() -> Cells:
    narrow, ten = Gaussian(scale=0.1), scenario("many_covariates", dim=10)
    narrow_tests = {
        "wild": {"kernel": narrow, "null": "wild"},
        "default": {"kernel": narrow},
        "(Gau,1)": {"kernel": narrow, "time_kernel": "constant"},
    }
    cells: Cells = [(scenario("rare_levels"), 200, ALL_TESTS)]
    cells += [(scenario(name), 200, ONE_COLUMN_TESTS) for name in ("log_normal", "zero_inflated", "strong_censoring")]
    cells += [(scenario("tied_times", distinct=distinct), 200, GROUP_TESTS) for distinct in (5, 10, 30)]
    cells += [(scenario("many_covariates"), 100, ALL_TESTS)]
    return [*cells, (Scenario(f"{ten.name}, narrow kernel", ten.generate), 200, narrow_tests)]


def design_cells() -> Cells:
    """The adjusted cells are for `adjust_model="cox"`; benchmarks/adjustment.py has the default's."""
    names = (
        "stratified",
        "matched_pairs",
        "delayed_entry",
        "time_varying_treatment",
        "confounded",
        "confounded_minority",
    )
    named = EVERY_WAY | {"adaptive": {"test": "adaptive"}}
    tests = {name: options | {"adjust_model": "cox"} for name, options in named.items()}
    checks = {
        name: {"test": "check_cox"} | options
        for name, options in (EVERY_WAY | {"adaptive": {"adaptive": True}}).items()
    }
    cells: Cells = [(scenario(name), 200, tests) for name in names]
    return [*cells, (scenario("confounded"), 60, tests), (scenario("cox_model"), 200, checks)]


def _four_arms(n: int, rng: np.random.Generator) -> dict[str, Any]:
    arm = rng.permutation(np.searchsorted([0.4, 0.7, 0.95], np.arange(n) / n, side="right"))
    return dict(scenario("null_independent_censoring").generate(n, rng)) | {"x": arm}


def _any_pair(formula: str, data: Any, seed: int, **options: Any) -> float:
    return float(
        klr.pairwise_logrank(formula, data, n_resamples=599, rng=seed, n_jobs=1, **options)["adjusted_pvalue"].min()
    )


def level_pairwise(run: Run) -> pd.DataFrame:
    tests = {
        "all pairs, Holm": _any_pair,
        "against a control, FDR": lambda *given: _any_pair(*given, control=0, correction="fdr"),
    }
    return our_rates([(Scenario("arms of 40, 30, 25 and 5 %", _four_arms), 200, tests)], run)


def power_adaptive(run: Run) -> pd.DataFrame:
    """The comparators are slow, and see the first fifth of the data sets."""
    sources = [f"appendix D.{number}" for number in (8, 9, 10, 12, 13, 14)]
    chosen = [scenario(name) for name, recipe in PAPER.items() if recipe.source in sources]
    tests = {"adaptive": "adaptive"} | {name: name for name in ("(Lin,1)", "(Fis,1)", "(Gau,1)", "(Gau,Gau)")}
    ours = our_rates([(one, 200, tests | WILD) for one in chosen], run, [0.05])
    theirs = our_rates(
        [(one, 200, ["cox", "opthsic"]) for one in chosen], run._replace(n_datasets=run.n_datasets // 5), [0.05]
    )
    return pd.concat([ours, theirs])


def power_minority(run: Run) -> pd.DataFrame:
    cells = [
        (scenario("minority", share=share, hazard_ratio=3, events=0.3), 200, GROUP_TESTS) for share in (0.02, 0.05)
    ]
    return our_rates(cells, run, [0.05])


def _ten_covariates(linear: float, quadratic: float, n: int, rng: np.random.Generator) -> dict[str, Any]:
    x = rng.normal(size=(n, 10))
    survival = np.exp(linear * x[:, 0] + quadratic * (x[:, 0] ** 2 - 1)) * rng.exponential(size=n)
    censoring = rng.exponential(1.5, n)
    return {"time": np.minimum(survival, censoring), "status": survival <= censoring} | numbered(x)


def capped_rank(run: Run) -> pd.DataFrame:
    """Ten independent covariates, the hardest case for a basis of 256 features."""
    effects = {"null": (0, 0), "log mean 0.13 x1": (0.13, 0), "log mean 0.18 x1^2": (0, 0.18)}
    sources = [Scenario(name, partial(_ten_covariates, *sizes)) for name, sizes in effects.items()]
    tests = {solver: {"solver": solver, "time_kernel": "constant"} for solver in ("exact", "lowrank")}
    return our_rates([(source, 800, tests) for source in sources], run, [0.05])


def _true_model(shares: list[float], n_numbers: int, n: int, rng: np.random.Generator) -> dict[str, Any]:
    """Half are censored. The factor's levels have these shares, and log hazard ratios from -0.5 to 0.5."""
    level, numbers = rng.choice(len(shares), n, p=shares), rng.normal(size=(n_numbers, n))
    predictor = np.linspace(-0.5, 0.5, len(shares))[level] * (len(shares) > 1) + 0.4 * numbers.sum(axis=0)
    columns = {f"x{k}": one for k, one in enumerate(numbers)} | {"level": level}
    return observe(rng.exponential(np.exp(-predictor)), rng.exponential(size=n)) | columns


def level_check_cox(run: Run) -> pd.DataFrame:
    def cell(name: str, n: int, shares: list[float], n_numbers: int = 0, **options: Any) -> tuple[Scenario, int, Any]:
        terms = ["factor(level)"] * (len(shares) > 1) + [f"x{k}" for k in range(n_numbers)]
        source = Scenario(name, partial(_true_model, shares, n_numbers), f"Surv(time, status) ~ {' + '.join(terms)}")
        return source, n, {"check_cox": {"test": "check_cox"} | options}

    cells = [cell("three equal levels", n, [1 / 3] * 3) for n in (50, 80, 220)]
    cells += [cell("a rare level", n, [0.46, 0.46, 0.08]) for n in (80, 220)]
    cells += [cell("five equal levels", 80, [0.2] * 5), cell("two levels and two numbers", 80, [0.5] * 2, 2)]
    cells += [cell("one number", n, [1], 1) for n in (50, 120)]
    return our_rates(cells, run._replace(n_resamples=199))


def power_check_cox(run: Run) -> pd.DataFrame:
    """Needs R, for cox.zph."""
    from rpy2 import robjects

    zph = robjects.r("function(t, d, x) survival::cox.zph(survival::coxph(survival::Surv(t, d) ~ x))$table[1, 'p']")

    def cox_zph(formula: str, data: Any, seed: int) -> float:
        return float(zph(*(robjects.FloatVector(data[name].astype(float)) for name in ("time", "status", "x")))[0])

    tests = {"check_cox": "check_cox", "adaptive": {"test": "check_cox", "adaptive": True}, "cox.zph": cox_zph}
    misfits: list[dict[str, float]] = [{}, {"quadratic": 0.25}, {"reversal": 0.7}, {"quadratic": 0.25, "reversal": 0.7}]
    cells = [(scenario("cox_model", **misfit), 200, tests) for misfit in misfits]
    return our_rates(cells, run._replace(n_jobs=1), [0.05])


def unadjusted_level_cells() -> list[tuple[Scenario, int]]:
    cells = paper_cells() + minority_cells() + clinical_cells() + design_cells()
    chosen = [cell for cell in cells if cell[0].adjust is None and cell[0].name != "cox_model"]
    return [(source, n) for source, n, _ in chosen]


TABLES: Tables = {
    "level-paper": (partial(our_rates, paper_cells()), 5000),
    "level-minorities": (partial(our_rates, minority_cells()), 5000),
    "level-clinical": (partial(our_rates, clinical_cells()), 5000),
    "level-designs": (partial(our_rates, design_cells()), 1500),
    "level-check-cox": (level_check_cox, 2000),
    "level-pairwise": (level_pairwise, 1000),
    "power-adaptive": (power_adaptive, 2000),
    "power-minority": (power_minority, 1000),
    "power-check-cox": (power_check_cox, 1000),
    "capped-rank": (capped_rank, 500),
}

if __name__ == "__main__":
    main(__doc__, TABLES)
