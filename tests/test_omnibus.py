import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import klr
from klr.kernels import Gaussian, Linear
from klr.simulate import rejection_rate, scenario
from tests import oracle

FORMULA = "Surv(time, status) ~ x"


def scores(values):
    return norm.ppf((pd.Series(values).rank().to_numpy() - 0.5) / len(values))


def whitened(kernel, regulariser, centred=True):
    centring = np.eye(len(kernel)) - centred / len(kernel)
    sizes, axes = np.linalg.eigh(centring @ kernel @ centring)
    shares = sizes / (sizes + regulariser * sizes[-1])
    return len(kernel) * axes * np.where(shares > 0.02 * shares[-1], shares, 0) @ axes.T


@pytest.mark.parametrize("solver", ["exact", "lowrank"])
@pytest.mark.parametrize("design", ["plain", "tied strata entry"])
def test_ranks_whitening_and_sums_equal_their_definitions(design, solver):
    data = oracle.random_data(1, 120, design).assign(w=lambda d: (d["w"] * 9).round())
    x, w = (oracle.standardised(scores(data[name])) for name in "xw")
    shares = (data.loc[data["status"] == 1, "time"].rank().to_numpy() - 0.5) / data["status"].sum()
    time = np.exp(-(((shares[:, None] - shares) / (2 * (1 - 0.5**0.5))) ** 2))
    cases = [
        (Gaussian(ranks=True), oracle.gaussian(np.hstack([x, w]))),
        (Linear(ranks=True), x @ x.T + w @ w.T),
        (Gaussian(ranks="uniform"), oracle.gaussian(oracle.standardised(data[["x", "w"]].rank()))),
        (Gaussian(ranks=True, additive=True), oracle.gaussian(x) + oracle.gaussian(w)),
        (Gaussian(scale=2, ranks=True, whiten=0.01), whitened(oracle.gaussian(np.hstack([x, w]), 2), 0.01)),
        (Gaussian(ranks=True, whiten=0.1, additive=True), sum(whitened(oracle.gaussian(one), 0.1) for one in (x, w))),
    ]
    options = {"time_kernel": Gaussian(scale=2, ranks=True, whiten=0.1), "solver": solver, "n_resamples": 9}
    for kernel, matrix in cases:
        result = klr.kernel_logrank(oracle.formula(data, "x + w"), data, kernel=kernel, **options)
        assert result.statistic == pytest.approx(oracle.form(data, matrix, whitened(time, 0.1, False)).sum(), 1e-3), (
            kernel
        )


def test_bad_kernel_options_are_refused(lung):
    for options in ({"ranks": "yes"}, {"whiten": 0}, {"additive": 1}):
        with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
            Gaussian(**options)
    with pytest.raises(ValueError, match="time is only one"):
        klr.kernel_logrank("Surv(time, status) ~ age", lung, time_kernel=Gaussian(additive=True))
    with pytest.raises(ValueError, match="omnibus"):
        klr.check_cox("Surv(time, status) ~ age", lung, adaptive="omnibsu")


def test_only_ranks_matter(lung):
    expected = klr.omnibus_logrank("Surv(time, status) ~ age", lung, rng=1)
    found = klr.omnibus_logrank(
        "Surv(sqrt(time), status) ~ exp(age / 5)", lung.sample(frac=1, random_state=0), rng=1, n_jobs=1
    )
    assert found.pvalue == expected.pvalue
    assert (expected.kernel, expected.null) == ("omnibus", "riskset")


@pytest.mark.parametrize(
    "source",
    [scenario("log_normal"), scenario("minority"), scenario("tied_times"), scenario("matched_pairs")],
    ids=lambda one: one.name,
)
def test_level(source):
    table = rejection_rate(source, 100, "omnibus", n_datasets=200, n_resamples=99, rng=1, n_jobs=1)
    assert table["rate"].item() < 0.095  # three standard errors


def test_one_effect_among_ten_does_not_drown():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(300, 10))
    result = klr.omnibus_logrank(
        klr.Surv(rng.exponential(size=300) / np.exp(0.3 * x[:, 3] ** 2)), x, rng=1, n_resamples=1999
    )
    assert result.pvalue < 0.01
    stored = pickle.loads(pickle.dumps(result))
    alone = int(np.flatnonzero(stored.components["kernel"] == "x4 alone")[0])
    low, middle, high = stored.witness([0.3], np.outer([-2, 0, 2], np.eye(10)[3]), component=alone)[0]
    assert min(low, high) > middle


def test_small_pvalues_pass_the_floor(rscript):
    data = pd.DataFrame(rscript("as.list(retinopathy[c('id', 'futime', 'status', 'trt')])"))
    formula = "Surv(futime, status) ~ trt + strata(id)"
    logrank = rscript(
        "pchisq(survdiff(Surv(futime, status) ~ trt + strata(id), retinopathy)$chisq, 1, lower.tail = FALSE)"
    )
    omnibus = klr.omnibus_logrank(formula, data, rng=1)
    assert logrank / 3 < omnibus.pvalue < 30 * logrank
    assert not omnibus.at_floor
    assert "saddle-point tail" in repr(omnibus)
    released = klr.kernel_logrank(formula, data, time_kernel="constant", rng=1)
    assert (released.pvalue, released.at_floor) == (1e-4, True)
    assert released.asymptotic_pvalue == pytest.approx(logrank)
    assert "asymptotic value 1.8e-07" in repr(released)


def test_tables_mark_a_floor_and_take_the_omnibus_test():
    veteran, formula = klr.datasets.load_veteran(), "Surv(time, status) ~ celltype"
    table = klr.pairwise_logrank(formula, veteran, n_resamples=99, rng=1)
    assert table["at_floor"].tolist() == (table["pvalue"] == 0.01).tolist() != [False] * 6
    assert klr.pairwise_logrank(formula, veteran, adaptive="omnibus", n_resamples=99, rng=1)["pvalue"].min() < 0.005
    assert klr.check_cox("Surv(time, status) ~ karno", veteran, adaptive="omnibus", rng=1).pvalue < 0.01
