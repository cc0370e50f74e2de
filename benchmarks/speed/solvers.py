"""One test at a time: the exact solver, the cases that are hard for it, and a million rows."""

from functools import partial

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.speed.cases import Call, sample
from benchmarks.speed.timing import Measured, Settings, against, alone, duration, row
from benchmarks.speed.yardsticks import RESAMPLES, algorithm_1, coxph_seconds, gemm, logrank


def exact_solver(settings: Settings) -> None:
    def call(n: int) -> Call:
        return Call("kernel_logrank", n, 10, options={"null": "wild", "solver": "exact", "n_resamples": RESAMPLES})

    tiny = against(call(200).prepare(), partial(algorithm_1, sample(200, 10)), 7)
    small = against(call(1000).prepare(), gemm(sample(1000)), 9)
    large = against(call(10_000).prepare(), gemm(sample(10_000)), 3, warm_up=False)
    huge = alone(call(50_000), settings.patience)
    print_table(
        [
            row("n = 200", tiny, "the paper's Algorithm 1"),
            row("n = 1,000", small, "one matrix product"),
            row("n = 10,000", large, "one matrix product"),
            row("n = 50,000", huge, "n = 10,000", large.seconds),
        ]
    )


def hard_cases(settings: Settings) -> None:
    adaptive, kernel = partial(Call, "adaptive_logrank"), partial(Call, "kernel_logrank")
    cases = {
        "adaptive, one skewed covariate, n = 3,000": adaptive(3000, 1, "skewed"),
        "adaptive, one skewed covariate, n = 10,000": adaptive(10_000, 1, "skewed"),
        "adaptive, 5 normal covariates, n = 10,000": adaptive(10_000, 5),
        "20 carriers among 100,000 rows": kernel(100_000, 1, "20 carriers"),
        "5,000 levels on 20,000 rows, linear kernel": kernel(20_000, 1, "4 rows a level", {"kernel": "linear"}),
    }
    rows = []
    for case, call in cases.items():
        now, has_levels = alone(call, settings.patience), "level" in call.shape
        rows.append(row(case, now, "coxph", np.nan if has_levels else coxph_seconds(sample(*call[1:4]))))
        if settings.before:
            rows[-1]["earlier commit"] = _comparison(now, alone(call, settings.patience, settings.before))
    print_table(rows)


def _comparison(now: Measured, before: Measured) -> str:
    text = f"{duration(before)}, {before.seconds / now.seconds:.3g} times as long"
    if before.outcome == "stopped":
        return text
    return f"{text}; " + (
        "the same p-value" if before.outcome == now.outcome else f"{before.outcome}, now {now.outcome}"
    )


def million_rows(settings: Settings) -> None:
    tenth, one, ten = (
        alone(Call("kernel_logrank", n, columns), settings.patience)
        for n, columns in ((10**5, 1), (10**6, 1), (10**6, 10))
    )
    two_groups = Call("kernel_logrank", 10**6, 1, "two groups", {"time_kernel": "constant"})
    groups = against(two_groups.prepare(), logrank(sample(10**6, 1, "two groups")), 3)
    print_table(
        [
            row("one covariate", one, "coxph", coxph_seconds(sample(10**6))),
            row("one covariate", one, "n = 100,000", tenth.seconds),
            row("two groups, constant time kernel", groups, "statsmodels' survdiff"),
            row("10 covariates", ten, "coxph", coxph_seconds(sample(10**6, 10))),
        ]
    )
