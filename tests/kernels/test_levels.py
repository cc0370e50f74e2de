"""Factors with too many levels for indicator columns."""

import numpy as np
import pytest

import klr
from klr.data import covariates
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")


@pytest.fixture
def data():
    data = oracle.random_data(1, 150)
    return data.assign(site=[f"site {code}" for code in np.random.default_rng(0).integers(20, size=150)])


@pytest.mark.parametrize("tested", ["site", "x + site + arm", "site * arm + x:arm"])
@pytest.mark.parametrize("null", ["wild", "riskset"])
@pytest.mark.parametrize("kernel", ["linear", {"site": "linear"}])
def test_linear_kernel_without_indicators(monkeypatch, data, tested, null, kernel):
    options = {"kernel": kernel, "null": null, "n_resamples": 99, "rng": 1}
    expected = klr.kernel_logrank(oracle.formula(data, tested), data, **options)
    monkeypatch.setattr(covariates, "MOST_INDICATORS", 10)
    found = klr.kernel_logrank(oracle.formula(data, tested), data, **options)
    assert found.statistic == pytest.approx(expected.statistic, rel=1e-10)
    np.testing.assert_allclose(found.null_distribution, expected.null_distribution, rtol=1e-6)


@pytest.mark.parametrize("adjust_model", ["flexible", "cox"])
def test_adjusting_for_thousands_of_levels_points_to_strata(adjust_model):
    data = oracle.random_data(1, 5000).assign(site=[f"site {row // 2}" for row in range(5000)])
    with pytest.raises(ValueError, match=r"'site' has 2,500 levels.*strata\(site\)"):
        klr.kernel_logrank("Surv(time, status) ~ x", data, adjust="z + site", adjust_model=adjust_model)
