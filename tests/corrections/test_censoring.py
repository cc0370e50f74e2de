import pytest

import klr
from tests.corrections.dense import cox_columns
from tests.corrections.dense_censoring import classes_and_hazards, incidence_risk_sets
from tests.corrections.dense_robust import Robust
from tests.corrections.studies import SCORE, call, linear, study

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")
# The study's traits, what is tested, the known factors, and whether there are quantile classes and a Cox model.
CASES = {
    "groups": ((), ["sex", "stage"], [], False, False),
    "a Cox model of the known factors": (("tied",), ["sex"], ["z", "stage"], False, True),
    "a number": ((), ["x"], [], True, True),
    "two numbers": (("weights",), ["x", "z"], [], True, True),
    "a number within groups and strata": (("strata", "tied"), ["sex", "x"], [], True, True),
}


@pytest.mark.parametrize("case", CASES)
def test_the_incidence_score_test(case):
    traits, tested, known, has_quantiles, has_model = CASES[case]
    data = study("competing", *traits, n=900 if "strata" in traits else 400)
    classes, hazards = classes_and_hazards(data, tested, known)
    groups = data.groupby([name for name in ("sex", "stage") if name in tested] + [data.get("centre", 0 * data.x)])
    assert (len(set(classes)) > groups.ngroups, hazards.std() > 0.1) == (has_quantiles, has_model)

    adjustment = {"adjust": known, "adjust_model": "cox"} if known else {}
    result = call(klr.kernel_logrank, data, " + ".join(tested), null="asymptotic", **SCORE, **adjustment)
    z = cox_columns(data, known) if known else None
    dense = Robust(incidence_risk_sets(data, tested, known), *linear(data, tested), z=z)
    assert (result.statistic, result.pvalue) == pytest.approx((dense.statistic, dense.uncorrected_pvalue), rel=1e-5)
