"""Tables of signed sums against matrix products, which the dense oracle checks in test_solvers.py."""

import numpy as np
import pytest

import klr
from klr.core.solvers import exact, signed_tables
from klr.core.solvers.draws import Multipliers
from klr.data.build import build_study
from klr.formula.model import model_frame
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore::klr.KlrWarning")


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-3), (np.float64, 1e-11)])
@pytest.mark.parametrize(("n_rows", "n_columns"), [(1, 1), (7, 33), (64, 32), (131, 70), (97, 97)])
def test_signed_forms(dtype, tolerance, n_rows, n_columns):
    data = oracle.random_data(1, 400)
    multipliers = Multipliers(build_study(model_frame(oracle.formula(data), data)).risk, None, 5, 0)
    triangular, resamples = n_rows == n_columns, slice(128, 2304)
    tile = np.random.default_rng(0).normal(size=(n_rows, n_columns)).astype(dtype)
    tile = np.triu(tile) if triangular else tile
    events, found = (slice(3, 3 + n_rows), slice(50, 50 + n_columns)), np.zeros(2176)
    left, right = (multipliers.sign_bits(own, resamples) for own in events)
    signed_tables.add_signed_forms(tile, left, right, triangular, signed_tables.empty_tables(dtype), found)
    u, v = (np.sign(multipliers.block(own, resamples, np.float64)) for own in events)
    np.testing.assert_allclose(found, (u * (tile @ v)).sum(axis=0), atol=tolerance)


@pytest.mark.parametrize("design", oracle.DESIGNS)
@pytest.mark.parametrize("adjust", [None, "z + I(z * w)"])
@pytest.mark.parametrize("test", [klr.kernel_logrank, klr.adaptive_logrank])
def test_both_paths_give_the_same_resamples(monkeypatch, design, adjust, test):
    monkeypatch.setattr(exact, "_RESAMPLES_HELD", 256)
    data, results = oracle.random_data(2, 600, design), []
    for by_tables in (True, False):
        monkeypatch.setattr(signed_tables, "are_faster", lambda _, answer=by_tables: answer)
        options = {"adjust": adjust, "null": "wild", "solver": "exact", "n_resamples": 599, "rng": 1}
        results.append(test(oracle.formula(data, "x + w + arm"), data, adjust_model="cox", **options))
    assert results[0].pvalue == results[1].pvalue
    np.testing.assert_allclose(results[0].null_distribution, results[1].null_distribution, rtol=2e-6)
