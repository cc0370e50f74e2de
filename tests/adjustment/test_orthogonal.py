import numpy as np
import pytest

from klr.adjustment.flexible import _orthogonal


@pytest.mark.parametrize("n_functions", [10, 36, 90])
def test_the_basis_is_the_principal_components_of_what_the_linear_columns_leave(n_functions):
    """With fewer functions than rows, about as many, and more. The second stratum has no events, and so no weight."""
    rng, sizes = np.random.default_rng(0), np.array([25, 5, 10])
    linear, smooth = rng.normal(size=(6, 40)), rng.normal(size=(n_functions, 40))
    root, strata = np.repeat([0.8, 0.0, 1.5], sizes), np.repeat(np.eye(3), sizes, axis=0)
    basis, variances, n_linear = _orthogonal(linear, smooth.copy(), sizes, root**2, np.ones(40))

    z, left = (one.T - strata @ np.linalg.lstsq(strata, one.T, rcond=None)[0] for one in (linear, smooth))
    left -= z @ np.linalg.lstsq(root[:, None] * z, root[:, None] * left, rcond=None)[0]
    _, lengths, axes = np.linalg.svd(root[:, None] * left, full_matrices=False)
    kept = lengths**2 > 0.01
    assert n_linear == 6
    np.testing.assert_allclose(variances[:5:-1], lengths[kept] ** 2)
    np.testing.assert_allclose(abs(basis[:, :5:-1]), abs(left @ axes[kept].T), atol=1e-9)
