import numpy as np
import pytest
from scipy.spatial.distance import cdist

import klr
from klr import kernels
from klr.data.build import build_study
from klr.formula.model import model_frame
from klr.kernels import Gaussian, covariate
from tests import oracle

DATA = oracle.random_data(1, 90, "tied").assign(flag=lambda rows: np.where(rows["z"] > 0, 7, 3))
X = oracle.standardised(DATA[["x", "w"]])
DISTANCES = cdist(X, X)
ARM, ONE = oracle.categorical(DATA["arm"]), X[:, :1]
FLAG = oracle.standardised(DATA["flag"])


def statistic(covariates, data=DATA, **options):
    return klr.kernel_logrank(f"Surv(time, status) ~ {covariates}", data, n_resamples=9, **options).statistic


@pytest.mark.parametrize("solver", ["exact", "lowrank"])
@pytest.mark.parametrize(
    ("covariates", "kernel", "matrix"),
    [
        ("x + w + flag", "gaussian", oracle.gaussian(X) * oracle.categorical(DATA["flag"])),
        ("x + w", kernels.Gaussian(0.8), np.exp(-(DISTANCES**2) / 1.28)),
        ("x + w", kernels.Gaussian(scale=2), oracle.gaussian(X, 2)),
        ("x + arm", kernels.Gaussian(between_levels=0), oracle.gaussian(ONE) * oracle.same_level(DATA["arm"])),
        ("x + w + arm", kernels.Laplacian(), np.exp(-DISTANCES / oracle.median_distance(X)) * ARM),
        (
            "arm + flag",
            kernels.Categorical(0.2),
            oracle.categorical(DATA.arm, 0.2) * oracle.categorical(DATA.flag, 0.2),
        ),
        ("x + w + flag + arm", "linear", X @ X.T + FLAG @ FLAG.T + oracle.same_level(DATA["arm"])),
        ("x + factor(flag)", kernels.Linear(), ONE @ ONE.T + FLAG @ FLAG.T),
        (
            "x + w + arm",
            {"x": "linear", "arm": kernels.Categorical()},
            (1 + ONE @ ONE.T) * ARM * oracle.gaussian(DATA.w),
        ),
        ("w", lambda a, b: np.minimum(a, b.T), np.minimum.outer(DATA["w"].to_numpy(), DATA["w"].to_numpy())),
        ("arm", lambda a, b: a == b.T, oracle.same_level(DATA["arm"])),
        ("1", oracle.gaussian(X), oracle.gaussian(X)),
        ("1", kernels.Precomputed(DISTANCES, distances=True), X @ X.T),
    ],
)
def test_covariate_kernels(covariates, kernel, matrix, solver):
    expected = oracle.form(DATA, matrix, oracle.gaussian_time(DATA)).sum()
    assert statistic(covariates, kernel=kernel, solver=solver) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("scale", [1.0, 0.2])
def test_many_columns_near_and_far_from_the_origin(scale):
    x = np.random.default_rng(0).normal(size=(len(DATA), 6))
    found = klr.kernel_logrank(klr.Surv(DATA.time, DATA.status), x, kernel=kernels.Gaussian(scale=scale), n_resamples=9)
    dense = oracle.form(DATA, oracle.gaussian(oracle.standardised(x), scale), oracle.gaussian_time(DATA))
    assert found.statistic == pytest.approx(dense.sum(), rel=1e-12)


def test_time_kernels():
    times = DATA["time"][DATA["status"] == 1].to_numpy()
    distinct, deaths = np.unique(times, return_counts=True)
    survival = np.cumprod(np.append(1, 1 - deaths / (DATA["time"].to_numpy() >= distinct[:, None]).sum(axis=1)))
    before = survival[distinct.searchsorted(times)]
    weight, gaps = before**0.5 * (1 - before) ** 2, np.abs(times[:, None] - times)
    for kernel, matrix in [
        ("constant", 1.0),
        (kernels.Gaussian(1.5), np.exp(-(gaps**2) / 4.5)),
        (kernels.Laplacian(2), np.exp(-gaps / 2)),
        (kernels.FlemingHarrington(0.5, 2), np.outer(weight, weight)),
        (lambda s, t: s * t.T, np.outer(times, times)),
    ]:
        assert statistic("arm", time_kernel=kernel) == pytest.approx(oracle.form(DATA, ARM, matrix).sum())


def test_reported_bandwidths():
    result = klr.kernel_logrank("Surv(time, status) ~ x + w", DATA)
    assert result.bandwidth == pytest.approx(oracle.median_distance(X) / np.sqrt(2))
    assert result.time_bandwidth == pytest.approx(oracle.median_distance(DATA["time"]) / np.sqrt(2))


def test_a_function_can_take_text_that_differs_in_every_row():
    data = DATA.assign(sequence=[f"{row:08b}" for row in range(len(DATA))])

    def matches(a, b):
        return [[sum(map(str.__eq__, s, t)) for (t,) in b] for (s,) in a]

    matrix = np.array(matches(data[["sequence"]].to_numpy(), data[["sequence"]].to_numpy()))
    assert statistic("sequence", data, kernel=matches, time_kernel="constant") == pytest.approx(
        oracle.form(data, matrix).sum()
    )


def test_a_matrix_follows_dropped_and_shuffled_rows():
    data, matrix = DATA.assign(time=DATA["time"].mask(DATA.index < 4)), oracle.gaussian(X)
    order = np.random.default_rng(0).permutation(len(data))
    first = klr.kernel_logrank("Surv(time, status) ~ 1", data, kernel=matrix, rng=1)
    second = klr.kernel_logrank("Surv(time, status) ~ 1", data.iloc[order], kernel=matrix[np.ix_(order, order)], rng=1)
    assert first.pvalue == second.pvalue
    assert first.statistic == pytest.approx(statistic("1", data.iloc[4:], kernel=matrix[4:, 4:]))


@pytest.mark.parametrize(
    ("covariates", "kernel", "message"),
    [
        ("1", DISTANCES, "distances=True"),
        ("1", np.triu(oracle.gaussian(X)), "not symmetric"),
        ("1", np.eye(5), "has 5 rows but the data have 90"),
        ("1", np.full((90, 90), np.nan), "missing or infinite"),
        ("x", lambda a, b: 1.0, "a value for each pair"),
        ("x", lambda a, b: np.abs(a - b.T), "not positive semi-definite"),
        ("x", {"xx": "linear"}, "Did you mean 'x'"),
    ],
)
def test_what_is_no_kernel_is_refused(covariates, kernel, message):
    with pytest.raises(ValueError, match=message):
        statistic(covariates, kernel=kernel)


def test_bad_settings():
    for make in (lambda: kernels.Gaussian(0), lambda: kernels.Categorical(1), lambda: kernels.FlemingHarrington(-1)):
        with pytest.raises(ValueError, match="must be"):
            make()
    with pytest.raises(TypeError, match="time_kernel must be"):
        statistic("x", time_kernel=kernels.Fisher())


@pytest.mark.parametrize("decimals", [0, 1, 9])
@pytest.mark.parametrize("ranks", [True, "uniform"])
def test_a_kernel_remembered_by_its_ties_is_the_one_bound_to_the_rows(decimals, ranks, monkeypatch):
    data = oracle.random_data(0, 120).round({"x": decimals})
    kernel, new = Gaussian(scale=2, ranks=ranks, whiten=0.03), np.linspace(-4, 4, 30)[:, None]

    def bound():
        return covariate.bind_kernel(kernel, build_study(model_frame("Surv(time, status) ~ x", data, None)), None)

    remembered = bound()
    monkeypatch.setattr(covariate, "_MOST_ROWS_REMEMBERED", 0)
    found, expected = (one.between(one.encode(new), one.points) for one in (remembered, bound()))
    assert remembered.description == bound().description
    np.testing.assert_allclose(found, expected, atol=1e-7)
