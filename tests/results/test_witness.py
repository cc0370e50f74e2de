import numpy as np
import pytest

import klr
from klr.kernels import Gaussian
from klr.simulate import scenario
from tests import oracle


@pytest.mark.filterwarnings("ignore::klr.KlrWarning")
@pytest.mark.parametrize("design", oracle.DESIGNS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"adjust": "z", "adjust_model": "cox"},
        {"kernel": "fisher", "time_kernel": "constant"},
        {"kernel": {"x": "linear"}, "solver": "lowrank"},
    ],
)
def test_its_logrank_score_reproduces_the_statistic(design, options):
    data = oracle.random_data(1, 80, design)
    result = klr.kernel_logrank(oracle.formula(data, "x + log(w) + arm"), data, n_resamples=9, **options)
    weights = oracle.cox_weights(data, data[["z"]].to_numpy()) if "adjust" in options else 1.0
    score = (oracle.centring(data, weights) * result.witness(data["time"][data["status"] == 1], data)).sum() / len(data)
    assert len(data) * score**2 == pytest.approx(result.statistic, rel=1e-7)
    assert score > 0


def test_weighted_witness_reproduces_the_statistic():
    data = oracle.random_data(2, 80, "tied entry")
    result = klr.kernel_logrank(oracle.formula(data), data, time_kernel=klr.kernels.FlemingHarrington(1, 1))
    score = (oracle.centring(data) * result.witness(data["time"][data["status"] == 1], data)).sum()
    assert score**2 / len(data) == pytest.approx(result.statistic)


def test_recovers_the_u():
    result = klr.kernel_logrank("Surv(time, status) ~ x", scenario("u_shape").sample(3000, 1), time_kernel="constant")
    x = np.linspace(-0.9, 0.9, 19)
    assert np.corrcoef(result.witness(data={"x": x})[0], -(x**2))[0, 1] > 0.9


def test_recovers_the_checkerboard():
    data = scenario("checkerboard").sample(2000, 1)
    result = klr.kernel_logrank(
        "Surv(time, status) ~ x", data, kernel=Gaussian(scale=0.3), time_kernel=Gaussian(scale=0.5)
    )
    times, x = (np.arange(4) + 0.5) * np.pi, np.arange(-2, 3) / 2.5
    witness = result.witness(times, {"x": x})
    expected = np.sign(np.sin(np.round(2.5 * x) * np.pi + times[:, None]))
    np.testing.assert_array_equal(np.sign(witness - witness.mean(axis=1, keepdims=True)), expected)


def test_new_data(colon):
    result = klr.adaptive_logrank("Surv(time, status) ~ scale(age) + rx", colon, n_resamples=99)
    values = result.witness(500, {"scale(age)": [0, None], "rx": ["Lev", "Obs"]}, component=0)
    assert np.isnan(values).tolist() == [[False, True]]
    with pytest.raises(ValueError, match="depends on the whole column"):
        result.witness(500, colon)
    with pytest.raises(ValueError, match="had no level 'placebo'"):
        result.witness(500, {"scale(age)": [0], "rx": ["placebo"]})
    with pytest.raises(ValueError, match="no such component"):
        result.witness(500, colon, component=30)
