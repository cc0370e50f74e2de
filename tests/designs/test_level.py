"""Quick checks that the robust null holds where the plain robust score test fails."""

import numpy as np
import pytest

import klr
from benchmarks.design_cases import CASES
from benchmarks.designs import cells_of
from klr.core.tails.skewness import widening
from klr.inference import robust_units

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")


def test_leverage_mends_the_level_in_matched_pairs():
    cells = cells_of("20 matched pairs of clusters", ["score", "coxph's score"], 300, 1, 0.0)
    corrected, plain = (cell["at 0.05"] for cell in cells)
    assert corrected < 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / 300) < plain


def test_a_rare_group_without_events_is_no_finding():
    """It expects 2 events, so that none has a chance of exp(-2) = 0.14. Its rows' scores all have one sign."""
    rows = np.arange(1000)
    data = {"time": np.where(rows >= 950, rows / 1000, 2.0), "status": rows >= 950, "x": rows < 40, "id": rows}
    options = {"kernel": "linear", "time_kernel": "constant", "cluster": "id", "rng": 1}
    assert klr.kernel_logrank("Surv(time, status) ~ x", data, null="asymptotic", **options).pvalue < 1e-4
    assert 0.05 < klr.kernel_logrank("Surv(time, status) ~ x", data, **options).pvalue < 0.3


def test_the_skewness_correction_is_a_poisson_counts_likelihood_ratio():
    observed, expected = 4, 12
    square = (expected - observed) ** 2 / observed
    deviance = 2 * (observed * np.log(observed / expected) + expected - observed)
    assert square / widening(square, 1.0, 1.0, expected**-0.5) == pytest.approx(deviance)
    assert widening(square, 1.0, 1.0, -0.3) == 1


def test_pooling_very_many_clusters_keeps_the_variance(monkeypatch):
    case = CASES["100 clusters of 4, normal x"]
    data = case.draw(np.random.default_rng(0), n_clusters=12_000, size=2)

    def mean_of_null():
        return klr.kernel_logrank(case.formula, data, null="asymptotic")._model["mixture"]["weights"].sum()

    whole = mean_of_null()
    monkeypatch.setattr(robust_units, "_POOLS", 4096)
    monkeypatch.setattr(robust_units, "_MOST_VALUES", 0)
    assert 0 < abs(mean_of_null() / whole - 1) < 0.06


def test_few_clusters_a_dominant_one_and_a_heavy_row_are_warned_of():
    data = CASES["100 clusters of 4, normal x"].draw(np.random.default_rng(0))

    def warnings(**options):
        return " ".join(klr.kernel_logrank("Surv(time, status) ~ x", data, n_resamples=9, **options).warnings)

    assert warnings(cluster=data["id"]) == ""
    assert "only 10 clusters" in warnings(cluster=data["id"] // 10)
    assert "One cluster holds" in warnings(cluster=data["id"].clip(max=30))
    assert "One row has 33% of all the weight" in warnings(weights=[200] + [1] * 399, weight_type="sampling")
    few = warnings(weights=[1000] * 27 + [1] * 373, weight_type="sampling")
    assert "effective sample size of 28 from 400 rows" in few
    assert warnings(weights=[3] * 27 + [1] * 373, weight_type="sampling") == ""
    assert "too small here" in warnings(cluster="id", adjust="strata(id %/% 2)", null="asymptotic")


def test_the_band_finds_a_large_excess_in_a_few_clusters():
    (cell,) = cells_of("recurrent events, 8 of 80 exposed", ["band"], 40, 0, 2.0)
    assert cell["at 0.05"] > 0.3
