"""Both solvers against the dense oracle, draw by draw."""

import numpy as np
import pytest

import klr
from klr.core.runtime.workers import Workers
from klr.core.solvers import exact, finite_members, lowrank, lowrank_riskset, permutation, principal
from klr.core.solvers.draws import Multipliers, draw_permutations, draw_rows
from klr.core.solvers.form import QuadraticForm
from klr.core.solvers.lowrank import FeatureForm
from klr.core.solvers.permutation import permutation_null
from klr.core.tails.chisquare import ChiSquareMixture
from klr.core.tails.spectrum import FINE, exact_moments, limits
from klr.data.build import build_study
from klr.data.frame import adjusted_by
from klr.formula.model import model_frame
from klr.inference.null_fit import NullFit
from klr.inference.options import key_and_seed
from klr.kernels import Fisher, Gaussian
from klr.kernels.covariate import bind_kernel
from klr.kernels.specs import OneVariable
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")
SOLVERS = pytest.mark.parametrize("solver", ["exact", "lowrank"])
DESIGNS = pytest.mark.parametrize("design", oracle.DESIGNS)
ADJUSTED = pytest.mark.parametrize("adjust", [None, "z + I(z * w)"])
KEY = key_and_seed(1)[0]


@pytest.fixture
def small_blocks(monkeypatch):
    """Put block boundaries everywhere: inside ties, strata and runs without events."""
    monkeypatch.setattr(exact, "tile_size", lambda n_steps: 7)
    monkeypatch.setattr(exact, "_TRIANGLE_ROWS", 3)
    streams = lowrank.FeatureForm.streams
    monkeypatch.setattr(lowrank.FeatureForm, "streams", lambda self, kernels, max_steps: streams(self, kernels, 11))
    monkeypatch.setattr(lowrank_riskset, "_EVENTS_A_SPAN", 9)
    monkeypatch.setattr(permutation, "_ROWS_A_RUN", 9)


class Case:
    """Random data in the study's own order, with the oracle's events put in the order of the sweep."""

    def __init__(self, seed, n, design, adjust=None, covariates="x + w + arm"):
        self.original, self.adjust = oracle.random_data(seed, n, design), adjust
        self.formula = oracle.formula(self.original, covariates)
        self.study = build_study(adjusted_by("cox", model_frame(self.formula, self.original, adjust)))
        self.data = data = self.original.iloc[self.study.source_rows].reset_index(drop=True)
        self.order = np.flatnonzero(data["status"]).searchsorted(self.study.risk.event_row)
        self.z = np.column_stack([data["z"], data["z"] * data["w"]]) if adjust else None
        self.weights = oracle.cox_weights(data, self.z) if adjust else 1.0
        self.kernel, self.time_kernel = oracle.default_kernel(data), oracle.gaussian_time(data)

    def run(self, **options):
        return klr.kernel_logrank(
            self.formula, self.original, adjust=self.adjust, adjust_model="cox", n_resamples=64, rng=1, **options
        )

    def quadratic_form(self, kernel):
        null_fit = NullFit(self.study, [Gaussian()])
        kernels = [bind_kernel(kernel, self.study, None)]
        return QuadraticForm(null_fit.risk, kernels, null_fit.time_kernels, [(0, 0)]), null_fit


@SOLVERS
@DESIGNS
@ADJUSTED
def test_wild_resamples(small_blocks, solver, design, adjust):
    case = Case(1, 70, design, adjust)
    g = oracle.form(case.data, case.kernel, case.time_kernel, case.weights)[np.ix_(case.order, case.order)]
    signs = np.sign(Multipliers(case.study.risk, None, KEY, 64).block(slice(0, len(g)), slice(0, 64), np.float64))
    w = signs * np.sqrt(oracle.tie_variance(case.data))[case.order, None]
    if adjust:
        u = (oracle.centring(case.data, case.weights) @ case.z)[case.order]
        w -= u @ np.linalg.solve(u.T @ u, u.T @ w)
    result = case.run(null="wild", solver=solver)
    expected = np.einsum("ib,ik,kb->b", w, g, w)
    assert result.statistic == pytest.approx(g.sum(), rel=1e-9)
    np.testing.assert_allclose(result.null_distribution, expected, rtol=2e-6)
    assert result.pvalue == (1 + (expected >= g.sum()).sum()) / 65


@SOLVERS
@DESIGNS
@ADJUSTED
def test_riskset_resamples(small_blocks, solver, design, adjust):
    case = Case(2, 50, design, adjust)
    scores, _, variance = oracle.event_scores(case.data, case.kernel, case.time_kernel, case.z)
    scores = (scores * np.sqrt(variance)[:, None, None] if adjust else scores)[case.order]
    rows = draw_rows(NullFit(case.study, []).risk, KEY, slice(0, 64))
    expected = (scores[np.arange(len(scores)), rows].sum(axis=1) ** 2).sum(axis=1)
    np.testing.assert_allclose(case.run(null="riskset", solver=solver).null_distribution, expected, rtol=1e-7)


@SOLVERS
@DESIGNS
@ADJUSTED
def test_asymptotic_pvalue(small_blocks, solver, design, adjust):
    case = Case(3, 40, design, adjust)
    weights = oracle.eigenvalues(case.data, case.kernel, case.time_kernel, case.z)
    result = case.run(null="asymptotic", solver=solver)
    expected = ChiSquareMixture(weights, np.ones(len(weights))).tail(result.statistic)
    assert result.pvalue == pytest.approx(expected, rel=1e-4)


def test_asymptotic_pvalue_of_an_adjusted_weighted_test():
    case = Case(3, 200, "plain", "z + I(z * w)")
    survival = np.cumprod(np.append(1, 1 - 1 / oracle.at_risk(case.data).sum(axis=1)[:0:-1]))[::-1]
    weights = oracle.eigenvalues(case.data, case.kernel, np.outer(survival, survival), case.z)
    result = case.run(null="asymptotic", time_kernel=klr.kernels.FlemingHarrington(1))
    assert result.pvalue == pytest.approx(ChiSquareMixture(weights, np.ones(len(weights))).tail(result.statistic), 1e-4)


def test_bins_of_time_hardly_move_a_small_pvalue():
    data = oracle.random_data(4, 260)
    data["time"] *= np.exp(0.45 * data["x"])
    kernel = oracle.gaussian(data["x"])
    weights = oracle.eigenvalues(data, kernel, oracle.gaussian_time(data))
    result = klr.kernel_logrank("Surv(time, status) ~ x", data, null="asymptotic")
    assert result.pvalue < 1e-3
    assert result.pvalue == pytest.approx(ChiSquareMixture(weights, np.ones(len(weights))).tail(result.statistic), 0.01)


@DESIGNS
def test_exact_moments(design):
    case = Case(5, 40, design)
    weights = oracle.eigenvalues(case.data, case.kernel, case.time_kernel)
    moments = exact_moments(case.quadratic_form(Gaussian())[0], 0, Workers(1))
    assert moments == pytest.approx((weights.sum(), weights @ weights), rel=1e-8)


@DESIGNS
def test_a_kernel_cut_to_its_principal_directions_keeps_its_statistic_and_moments(design, monkeypatch):
    monkeypatch.setattr(principal, "FEWEST_DIRECTIONS", 12)
    case = Case(5, 60, design)
    form, fit = case.quadratic_form(Gaussian())
    cut, wholes = principal.on_principal_directions(FeatureForm(form, fit.time_features, Workers(1)))
    weights = oracle.eigenvalues(case.data, case.kernel, case.time_kernel)
    assert cut.features[0].rank < 20
    assert wholes[0].statistic == pytest.approx(oracle.form(case.data, case.kernel, case.time_kernel).sum(), rel=1e-8)
    assert wholes[0].moments == pytest.approx((weights.sum(), weights @ weights), rel=1e-8)
    leading = limits(cut, fit.event_times, FINE)[0].leading
    np.testing.assert_allclose(np.linalg.eigvalsh(leading)[-3:], weights[-3:], rtol=0.02)


@DESIGNS
@ADJUSTED
def test_narrow_kernels_side_by_side_have_the_limits_that_they_have_alone(design, adjust):
    case = Case(6, 60, design, adjust)
    fit, bend = NullFit(case.study, [Gaussian()]), Gaussian(scale=4, ranks=True, whiten=0.03)
    kernels = [bind_kernel(OneVariable(name, bend), case.study, None) for name in ("x", "arm", "w")]
    form = QuadraticForm(fit.risk, kernels, fit.time_kernels, [(0, 0), (1, 0), (2, 0)], fit.model)
    together, *alone = (
        limits(FeatureForm(one, fit.time_features, Workers(1)), fit.event_times, FINE)
        for one in (form, *(form.only([member]) for member in range(3)))
    )
    for found, (expected,) in zip(together, alone, strict=True):
        assert found.statistic == pytest.approx(expected.statistic)
        np.testing.assert_allclose(found.mixture().weights, expected.mixture().weights, atol=1e-10)


def test_exact_asymptotic_null_restores_what_a_capped_basis_misses():
    rng = np.random.default_rng(0)
    outcome, x = klr.Surv(rng.random(900), rng.random(900) < 0.6), rng.normal(size=(900, 10))
    assert klr.kernel_logrank(outcome, x, solver="lowrank", null="asymptotic").approximation_error > 0.05
    wild = klr.kernel_logrank(outcome, x, solver="exact", null="wild", rng=1)
    assert klr.kernel_logrank(outcome, x, solver="exact", null="asymptotic").pvalue == pytest.approx(
        wild.pvalue, abs=0.04
    )


@pytest.mark.parametrize("design", ["plain", "tied strata entry"])
@pytest.mark.parametrize("fisher", [False, True])
def test_permutation_guard(small_blocks, design, fisher):
    case = Case(6, 40, design, covariates="x + w" if fisher else "x + w + arm")
    data, p, x = case.data, oracle.shares(case.data), case.data[["x", "w"]].to_numpy()
    form, null_fit = case.quadratic_form(Fisher() if fisher else Gaussian())
    found = permutation_null(
        FeatureForm(form, null_fit.time_features, Workers(1)), case.study.stratum, [fisher], KEY, 9
    )
    variation = np.diag(p.sum(axis=0)) - p.T @ p

    def studentised(order):
        if fisher:
            kernel = len(data) * x[order] @ np.linalg.solve(x[order].T @ variation @ x[order], x[order].T)
        else:
            kernel = case.kernel[np.ix_(order, order)]
            kernel = kernel * np.vdot(variation, case.kernel) / np.vdot(variation, kernel)
        return oracle.form(data, kernel, case.time_kernel).sum()

    strata = data["centre"].to_numpy() if "centre" in data else np.zeros(len(data))
    orders = draw_permutations(strata.searchsorted(strata), KEY, slice(0, 9))
    assert (strata[orders] == strata).all()
    np.testing.assert_allclose(found.draws[0], [studentised(order) for order in orders], rtol=1e-7)


@pytest.mark.parametrize("seed", range(60))
def test_statistic_on_random_shapes(small_blocks, seed):
    case = Case(100 + seed, 12 + seed, oracle.DESIGNS[seed % 5])
    expected = oracle.form(case.data, case.kernel, case.time_kernel).sum()
    assert case.run(solver="exact", n_jobs=1 + seed % 3).statistic == pytest.approx(expected, rel=1e-10)


@DESIGNS
@pytest.mark.parametrize("null", ["wild", "riskset", "asymptotic"])
def test_solvers_agree_at_their_real_block_sizes(design, null):
    data = oracle.random_data(7, 1300, design)
    formula, options = oracle.formula(data, "x + arm"), {"null": null, "n_resamples": 99, "rng": 2}
    one, other = (klr.adaptive_logrank(formula, data, solver=solver, **options) for solver in ("exact", "lowrank"))
    np.testing.assert_allclose(one.components["statistic"], other.components["statistic"], rtol=1e-5)
    assert one.pvalue == pytest.approx(other.pvalue, rel=1e-4)
    dense = oracle.form(data, oracle.gaussian(data["x"]) * oracle.categorical(data["arm"]), oracle.gaussian_time(data))
    assert one.components["statistic"].iloc[-1] == pytest.approx(dense.sum(), rel=1e-5)


@pytest.mark.parametrize("covariates", ["x + w + arm", "I(w > 0.5)"])
@DESIGNS
def test_single_precision_stays_far_inside_its_margin(covariates, design):
    form = Case(8, 1500, design, covariates=covariates).quadratic_form(Gaussian())[0]
    with Workers() as workers:
        tiled, multipliers = exact.TiledForm(form, workers), Multipliers(form.risk, None, KEY, 512)
        (single, norm), (double, _) = (
            tiled.evaluate(multipliers, [slice(0, 512)], t) for t in (np.float32, np.float64)
        )
        tabled = tiled.evaluate_by_tables(multipliers, 512, np.float32)[0]
    for found in (single, tabled):
        assert (np.abs(found.draws - double.draws) / (norm + double.draws)).max() < exact.SINGLE_PRECISION_MARGIN / 10


def test_resamples_tied_with_the_statistic_are_counted():
    data = {"time": [1, 2, 3, 4, 5], "status": [1, 1, 0, 0, 0], "arm": [1, 1, 0, 0, 0]}
    result = klr.kernel_logrank("Surv(time, status) ~ arm", data, null="wild", rng=0)
    assert result.pvalue == pytest.approx(0.5, abs=0.02)  # two of the four pairs of signs give the statistic itself


@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize("draw", ["normal", "exponential"])
def test_feature_solver_is_within_its_tolerance_at_20000_rows(columns, draw):
    rng = np.random.default_rng(9)
    outcome = klr.Surv(rng.exponential(size=20_000), rng.random(20_000) < 0.6)
    x = getattr(rng, draw)(size=(20_000, columns))
    one, other = (klr.kernel_logrank(outcome, x, solver=s, null="wild", n_resamples=9) for s in ("exact", "lowrank"))
    assert not other.rank_capped
    assert other.statistic == pytest.approx(one.statistic, rel=1e-4)


def test_works_without_the_compiler(python):
    code = """
        import klr, numpy as np
        data = klr.datasets.load_veteran().head(40)
        with np.errstate(over="ignore"):  # the hash wraps around on purpose
            for null in ("wild", "riskset", "asymptotic"):
                options = dict(adjust="age", adjust_model="cox", null=null, n_resamples=20, rng=1, n_jobs=1)
                print(round(klr.kernel_logrank("Surv(time, status) ~ karno + diagtime", data, **options).pvalue, 8))
            for chosen in ({"null": "wild", "n_resamples": 512}, {"null": "riskset", "solver": "lowrank"}):
                print(klr.kernel_logrank("Surv(time, status) ~ diagtime", data, **options | chosen).pvalue)
    """
    assert python(code, NUMBA_DISABLE_JIT="1") == python(code)


@ADJUSTED
@pytest.mark.parametrize("null", ["wild", "riskset"])
def test_finite_members_give_the_same_resamples_apart(monkeypatch, adjust, null):
    data, found = oracle.random_data(10, 200, "tied strata entry"), []
    options = {"adjust": adjust, "adjust_model": "cox", "null": null, "solver": "exact", "n_resamples": 99, "rng": 1}
    for fewest in (0, np.inf):
        monkeypatch.setattr(finite_members, "FEWEST_EVENTS", fewest)
        found.append(klr.adaptive_logrank(oracle.formula(data, "x + w"), data, **options))
    np.testing.assert_allclose(found[0].components["statistic"], found[1].components["statistic"])
    np.testing.assert_allclose(found[0].null_distribution, found[1].null_distribution)


@SOLVERS
def test_checking_a_cox_model_when_every_row_has_the_one_event_time(solver):
    data = {"time": [1] * 8, "status": [1] * 8, "x": [1, 0, 0, 1, 1, 1, 1, 1]}
    assert klr.check_cox("Surv(time, status) ~ x", data, solver=solver, n_resamples=19, rng=1).pvalue == 1
