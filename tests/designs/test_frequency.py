"""Frequency weights against the data that they stand for."""

import numpy as np
import pandas as pd
import pytest

import klr
from klr.estimates.curves import group_curves
from tests import oracle

COUNTED = {"weights": "count", "weight_type": "frequency"}
pytestmark = pytest.mark.filterwarnings("ignore:The times are so coarse", "ignore:The Cox model of the known factors")


def table_and_subjects(seed, design="plain", n=130):
    data = oracle.random_data(seed, n, design)
    data["count"] = np.random.default_rng(seed).integers(0, 5, n)
    return data, data.loc[data.index.repeat(data["count"])].reset_index(drop=True)


@pytest.mark.parametrize("design", ["plain", "tied entry strata"])
@pytest.mark.parametrize("null", ["asymptotic", "wild", "riskset", "auto"])
@pytest.mark.parametrize(
    ("test", "covariates", "options"),
    [
        (klr.kernel_logrank, "x + w + arm", {}),
        (klr.kernel_logrank, "x", {"adjust": "z", "adjust_model": "cox"}),
        (klr.kernel_logrank, "x", {"adjust": "z + w"}),
        (klr.adaptive_logrank, "x + w", {}),
        (klr.omnibus_logrank, "x", {}),
        (klr.interaction_logrank, "x", {"by": "arm"}),
    ],
)
@pytest.mark.filterwarnings("ignore:null=", "ignore:.*rows start just when another stops")
def test_the_table_gives_the_subjects_answer(test, covariates, options, null, design):
    table, subjects = table_and_subjects(1, design)
    formula, options = oracle.formula(table, covariates), options | {"null": null, "rng": 1, "n_resamples": 499}
    found, expected = test(formula, table, **options, **COUNTED), test(formula, subjects, **options)
    assert (found.n, found.n_events, found.null) == (expected.n, expected.n_events, expected.null)
    # The flexible adjustment's fits stop at a loose tolerance.
    tolerance = 1e-3 if found.adjust_model == "flexible" else 1e-7
    assert found.components["statistic"].tolist() == pytest.approx(expected.components["statistic"], rel=tolerance)
    assert found.pvalue == pytest.approx(expected.pvalue, rel=tolerance, abs=0.0021 if found.n_resamples else 0)


def test_a_screen_of_the_table():
    table, subjects = table_and_subjects(2)
    table["rare"], subjects["rare"] = (np.exp(2 * one["x"]) / one["time"] for one in (table, subjects))
    found = klr.screen("Surv(time, status)", table, ["x", "rare"], n_jobs=1, **COUNTED)
    expected = klr.screen("Surv(time, status)", subjects, ["x", "rare"], n_jobs=1)
    assert found["n"].tolist() == expected["n"].tolist()
    assert found["pvalue"].tolist() == pytest.approx(expected["pvalue"], rel=0.01)


@pytest.mark.parametrize("options", [{"cluster": "id"}, {"cause": 1, "competing": "incidence"}])
def test_with_clusters_and_with_competing_risks(options):
    table, subjects = (
        one.assign(id=(one["w"] * 40).astype(int), status=one["status"] * (1 + (one["z"] > 0) * ("cause" in options)))
        for one in table_and_subjects(3)
    )
    found = klr.kernel_logrank("Surv(time, status) ~ x", table, null="asymptotic", **options, **COUNTED)
    expected = klr.kernel_logrank("Surv(time, status) ~ x", subjects, null="asymptotic", **options)
    assert (found.statistic, found.pvalue) == pytest.approx((expected.statistic, expected.pvalue), rel=1e-6)


@pytest.mark.parametrize("options", [{"adjust": "z"}, {"by": "arm"}])
def test_with_clusters_and_the_flexible_adjustment(options):
    table, subjects = (one.assign(id=(one["w"] * 40).astype(int)) for one in table_and_subjects(3))
    test = klr.interaction_logrank if "by" in options else klr.kernel_logrank
    found = test("Surv(time, status) ~ x + cluster(id)", table, null="asymptotic", **options, **COUNTED)
    expected = test("Surv(time, status) ~ x + cluster(id)", subjects, null="asymptotic", **options)
    assert (found.statistic, found.pvalue) == pytest.approx((expected.statistic, expected.pvalue), rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"adjust": "z"}, {"adjust": "z", "adjust_model": "cox"}, {"by": "arm"}])
def test_effects_and_curves(options):
    table, subjects = table_and_subjects(4)
    test = klr.interaction_logrank if "by" in options else klr.kernel_logrank
    found = test("Surv(time, status) ~ x", table, n_resamples=9, **options, **COUNTED)
    expected = test("Surv(time, status) ~ x", subjects, n_resamples=9, **options)
    for by_time in (False, True):
        tables = [one.effect(by_time=by_time).drop(columns="significant") for one in (found, expected)]
        pd.testing.assert_frame_equal(*tables, rtol=2e-3)
    curves = [group_curves(one._model, None, "survival", 3)["curves"] for one in (found, expected)]
    for one, other in zip(*curves, strict=True):
        for name in ("times", "values", "lower", "at_risk"):
            np.testing.assert_allclose(one[name], other[name], rtol=1e-6)


@pytest.mark.parametrize("null", ["auto", "wild"])
def test_billions_of_subjects_are_not_written_out(null):
    table = pd.DataFrame({"time": [1, 1, 2, 2] * 2, "status": [1, 0, 1, 0] * 2, "arm": [0] * 4 + [1] * 4})
    table["count"] = 10**9 + np.array([60_000, 0, 0, 0, 0, 0, 0, 0])
    result = klr.kernel_logrank("Surv(time, status) ~ arm", table, time_kernel="constant", null=null, rng=1, **COUNTED)
    # The log-rank test by hand: O - E = 22,500 at the first time, with variances 3 / 8 and 1 / 4 billion.
    assert result.pvalue == pytest.approx(0.3681, abs=0.015)
    assert result.n == table["count"].sum()
