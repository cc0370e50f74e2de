from itertools import product

import numpy as np
import pytest

import klr
from tests.corrections.dense import RiskSets, cox_columns
from tests.corrections.dense_adjustment import Adjustment, Interaction
from tests.corrections.dense_robust import Robust
from tests.corrections.studies import SCORE, call, gaussian, linear, study

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")
FITTED = 1e-3  # klr stops the flexible fits a little short of the optimum


def assert_resamples_are_sign_patterns(result, dense, tolerance):
    """Each of klr's must be one of the 2,048 that twelve clusters can give, and all but a few of those must come up."""
    possible = np.sort(dense.resamples(np.array([(1, *signs) for signs in product((1, -1), repeat=11)])))
    drawn = np.sort(result.null_distribution)
    assert result.statistic == pytest.approx(dense.statistic, rel=tolerance)
    assert drawn[-1] == pytest.approx(possible[-1], rel=tolerance)
    assert np.abs(drawn[::20, None] - possible).min(axis=1).max() < tolerance * possible[-1]
    assert drawn.mean() == pytest.approx(possible.mean(), rel=0.03)


@pytest.mark.parametrize("kernels", ["linear", "gaussian"])
@pytest.mark.parametrize("model", ["none", "cox", "flexible"])
def test_clusters_get_signs_on_their_corrected_scores(model, kernels):
    data = study("clusters", "strata", "tied", "weights")
    risk, known = RiskSets(data), ["z", "sex"]
    fit = {
        "none": {},
        "cox": {"z": cox_columns(data, known)},
        "flexible": {"adjustment": Adjustment(risk, known, True)},
    }
    dense = Robust(risk, *(linear(data, ["x"]) if kernels == "linear" else gaussian(data, "x")), **fit[model])
    options = (SCORE if kernels == "linear" else {}) | (
        {} if model == "none" else {"adjust": known, "adjust_model": model}
    )
    result = call(klr.kernel_logrank, data, "x", n_resamples=40_000, **options)
    assert_resamples_are_sign_patterns(result, dense, FITTED if model == "flexible" else 1e-4)


@pytest.mark.parametrize("traits", [("weights",), ("clusters",), ("weights", "visits")], ids=", ".join)
def test_the_leverage_of_the_flexible_adjustment(traits):
    data = study(*traits)
    result = call(klr.kernel_logrank, data, "x", adjust="z + stage", null="asymptotic", **SCORE)
    dense = Robust(None, *linear(data, ["x"]), Adjustment(RiskSets(data), ["z", "stage"], robust=True))
    assert (result.statistic, result.pvalue) == pytest.approx((dense.statistic, dense.pvalue), rel=FITTED)


@pytest.mark.parametrize("design", ["weights", "clusters"])
def test_the_leverage_of_an_interaction_test(design):
    data = study(design)
    result = call(klr.interaction_logrank, data, "x", by="arm", null="asymptotic", **SCORE)
    dense = Robust(None, *linear(data, ["x"]), Interaction(data, ["x"], robust=True))
    assert (result.statistic, result.pvalue) == pytest.approx((dense.statistic, dense.pvalue), rel=FITTED)


def test_leverage_is_measured_along_the_leading_axes_of_a_factor():
    data = study("clusters")
    table = call(klr.screen, data, "1", features=["site"], **SCORE)
    dense = Robust(RiskSets(data), *linear(data, ["site"]))
    assert table["pvalue"].item() == pytest.approx(dense.pvalue, rel=1e-6)


def rare_and_spared(seed, design):
    """A small group that has few events. Frail clusters make the residuals skewed."""
    data, rng = study(design, seed=seed), np.random.default_rng(seed)
    unit = data.get("cluster", data.index).to_numpy()
    data["x"] = (rng.permutation(unit.max() + 1) < (unit.max() + 1) // 4)[unit].astype(float)
    chance = rng.beta(0.5, 1.5, unit.max() + 1)[unit] * (1 - 0.6 * data["x"])
    return data.assign(status=(rng.random(len(data)) < chance).astype(int))


def test_each_estimate_of_the_skewness_has_its_turn():
    """A screen gives the corrected limit, which has no Monte Carlo error."""
    decisive = set()
    for seed, design in product(range(30), ("weights", "clusters")):
        data = rare_and_spared(seed, design)
        dense = Robust(RiskSets(data), *linear(data, ["x"]))
        table = call(klr.screen, data, "1", features=["x"], **SCORE)
        assert table["pvalue"].item() == pytest.approx(dense.pvalue, rel=1e-5)
        if dense.b > 1.01:
            decisive.add(min(dense.skewness, key=dense.skewness.get))
    assert decisive == {"sample", "risk sets", "clusters"}
