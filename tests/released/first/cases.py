"""Calls written against the first release. record.py runs them there, and test_released.py runs them here."""

from functools import partial
from itertools import product

import numpy as np

import klr
from klr import kernels
from tests.released.reading import patients, witness_of

COMMIT = "261d697"
# The release adjusts in one way only, and has no name for it.
COX = {"adjust_model": "cox"} if hasattr(klr, "omnibus_logrank") else {}
COX_FLAG = ["--adjust-model", "cox"] if COX else []


def cauchy(a, b):
    return 1 / (1 + ((a[:, None, :] - b[None, :, :]) ** 2).sum(axis=2) / 400)


def run(function, right, outcome="Surv(time, status)", **options):
    options = {"n_resamples": 499, "rng": 7} | (COX if "adjust" in options else {}) | options
    return function(f"{outcome} ~ {right}", patients(), **options)


single = partial(run, klr.kernel_logrank)
adaptive = partial(run, klr.adaptive_logrank)
check = partial(run, klr.check_cox)
pairwise = partial(run, klr.pairwise_logrank)
screen = partial(run, klr.screen, "1", features=["age", "diagtime", "celltype", "minority", "gappy"], n_jobs=1)

DESIGNS = {
    "plain": {"right": "age + diagtime"},
    "ties": {"right": "age", "outcome": "Surv(month, status)"},
    "strata": {"right": "age + strata(celltype)"},
    "delayed entry": {"right": "age + trt", "outcome": "Surv(entry, time, status)"},
    "adjusted": {"right": "age", "adjust": "karno + celltype"},
    "all at once": {"right": "gappy + strata(trt)", "outcome": "Surv(entry, time, status)", "adjust": "karno"},
}
KERNELS = {
    "linear": "linear",
    "fisher": "fisher",
    "Gaussian": kernels.Gaussian(0.7, scale=2, between_levels=0.3),
    "Laplacian": kernels.Laplacian(scale=0.5),
    "by term": {"age": kernels.Linear(), "prior": kernels.Categorical(0.25)},
    "Custom": kernels.Custom(cauchy),
}
TIME_KERNELS = {
    "constant": kernels.Constant(),
    "Gaussian": kernels.Gaussian(bandwidth=50),
    "Laplacian": kernels.Laplacian(),
    "FlemingHarrington": kernels.FlemingHarrington(1, 0.5),
    "Custom": cauchy,
}


def _tests():
    nulls, solvers = ("wild", "riskset", "asymptotic"), ("exact", "lowrank")
    for null, solver in product(nulls, solvers):
        how = {"null": null, "solver": solver}
        for name, design in DESIGNS.items():
            yield f"{name}, {null}, {solver}", partial(single, **design, **how)
        yield f"adaptive, {null}, {solver}", partial(adaptive, "age + trt", **how)
        yield f"check_cox, {null}, {solver}", partial(check, "age + diagtime", **how)
    for solver in solvers:
        for name, kernel in KERNELS.items():
            yield f"kernel {name}, {solver}", partial(single, "age + prior", kernel=kernel, solver=solver)
        for name, kernel in TIME_KERNELS.items():
            yield f"time kernel {name}, {solver}", partial(single, "age", time_kernel=kernel, solver=solver)
        yield f"permutation guard, {solver}", partial(single, "rare", solver=solver)
    for name, design in DESIGNS.items():
        yield f"{name}, auto", partial(single, **design)
        yield f"adaptive, {name}", partial(adaptive, **design)
    for name in ("plain", "ties", "strata", "delayed entry"):
        outcome = DESIGNS[name].get("outcome", "Surv(time, status)")
        yield f"cox_test, {name}", partial(klr.cox_test, f"{outcome} ~ {DESIGNS[name]['right']}", patients())

    age = patients()[["age"]].to_numpy(float)
    arrays = klr.Surv(patients().time, patients().status)
    colon = klr.datasets.load_colon()
    yield from {
        "defaults": lambda: klr.kernel_logrank("Surv(time, status) ~ age + perfor", colon, rng=1),
        "arrays": lambda: klr.kernel_logrank(arrays, age, n_resamples=499, rng=np.random.default_rng(3)),
        "transformed terms": partial(single, "log(diagtime) + I(age^2) + factor(prior)"),
        "product term": partial(single, "age * trt"),
        "Precomputed": partial(single, "1", kernel=kernels.Precomputed(cauchy(age, age))),
        "Precomputed distances": partial(single, "1", kernel=kernels.Precomputed(abs(age - age.T), distances=True)),
        "minority": partial(single, "minority"),
        "permutation guard, strata": partial(single, "rare + strata(trt)"),
        "permutation guard, delayed entry": partial(single, "rare", "Surv(entry, time, status)"),
        "permutation guard, adaptive": partial(adaptive, "rare"),
        "adaptive, own family": partial(adaptive, "age", family=[("linear", "constant"), ("gaussian", "gaussian")]),
        "check_cox, adaptive": partial(check, "age + strata(trt)", adaptive=True),
        "pairwise": partial(pairwise, "celltype"),
        "pairwise, control": partial(pairwise, "celltype", control="large", correction="fdr", adaptive=True),
        "pairwise, adjusted": partial(pairwise, "celltype + strata(trt)", adjust="karno"),
        "saddlepoint screen": screen,
        "saddlepoint screen, adjusted": partial(screen, adjust="karno"),
        "screen, wild": partial(screen, null="wild"),
        "screen, riskset": partial(screen, null="riskset", adjust="karno"),
        "screen, adaptive": partial(screen, null="wild", adaptive=True),
        "witness": lambda: witness_of(single("age + trt")),
    }.items()


def _simulations():
    simulate = klr.simulate
    rates = partial(simulate.rejection_rate, n=60, n_datasets=8, alpha=[0.1, 0.3, 0.6], rng=2, n_jobs=1)
    adjusted = simulate.Scenario("own", _confounded, "Surv(time, status) ~ x", "z")
    return {
        "rejection_rate": partial(rates, "u_shape", tests=["(Gau,Gau)", "(Fis,1)", "adaptive", "check_cox", "cox"]),
        "rejection_rate, adjusted": lambda: rates(adjusted, tests={"ours": dict(COX)}),
        "scenario": lambda: simulate.scenario("minority", share=0.2, events=0.5).sample(5, rng=1).time.tolist(),
        "opthsic": lambda: simulate.opthsic("Surv(time, status) ~ age", patients()[:40], n_resamples=99, rng=1),
    }


def _confounded(n, rng):
    z = rng.normal(size=n)
    return {"time": rng.exponential(np.exp(z)), "status": rng.random(n) < 0.8, "x": z + rng.normal(size=n), "z": z}


CALLS = dict(_tests()) | _simulations()


TEST = ["test", "Surv(time, status) ~ age + trt"]
SCREEN = ["screen", "Surv(time, status)", "--features", "age", "celltype", "diagtime"]
COMMANDS = {
    **{
        f"{null}, {solver}": [*TEST, "--null", null, "--solver", solver]
        for null, solver in product(("auto", "wild", "riskset", "asymptotic"), ("exact", "lowrank"))
    },
    "linear": [*TEST, "--kernel", "linear", "--time-kernel", "constant"],
    "fisher": [*TEST, "--kernel", "fisher"],
    "bandwidths": [*TEST, "--bandwidth", "0.5", "--time-bandwidth", "40"],
    "adaptive": [*TEST, "--adaptive"],
    "subset": [*TEST, "--subset", "karno >= 50"],
    "adjusted": [*TEST, "--adjust", "karno + celltype", *COX_FLAG],
    "designs": ["test", "Surv(entry, time, status) ~ gappy + strata(celltype)"],
    "permutation guard": ["test", "Surv(time, status) ~ rare"],
    "saddlepoint screen": SCREEN,
    "screen, wild": [*SCREEN, "--null", "wild", "--adjust", "karno", *COX_FLAG],
}


STORED = (
    *("plain, auto", "all at once, auto", "adaptive, plain", "strata, asymptotic, lowrank"),
    *("kernel by term, exact", "permutation guard, exact", "check_cox, wild, exact", "cox_test, plain"),
)


def stored_objects():
    """What is pickled beside the results of STORED."""
    own = {name: kernel for name, kernel in KERNELS.items() if name not in ("linear", "fisher", "Custom")}
    return {
        "kernels": own | {"fisher": kernels.Fisher()},
        "time_kernels": {name: kernel for name, kernel in TIME_KERNELS.items() if name != "Custom"},
        "scenario": klr.simulate.scenario("minority", share=0.2, events=0.5),
        "Surv": klr.Surv(patients().time.to_numpy(), patients().status.to_numpy()),
    }


def described():
    """The results, and then the tables, whose names are pinned."""
    results = {"single": single("age"), "adaptive": adaptive("age"), "cox": CALLS["cox_test, plain"]()}
    return results, {name: CALLS[name]() for name in ("pairwise", "saddlepoint screen", "rejection_rate, adjusted")}
