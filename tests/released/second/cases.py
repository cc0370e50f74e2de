"""Calls written against the second release. record.py runs them there, and test_released.py runs them here.

No row starts where another ends unless `cluster` names the subjects, since the release guessed at them. No
interaction test has both three arms and known factors, since its p-value depended on which arm came first.
"""

import pickle
from functools import cache, partial
from itertools import product

import klr
from klr.kernels import Gaussian
from tests.released.reading import patients, witness_of

COMMIT = "1f902d6"


def run(function, right, outcome="Surv(time, status)", **options):
    return function(f"{outcome} ~ {right}", patients(), **{"n_resamples": 499, "rng": 7, "n_jobs": 1} | options)


single = partial(run, klr.kernel_logrank)
omnibus = partial(run, klr.omnibus_logrank)
interaction = partial(run, klr.interaction_logrank, by="trt")
check = partial(run, klr.check_cox)
pairwise = partial(run, klr.pairwise_logrank)
screen = partial(run, klr.screen, "1", features=["age", "diagtime", "prior", "minority", "gappy"])

ROBUST = {
    "clusters": {"cluster": "centre"},
    "sampling weights": {"weights": "1 / chance", "weight_type": "sampling"},
    "incidence": {"outcome": "Surv(time, fate)", "cause": 1, "competing": "incidence"},
}
DESIGNS = {
    "plain": {},
    "ties": {"outcome": "Surv(month, status)"},
    "delayed entry": {"outcome": "Surv(late, time, status)"},
    "frequency weights": {"weights": "copies", "weight_type": "frequency"},
    "cause": {"outcome": "Surv(time, fate)", "cause": 1},
    **ROBUST,
}
SETS = {"history": ["diagtime", "prior"], "others": ["age", "minority", "gappy"]}


def _results():
    for name, design in DESIGNS.items():
        yield name, partial(single, "age + prior", **design)
        yield f"omnibus, {name}", partial(omnibus, "age + strata(trt)", **design)
        yield f"adjusted, {name}", partial(single, "age", adjust="karno + celltype", **design)
        yield f"Cox-adjusted, {name}", partial(single, "age", adjust="karno", adjust_model="cox", **design)
        yield f"interaction, {name}", partial(interaction, "age", **design)
        yield f"check_cox, {name}", partial(check, "age + diagtime", **design)
    for null, solver in product(("wild", "riskset", "asymptotic"), ("exact", "lowrank")):
        how = {"null": null, "solver": solver}
        yield f"omnibus, {null}, {solver}", partial(omnibus, "age + trt", **how)
        yield f"adjusted, {null}, {solver}", partial(single, "age + strata(trt)", adjust="karno", **how)
        yield f"interaction, {null}, {solver}", partial(interaction, "age", adjust="karno", **how)
    for name, design in ROBUST.items():
        yield f"{name}, asymptotic", partial(single, "age", null="asymptotic", **design)
        yield f"{name}, lowrank", partial(single, "minority + age", solver="lowrank", **design)
    cgd, gbsg = klr.datasets.load_cgd(), klr.datasets.load_gbsg()
    recurrent = partial(klr.kernel_logrank, "Surv(tstart, tstop, status) ~ age + cluster(id)", cgd, rng=1)
    yield from {
        "omnibus, defaults": lambda: klr.omnibus_logrank("Surv(rfstime, status) ~ meno", gbsg, rng=1),
        "adjusted, defaults": lambda: klr.kernel_logrank("Surv(rfstime, status) ~ er", gbsg, adjust="pgr", rng=1),
        "omnibus, adjusted": partial(omnibus, "age + trt", adjust="karno + diagtime"),
        "omnibus, rare": partial(omnibus, "rare"),
        "omnibus, beyond the resamples": partial(omnibus, "karno"),
        "at the floor": partial(single, "karno"),
        "interaction, four arms": partial(interaction, "karno", by="celltype", adaptive="omnibus"),
        "check_cox, omnibus": partial(check, "karno + age", adaptive="omnibus"),
        "ranks, whitened": partial(single, "age + diagtime", kernel=Gaussian(ranks=True, whiten=0.1)),
        "additive": partial(single, "age + diagtime", kernel=Gaussian(additive=True)),
        "recurrent events": recurrent,
        "recurrent events, adjusted": partial(recurrent, adjust="treat"),
        "all designs": partial(single, "age", adjust="karno", **{k: v for d in ROBUST.values() for k, v in d.items()}),
        "cox_test": lambda: klr.cox_test("Surv(time, status) ~ age", patients(), adjust="karno"),
    }.items()


RESULTS = {name: cache(call) for name, call in _results()}


def _asked(case, method, *arguments, **options):
    return lambda: getattr(RESULTS[case](), method)(*arguments, **options)


def _tables():
    for name, design in DESIGNS.items():
        for case in (name, f"adjusted, {name}", f"Cox-adjusted, {name}", f"interaction, {name}", f"check_cox, {name}"):
            yield f"effect, {case}", _asked(case, "effect", "age", values=[45, 60, 70])
        yield f"effect, groups, {name}", _asked(name, "effect", "prior", level=0.9)
        yield f"by_term, {name}", _asked(name, "by_term", n_jobs=1)
        yield f"pairwise, {name}", partial(pairwise, "celltype", control="large", **design)
        yield f"screen, {name}", partial(screen, **design)
    by_time = {"by_time": True, "values": [45, 65], "times": [30, 150]}
    yield from {
        "effect, every variable": _asked("plain", "effect"),
        "effect, by time": _asked("plain", "effect", "age", **by_time),
        "effect, by time, adjusted": _asked("adjusted, plain", "effect", **by_time),
        "effect, by time, interaction": _asked("interaction, plain", "effect", **by_time),
        "by_term, omnibus": _asked("omnibus, adjusted", "by_term", n_jobs=1),
        "by_term, check_cox": _asked("check_cox, plain", "by_term", n_jobs=1),
        "pairwise, adjusted": partial(pairwise, "celltype", adjust="karno", adaptive="omnibus", correction="BY"),
        "screen, omnibus": partial(screen, adaptive="omnibus"),
        "screen, adjusted": partial(screen, adjust="karno + celltype"),
        "screen, adjusted, omnibus": partial(screen, adjust="karno", adaptive="omnibus"),
        "screen, adjusted, wild": partial(screen, adjust="karno", null="wild"),
        "sets": partial(screen, sets=SETS),
        "sets, adjusted, linear": partial(screen, sets=SETS, adjust="karno", kernel="linear"),
        "witness": lambda: witness_of(RESULTS["adjusted, plain"]()),
    }.items()


CALLS = RESULTS | dict(_tables())

TEST = ["test", "Surv(time, status) ~ age + prior"]
COMPETING = ["test", "Surv(time, fate) ~ age", "--cause", "1", "--censored", "0"]
SCREEN = ["screen", "Surv(time, status)", "--features", "age", "diagtime", "prior"]
COMMANDS = {
    "omnibus": [*TEST, "--omnibus"],
    "adjusted": [*TEST, "--adjust", "karno + celltype"],
    "by term": [*TEST, "--by-term"],
    "summary": ["test", "Surv(time, status) ~ celltype + prior", "--summary"],
    "interaction": ["interaction", "Surv(time, status) ~ age", "--by", "trt", "--adjust", "karno"],
    "check-cox": ["check-cox", "Surv(time, status) ~ age + diagtime", "--by-term"],
    "pairwise": ["pairwise", "Surv(time, status) ~ celltype", "--control", "large", "--correction", "BH"],
    "cox": ["cox", "Surv(time, status) ~ age", "--adjust", "karno"],
    "clusters": [*TEST, "--cluster", "centre"],
    "frequency weights": [*TEST, "--weights", "copies", "--weight-type", "frequency"],
    "sampling weights": [*TEST, "--weights", "1 / chance", "--weight-type", "sampling"],
    "cause": COMPETING,
    "incidence": [*COMPETING, "--competing", "incidence"],
    "screen, adjusted, omnibus": [*SCREEN, "--adjust", "karno", "--omnibus"],
    "sets": [*SCREEN, "--sets", __file__.removesuffix("cases.py") + "sets.gmt"],
}
STORED = (
    *("plain", "frequency weights", "cause", "clusters", "sampling weights", "incidence", "omnibus, plain"),
    *("adjusted, plain", "adjusted, delayed entry", "adjusted, clusters", "Cox-adjusted, plain"),
    *("interaction, plain", "interaction, sampling weights", "check_cox, plain", "cox_test"),
)


def stored_objects():
    """What is pickled beside the results of STORED."""
    # Apart, because it holds a data frame, which an older pandas cannot read.
    return {"summary": pickle.dumps(RESULTS["plain"]().summary(), 4)}


def described():
    """The results, and then the tables, whose names are pinned."""
    results = {"adaptive": RESULTS["omnibus, plain"](), "cox": RESULTS["cox_test"]()}
    results["summary"] = RESULTS["plain"]().summary()
    tables = ("effect, by time", "effect, by time, interaction", "by_term, check_cox", "pairwise, plain", "sets")
    return results, {name: CALLS[name]() for name in tables}
