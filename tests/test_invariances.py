"""What must not change a result, over random combinations of test, design, strata, entry and adjustment."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import klr

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")
SEEDS = (*range(48), 147, 231, 236, 260, 452)  # the last five once failed
TESTS = (
    klr.kernel_logrank,
    klr.omnibus_logrank,
    klr.adaptive_logrank,
    klr.interaction_logrank,
    klr.check_cox,
    klr.screen,
)
LABELLED = ("arm", "stage", "site", "centre", "cluster", "id")


class Case(NamedTuple):
    test: object
    data: pd.DataFrame
    terms: list
    options: dict


def patients(rng, n=160):
    z = rng.normal(size=n)
    x = 0.5 * z + rng.normal(size=n)
    time, censoring = rng.exponential(np.exp(-0.5 * z - 0.1 * x)), rng.exponential(2, n)
    data = pd.DataFrame({"time": np.minimum(time, censoring), "status": (time <= censoring).astype(int)})
    sizes = {"arm": rng.integers(2, 4), "stage": rng.integers(3, 7), "site": 8, "centre": 2, "cluster": 30}
    labels = {name: [f"{name} {k}" for k in rng.integers(size, size=n)] for name, size in sizes.items()}
    return data.assign(x=x.round(rng.choice([0, 6])), z=z.round(rng.choice([1, 6])), id=np.arange(n), **labels)


@cache
def case(seed):
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    test, data = TESTS[seed % len(TESTS)], patients(rng)
    options = {"id": "id", "null": one_of("auto", "auto", "asymptotic"), "solver": one_of("exact", "lowrank")}
    options |= one_of({}, {}, {"cluster": "cluster"})
    options |= one_of({}, {}, {"cause": 1}, {"cause": 1, "competing": "incidence"})
    if "cause" in options:
        data["status"] *= rng.choice([1, 2], len(data), p=[0.7, 0.3])
    if weight_type := one_of(None, "frequency", "sampling"):
        data["weight"] = rng.integers(1, 4, len(data))
        options |= {"weights": "weight", "weight_type": weight_type}
    if "competing" not in options:
        data["start"] = data["time"] * rng.random(len(data)) * one_of(0, rng.random(len(data)) < 0.5)
    if one_of(False, True):
        data = data.assign(time=np.ceil(10 * data["time"]))
        data = data.assign(start=np.floor(10 * data["start"])) if "start" in data else data
    if test is klr.interaction_logrank:
        options |= {"by": "arm", "adjust": one_of(None, "z", "z + site")}
    elif test is not klr.check_cox:
        options |= {"adjust": one_of(None, "z", "z + arm", "z + site")}
        options |= {"adjust_model": one_of("flexible", "flexible", "cox")}
    terms = one_of(["x"], ["stage"], ["x", "stage"])
    if test is klr.screen:
        terms, options = ["1"], options | {"features": terms}
    return Case(test, data, terms + one_of([], ["strata(centre)"]), options)


def run(seed, data=None, **changes):
    """The p-values, and the statistics of the kernel pairs or the features."""
    test, original, terms, options = case(seed)
    data = original if data is None else data
    formula = f"Surv({'start, ' * ('start' in data)}time, status) ~ {' + '.join(terms)}"
    result = test(formula, data, n_resamples=199, rng=seed, n_jobs=1, **options | changes)
    table = result if test is klr.screen else result.components
    return {"pvalue": np.append(result.pvalue, table["pvalue"]), "statistic": table["statistic"].to_numpy()}


unchanged = cache(run)


def assert_same(found, expected):
    """Resampled p-values are multiples of 1 / 200, so they must be equal."""
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-3, atol=1e-9, err_msg=name)


def each_case(applies=lambda case: True):
    return pytest.mark.parametrize("seed", [seed for seed in SEEDS if applies(case(seed))])


@each_case()
def test_row_order(seed):
    assert_same(run(seed, case(seed).data.sample(frac=1, random_state=seed)), unchanged(seed))


@each_case()
def test_time_unit(seed):
    data = case(seed).data
    assert_same(run(seed, data.assign(**data.filter(["start", "time"]) / 365.25)), unchanged(seed))


def relabelled(data, rng, rename):
    def shuffled(column):
        return rename(column.astype("category").cat, rng.permutation(column.unique()))

    return data.assign(**{name: shuffled(data[name]) for name in LABELLED})


@each_case()
def test_the_order_of_levels(seed):
    data = relabelled(case(seed).data, np.random.default_rng(seed), lambda old, new: old.reorder_categories(new))
    assert_same(run(seed, data), unchanged(seed))


@each_case()
def test_renamed_levels(seed):
    """Labels order the strata and tied rows, and so decide which gets which random draw. The limit has no draws."""
    data = relabelled(case(seed).data, np.random.default_rng(seed), lambda old, new: old.rename_categories(new))
    data = data.astype(dict.fromkeys(LABELLED, str))
    assert_same(run(seed, data, null="asymptotic"), unchanged(seed, null="asymptotic"))


@each_case(lambda case: "start" in case.data)
def test_split_follow_up(seed):
    data = case(seed).data
    for cut in data["time"].quantile([0.2, 0.6], interpolation="lower"):
        crossing = (data["start"] < cut) & (cut < data["time"])
        parts = data[~crossing], data[crossing].assign(time=cut, status=0), data[crossing].assign(start=cut)
        data = pd.concat(parts, ignore_index=True)
    assert_same(run(seed, data), unchanged(seed))


@each_case(lambda case: case.options.get("weight_type") == "frequency")
def test_frequency_weights_against_expanded_rows(seed):
    """The table promises the expanded rows' null, and not their random draws."""
    data = case(seed).data
    expanded = data.loc[data.index.repeat(data["weight"])].assign(id=lambda rows: np.arange(len(rows)))
    found = run(seed, expanded, null="asymptotic", weights=None, weight_type=None)
    assert_same(found, unchanged(seed, null="asymptotic"))
