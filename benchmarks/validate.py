"""The level and power tables of docs/validation.md: python -m benchmarks.validate TABLE [--n-datasets N]."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import klr
from benchmarks.markdown import print_table
from klr.kernels import Gaussian
from klr.simulate import Scenario, scenario
from klr.simulate.generators import numbered
from klr.simulate.paper import PAPER
from klr.simulate.runner import Cell, run_cells

SEED = 2026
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


def _run(cells: list[tuple[Scenario, int, Any]], n_datasets: int, levels: list[float]) -> pd.DataFrame:
    return run_cells([Cell(*cell, n_datasets) for cell in cells], levels, 499, SEED, None, None)


def _print_levels(cells: list[tuple[Scenario, int, Any]], n_datasets: int) -> None:
    """Rates at 0.05 and 0.01. A miss of the target is bold, and a mark shows that most data sets warned."""
    lines = []
    for (name, n), cell in _run(cells, n_datasets, [0.05, 0.01]).groupby(["scenario", "n"], sort=False):
        line = {"scenario": f"`{name}`", "n": n}
        for test, rates in cell.groupby("test", sort=False):
            at_5, at_1 = rates["rate"]
            missed = at_5 > 0.062 or at_1 > 0.016 or (n >= 100 and at_5 < 0.03 and "narrow" not in name)
            text = f"{at_5:.3f} / {at_1:.3f}".replace("0.", ".")
            line[test] = (f"**{text}**" if missed else text) + (
                " w" if rates["n_warned"].iloc[0] > n_datasets / 2 else ""
            )
            if test == "default":
                line["default is wild"] = f"{rates['n_wild'].iloc[0] / n_datasets:.0%}"
        lines.append(line)
    print_table(lines)


def level_paper(n_datasets: int = 5000) -> None:
    def tests(name: str) -> dict[str, Any]:
        return ALL_TESTS if PAPER[name].parameters else ONE_COLUMN_TESTS

    cells = [(scenario(name), n, tests(name)) for name in _named("level") for n in (50, 200)]
    small = ("null_independent_censoring", "null_multivariate")
    _print_levels(cells + [(scenario(name), n, tests(name)) for name in small for n in (20, 30)], n_datasets)


def level_minorities(n_datasets: int = 5000) -> None:
    shares = (0.01, 0.02, 0.05, 0.1)
    alone = [(scenario("minority", share=s, events=e), 200, GROUP_TESTS) for s in shares for e in (0.15, 0.3, 0.6)]
    beside = [
        (scenario("minority_and_continuous", share=s, events=e), 200, ALL_TESTS)
        for s, e in [(0.01, 0.15), (0.01, 0.6), (0.02, 0.15), (0.02, 0.6), (0.05, 0.15), (0.1, 0.6)]
    ]
    followed = [(scenario("minority", share=0.01, follow_up=f, events=0.3), 200, GROUP_TESTS) for f in (0.2, 5)]
    _print_levels([*alone, (scenario("minority", share=0.1), 400, GROUP_TESTS), *followed, *beside], n_datasets)


def level_clinical(n_datasets: int = 5000) -> None:
    narrow, ten = Gaussian(scale=0.1), scenario("many_covariates", dim=10)
    narrow_tests = {
        "wild": {"kernel": narrow, "null": "wild"},
        "default": {"kernel": narrow},
        "(Gau,1)": {"kernel": narrow, "time_kernel": "constant"},
    }
    cells: list[tuple[Scenario, int, Any]] = [(scenario("rare_levels"), 200, ALL_TESTS)]
    cells += [(scenario(name), 200, ONE_COLUMN_TESTS) for name in ("log_normal", "zero_inflated", "strong_censoring")]
    cells += [(scenario("tied_times", distinct=distinct), 200, GROUP_TESTS) for distinct in (5, 10, 30)]
    cells += [(scenario("many_covariates"), 100, ALL_TESTS)]
    _print_levels([*cells, (Scenario(f"{ten.name}, narrow kernel", ten.generate), 200, narrow_tests)], n_datasets)


def level_designs(n_datasets: int = 1500) -> None:
    names = (
        "stratified",
        "matched_pairs",
        "delayed_entry",
        "time_varying_treatment",
        "confounded",
        "confounded_minority",
    )
    tests = EVERY_WAY | {"adaptive": "adaptive"}
    checks = {
        name: {"test": "check_cox"} | options
        for name, options in (EVERY_WAY | {"adaptive": {"adaptive": True}}).items()
    }
    cells: list[tuple[Scenario, int, Any]] = [(scenario(name), 200, tests) for name in names]
    _print_levels([*cells, (scenario("confounded"), 60, tests), (scenario("cox_model"), 200, checks)], n_datasets)


def _four_arms(n: int, rng: np.random.Generator) -> dict[str, Any]:
    arm = rng.permutation(np.searchsorted([0.4, 0.7, 0.95], np.arange(n) / n, side="right"))
    return dict(scenario("null_independent_censoring").generate(n, rng)) | {"x": arm}


def _any_pair(formula: str, data: Any, seed: int, **options: Any) -> float:
    return float(
        klr.pairwise_logrank(formula, data, n_resamples=599, rng=seed, n_jobs=1, **options)["adjusted_pvalue"].min()
    )


def level_pairwise(n_datasets: int = 1000) -> None:
    tests = {
        "all pairs, Holm": _any_pair,
        "against a control, FDR": lambda *given: _any_pair(*given, control=0, correction="fdr"),
    }
    _print_levels([(Scenario("arms of 40, 30, 25 and 5 %", _four_arms), 200, tests)], n_datasets)


def level_screen(n_datasets: int = 10_000) -> None:
    """Each outcome gets 1,000 features, so that the rates do not hang on one outcome."""
    rng, n, n_features = np.random.default_rng(SEED), 500, min(n_datasets, 1000)
    shape = (n, n_features)
    kinds: dict[str, Callable[[], Any]] = {
        "normal": lambda: rng.normal(size=shape),
        "log-normal": lambda: rng.lognormal(sigma=1.5, size=shape),
        "90 % zeros": lambda: rng.lognormal(size=shape) * (rng.random(shape) < 0.1),
        "98 % zeros": lambda: rng.lognormal(size=shape) * (rng.random(shape) < 0.02),
        "2 % carriers": lambda: rng.random(shape) < 0.02,
    }
    designs = {"plain": (scenario("null_independent_censoring"), "Surv(time, status)", None)}
    others = {
        "strata": (scenario("stratified"), "Surv(time, status) ~ strata(centre)", None),
        "adjusted": (scenario("confounded"), "Surv(time, status)", "z"),
    }
    lines = []
    for kind, draw in kinds.items():
        for design, (source, outcome, adjust) in (designs | (others if kind == "90 % zeros" else {})).items():
            tables = [
                klr.screen(outcome, source.sample(n, rng), draw(), adjust=adjust)
                for _ in range(n_datasets // n_features)
            ]
            pvalues = pd.concat(tables)["pvalue"].dropna()
            lines.append(
                {"features": kind, "design": design}
                | {f"p < {a}": f"{(pvalues < a).mean():.5f}" for a in (0.05, 0.01, 0.001)}
            )
    print_table(lines)


def _print_rates(table: pd.DataFrame) -> None:
    rates = table.pivot_table("rate", ["scenario", "n"], "test", sort=False)
    lines = [
        {"scenario": f"`{name}`", "n": n} | line.map("{:.3f}".format).to_dict() for (name, n), line in rates.iterrows()
    ]
    print_table([*lines, {"scenario": "mean"} | rates.mean().map("{:.3f}".format).to_dict()])


def power_adaptive(n_datasets: int = 2000) -> None:
    """The comparators are slow, and see the first fifth of the data sets."""
    sources = [f"appendix D.{number}" for number in (8, 9, 10, 12, 13, 14)]
    chosen = [scenario(name) for name, recipe in PAPER.items() if recipe.source in sources]
    tests = {"adaptive": "adaptive"} | {name: name for name in ("(Lin,1)", "(Fis,1)", "(Gau,1)", "(Gau,Gau)")}
    ours = _run([(one, 200, tests | WILD) for one in chosen], n_datasets, [0.05])
    theirs = _run([(one, 200, ["cox", "opthsic"]) for one in chosen], n_datasets // 5, [0.05])
    _print_rates(pd.concat([ours, theirs]))


def power_minority(n_datasets: int = 1000) -> None:
    cells = [
        (scenario("minority", share=share, hazard_ratio=3, events=0.3), 200, GROUP_TESTS) for share in (0.02, 0.05)
    ]
    _print_rates(_run(cells, n_datasets, [0.05]))


def _ten_covariates(linear: float, quadratic: float, n: int, rng: np.random.Generator) -> dict[str, Any]:
    x = rng.normal(size=(n, 10))
    survival = np.exp(linear * x[:, 0] + quadratic * (x[:, 0] ** 2 - 1)) * rng.exponential(size=n)
    censoring = rng.exponential(1.5, n)
    return {"time": np.minimum(survival, censoring), "status": survival <= censoring} | numbered(x)


def capped_rank(n_datasets: int = 500) -> None:
    """Ten independent covariates, the hardest case for a basis of 256 features."""
    effects = {"null": (0, 0), "log mean 0.13 x1": (0.13, 0), "log mean 0.18 x1^2": (0, 0.18)}
    sources = [Scenario(name, partial(_ten_covariates, *sizes)) for name, sizes in effects.items()]
    tests = {solver: {"solver": solver, "time_kernel": "constant"} for solver in ("exact", "lowrank")}
    _print_rates(_run([(source, 800, tests) for source in sources], n_datasets, [0.05]))
    result = klr.kernel_logrank(sources[0].formula, sources[0].sample(800, SEED), solver="lowrank")
    print(f"rank {result.rank}, missing {result.approximation_error:.2f} of the variance")


def power_check_cox(n_datasets: int = 1000) -> None:
    """Needs R, for cox.zph."""
    from rpy2 import robjects

    zph = robjects.r("function(t, d, x) survival::cox.zph(survival::coxph(survival::Surv(t, d) ~ x))$table[1, 'p']")

    def cox_zph(formula: str, data: Any, seed: int) -> float:
        return float(zph(*(robjects.FloatVector(data[name].astype(float)) for name in ("time", "status", "x")))[0])

    tests = {"check_cox": "check_cox", "adaptive": {"test": "check_cox", "adaptive": True}, "cox.zph": cox_zph}
    misfits: list[dict[str, float]] = [{}, {"quadratic": 0.25}, {"reversal": 0.7}, {"quadratic": 0.25, "reversal": 0.7}]
    cells = [Cell(scenario("cox_model", **misfit), 200, tests, n_datasets) for misfit in misfits]
    _print_rates(run_cells(cells, [0.05], 499, SEED, None, 1))


TABLES: dict[str, Callable[..., None]] = {
    table.__name__.replace("_", "-"): table
    for table in (
        level_paper,
        level_minorities,
        level_clinical,
        level_designs,
        level_pairwise,
        level_screen,
        power_adaptive,
        power_minority,
        power_check_cox,
        capped_rank,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--n-datasets", type=int)
    arguments = parser.parse_args()
    TABLES[arguments.table](*([arguments.n_datasets] if arguments.n_datasets else []))
