"""The tests that a study can run, each as a function from a data set to a p-value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from klr.api.cox import cox_test
from klr.api.logrank import adaptive_logrank, check_cox, kernel_logrank, omnibus_logrank
from klr.simulate.generators import Scenario
from klr.simulate.opthsic import opthsic
from klr.support.messages import check_choice

PAPER_KERNELS: dict[str, dict[str, Any]] = {
    f"({short},{time_short})": {"kernel": kernel, "time_kernel": time_kernel}
    for short, kernel in (("Lin", "linear"), ("Fis", "fisher"), ("Gau", "gaussian"))
    for time_short, time_kernel in (("1", "constant"), ("Gau", "gaussian"))
}
_OTHERS = ("omnibus", "adaptive", "check_cox", "cox", "opthsic")


@dataclass(frozen=True)
class Contender:
    name: str
    run: Callable[[Scenario, Any, int, int], Any]  # scenario, data, resamples, seed


def contenders(tests: Any) -> list[Contender]:
    named = tests if isinstance(tests, Mapping) else {getattr(test, "__name__", test): test for test in as_list(tests)}
    if not isinstance(tests, Mapping) and len(named) < len(as_list(tests)):
        raise ValueError("Two tests have the same name. Pass a dict from names to tests.")
    return [Contender(str(name), _runner(test)) for name, test in named.items()]


def as_list(values: Any) -> list[Any]:
    return [values] if isinstance(values, str) or not hasattr(values, "__iter__") else list(values)


def _runner(test: Any) -> Callable[[Scenario, Any, int, int], Any]:
    if callable(test):
        return partial(_run_function, test)
    options = dict(test) if isinstance(test, Mapping) else {"test": test}
    name = options.pop("test", "(Gau,Gau)")
    check_choice("test", name, [*PAPER_KERNELS, *_OTHERS])
    return partial(_run_named, name, PAPER_KERNELS.get(name, {}) | options)


def _run_function(function: Callable[..., Any], scenario: Scenario, data: Any, n_resamples: int, seed: int) -> Any:
    return function(scenario.formula, data, seed)


def _run_named(name: str, options: dict[str, Any], scenario: Scenario, data: Any, n_resamples: int, seed: int) -> Any:
    if scenario.adjust is not None and name in ("opthsic", "check_cox"):
        raise TypeError(f"The test {name!r} takes no adjustment, but scenario {scenario.name!r} has one.")
    if name == "cox":
        return cox_test(scenario.formula, data, **({"adjust": scenario.adjust} | options))
    options = {"n_resamples": n_resamples, "rng": seed} | options
    if name == "opthsic":
        return opthsic(scenario.formula, data, **options)
    options.setdefault("n_jobs", 1)
    if name == "check_cox":
        return check_cox(scenario.formula, data, **options)
    families: dict[str, Callable[..., Any]] = {"adaptive": adaptive_logrank, "omnibus": omnibus_logrank}
    test = families.get(name, kernel_logrank)
    options.setdefault("adjust", scenario.adjust)
    return test(scenario.formula, data, **options)
