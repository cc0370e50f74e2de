import numpy as np
import pytest
from scipy.stats import chi2

import klr
from tests.corrections.dense import RiskSets, mixture_tail
from tests.corrections.dense_adjustment import Adjustment, Interaction
from tests.corrections.studies import SCORE, call, gaussian, linear, study

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")
FITTED = 1e-3  # klr stops its fits a little short of the optimum
ADJUSTED = {
    "one number": ((), ["z"]),
    "products of three": (("tied",), ["z", "dose", "sex"]),
    "five factors": (("entry",), ["z", "dose", "sex", "stage", "strata"]),
    "slopes by level": (("tied", "strata", "entry"), ["z", "site"]),
    "subjects with two rows": (("visits",), ["z", "stage"]),
}
INTERACTIONS = {
    "two arms": ((), []),
    "three arms, tied": (("three arms", "tied"), ["sex"]),
    "known factors and strata": (("strata", "entry"), ["z", "stage"]),
}


def test_the_oracles_tail_is_that_of_a_chi_square():
    assert mixture_tail(np.full(3, 2.0), 17.0) == pytest.approx(chi2.sf(8.5, 3), rel=1e-7)


@pytest.mark.parametrize("case", ADJUSTED)
def test_the_adjusted_score_test(case):
    traits, known = ADJUSTED[case]
    data, known = study(*traits, *known), [name for name in known if name != "strata"]
    result = call(klr.kernel_logrank, data, "x", adjust=known, null="asymptotic", **SCORE)
    expected = Adjustment(RiskSets(data), known).asymptotic(*linear(data, ["x"]))
    assert (result.statistic, result.pvalue) == pytest.approx(expected, rel=FITTED)


def test_the_hazard_chooses_among_many_products():
    data, known = study(n=400), [f"z{k}" for k in range(19)]
    data[known] = np.random.default_rng(1).normal(size=(len(data), len(known)))
    data["time"] *= np.exp(data["z0"] * data["z1"] / 2)
    result = call(klr.kernel_logrank, data, "x", adjust=known, null="asymptotic", **SCORE)
    expected = Adjustment(RiskSets(data), known).asymptotic(*linear(data, ["x"]))
    assert (result.statistic, result.pvalue) == pytest.approx(expected, rel=FITTED)


@pytest.mark.parametrize("solver", ["exact", "lowrank"])
def test_the_adjusted_test_with_gaussian_kernels(solver):
    data = study("tied")
    result = call(klr.kernel_logrank, data, "x", adjust="z + stage", null="asymptotic", solver=solver)
    statistic, pvalue = Adjustment(RiskSets(data), ["z", "stage"]).asymptotic(*gaussian(data, "x"))
    assert result.statistic == pytest.approx(statistic, rel=FITTED)
    assert result.pvalue == pytest.approx(pvalue, rel=0.01)  # klr matches the faint eigenvalues by two moments


@pytest.mark.parametrize("case", INTERACTIONS)
def test_the_interaction_score_test(case):
    traits, known = INTERACTIONS[case]
    data = study(*traits)
    result = call(klr.interaction_logrank, data, "x", by="arm", adjust=known or None, null="asymptotic", **SCORE)
    expected = Interaction(data, ["x"], known).asymptotic(*linear(data, ["x"]))
    assert (result.statistic, result.pvalue) == pytest.approx(expected, rel=FITTED)


def test_the_interaction_statistic_with_gaussian_kernels():
    data = study("three arms", "tied")
    dense = Interaction(data, ["x"])
    phi, psi = dense.features(*gaussian(data, "x"))
    expected = ((phi.T @ dense.risk.C.T @ psi) ** 2).sum() / len(data)
    assert call(klr.interaction_logrank, data, "x", by="arm", n_resamples=9).statistic == pytest.approx(
        expected, FITTED
    )
