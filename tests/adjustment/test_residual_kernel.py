import numpy as np
import pytest

from klr.adjustment.kernels import ResidualKernel
from klr.core.runtime.workers import Workers
from klr.core.solvers import exact
from klr.core.solvers.form import QuadraticForm
from klr.data.build import build_study
from klr.formula.model import model_frame
from klr.inference.null_fit import NullFit
from klr.kernels import Gaussian
from klr.kernels.covariate import bind_kernel
from tests import oracle


@pytest.mark.filterwarnings("ignore::klr.KlrWarning")
@pytest.mark.parametrize("design", ["plain", "tied strata entry"])
@pytest.mark.parametrize(("tested", "on_features"), [("x", True), ("x + w + arm", False)])
def test_both_splits_are_the_dense_residual_kernel(design, tested, on_features, monkeypatch):
    monkeypatch.setattr(exact, "tile_size", lambda n_steps: 37)
    data, known = oracle.random_data(0, 200, design), ["a", "b", "c", "d"]
    data[known] = np.random.default_rng(1).normal(size=(200, 4)) + data[["x"]].to_numpy() / 2
    study, everything = build_study(model_frame(oracle.formula(data, tested), data, known)), slice(None)
    fit, plain = NullFit(study, [Gaussian()]), bind_kernel(Gaussian(), study, None)
    kernel = ResidualKernel(plain, fit.flexible, Workers(1), determined=False)
    assert (kernel.split.base is None) == on_features

    scores = fit.risk.centre(fit.flexible.residuals(np.eye(200))[fit.risk.row])
    expected = scores @ plain.block(everything, everything) @ scores.T
    centring = fit.risk.centre(np.eye(200)[fit.risk.row])
    np.testing.assert_allclose(centring @ kernel.block(everything, everything) @ centring.T, expected, atol=1e-10)
    statistic = exact.exact_statistics(QuadraticForm(fit.risk, [kernel], fit.time_grams, [(0, 0)]), Workers(1))
    assert statistic == pytest.approx(np.vdot(expected, fit.time_grams[0].block(everything, everything)) / 200, 1e-10)
