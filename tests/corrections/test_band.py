import numpy as np
import pytest
from scipy.optimize import brentq

import klr
from tests.corrections.dense import RiskSets, cox_columns
from tests.corrections.dense_adjustment import Adjustment
from tests.corrections.dense_band import Band, local_hazard_ratios
from tests.corrections.dense_censoring import incidence_risk_sets
from tests.corrections.studies import SCORE, call, study

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")
# The study's traits, the variable, the adjustment's model, and whether by time.
CASES = {
    "two groups": ((), "arm", None, False),
    "groups": (("tied", "strata", "entry"), "stage", None, False),
    "a number": (("tied",), "x", None, False),
    "by time": ((), "stage", None, True),
    "flexible": (("strata",), "x", "flexible", False),
    "flexible, by time": (("tied",), "arm", "flexible", True),
    "cox": (("tied",), "x", "cox", False),
    "clusters": (("clusters", "strata"), "x", None, False),
    "clusters, groups": (("clusters",), "stage", None, False),
    "clusters, flexible": (("clusters",), "x", "flexible", False),
    "clusters, cox": (("clusters",), "x", "cox", False),
    "weights": (("weights",), "x", None, False),
    "incidence": (("competing",), "x", None, False),
}


def rate_of_a_window(table, dense):
    """klr simulates this one number. It is read off the first upper limit, and must then give all the others."""
    return brentq(lambda alpha: dense.limits(alpha)[1, 0] - table["upper"][0], 1e-6, 0.5, xtol=1e-12)


@pytest.mark.parametrize("case", CASES)
def test_the_limits_and_their_joint_error_rate(case):
    traits, name, model, by_time = CASES[case]
    data, robust = study(*traits), bool({"clusters", "weights", "competing"} & set(traits))
    risk = incidence_risk_sets(data, [name]) if "competing" in traits else RiskSets(data)
    fit = {"adjustment": Adjustment(risk, ["z"], robust)} if model == "flexible" else {}
    fit |= {"z": cox_columns(data, ["z"])} if model == "cox" else {}
    dense = Band(risk, name, robust=robust, by_time=by_time, **fit)

    options = {"adjust": "z", "adjust_model": model} if model else {}
    table = call(klr.kernel_logrank, data, name, n_resamples=9, **SCORE, **options).effect(by_time=by_time)
    alpha, tolerance = rate_of_a_window(table, dense), 1e-3 if model == "flexible" else 1e-6
    np.testing.assert_allclose(table["ratio"], dense.ratio, rtol=tolerance)
    np.testing.assert_allclose(table[["lower", "upper"]].T, dense.limits(alpha), rtol=tolerance)
    assert dense.error(alpha) == pytest.approx(0.05, abs=0.005)  # either side's standard error is about 0.001


def test_the_tested_variables_share_the_error():
    data = study()
    table = call(klr.kernel_logrank, data, "x + stage", n_resamples=9).effect("x", level=0.8)
    dense = Band(RiskSets(data), "x")
    assert dense.error(rate_of_a_window(table, dense)) == pytest.approx(0.1, abs=0.008)


def test_the_hazard_ratio_along_a_marker():
    data = study("tied", "strata", "weights")
    table = call(klr.interaction_logrank, data, "x", by="arm", adjust="z + sex", n_resamples=9).effect()
    np.testing.assert_allclose(table["ratio"], local_hazard_ratios(data, "x", ["z", "sex"]), rtol=1e-4)
