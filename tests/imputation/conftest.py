import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def imputations():
    """Three copies of a cohort, in which a third of z, of grade and of marker are guesses."""
    rng, n = np.random.default_rng(1), 150
    z, arm = rng.normal(size=n), rng.choice(["a", "b", "c"], n)
    x = 0.6 * z + rng.normal(size=n)
    time = rng.exponential(size=n) / np.exp(0.5 * z + 0.3 * x + 0.5 * (arm == "b"))
    status = (rng.random(n) < 0.75) * 1
    whole = pd.DataFrame({"time": time, "status": status, "x": x, "z": z, "arm": arm}).assign(
        grade=rng.choice(["high", "low"], n),
        marker=rng.normal(size=n),
        kind=status * rng.integers(1, 3, n),
        entry=time * rng.uniform(0, 0.3, n),
        centre=np.arange(n) % 30,
        w=rng.integers(1, 4, n),
    )
    gap = rng.random(n) < 1 / 3
    return [
        whole.assign(
            z=whole.z.mask(gap, rng.normal(size=n)),
            marker=whole.marker.mask(gap, rng.normal(size=n)),
            grade=whole.grade.mask(gap, rng.choice(["high", "low"], n)),
        )
        for _ in range(3)
    ]


@pytest.fixture(scope="session")
def stacked(imputations):
    """As mice writes it, with the original data as imputation 0."""
    original = imputations[0].assign(z=imputations[0].z.where(imputations[0].z == imputations[1].z))
    return pd.concat([one.assign(**{".imp": k}) for k, one in enumerate([original, *imputations])], ignore_index=True)
