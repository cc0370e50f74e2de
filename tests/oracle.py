"""The slow, obvious twin of the method: dense matrices straight from the definitions."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform


def at_risk(data):
    """Events by rows."""
    stop, events = data["time"].to_numpy(), data[data["status"] == 1]
    times = events["time"].to_numpy()[:, None]
    inside = times <= stop
    if "start" in data:
        inside &= data["start"].to_numpy() < times
    if "centre" in data:
        inside &= events["centre"].to_numpy()[:, None] == data["centre"].to_numpy()
    return inside


def shares(data, weights=1.0):
    weighted = at_risk(data) * weights
    return weighted / weighted.sum(axis=1, keepdims=True)


def centring(data, weights=1.0):
    return np.eye(len(data))[data["status"] == 1] - shares(data, weights)


def tie_variance(data):
    events = data[data["status"] == 1]
    tied = events.groupby([name for name in ("time", "centre") if name in data])["time"].transform("size").to_numpy()
    size = at_risk(data).sum(axis=1)
    return np.where(size > 1, (size - tied) / np.maximum(size - 1, 1), 0.0)


def standardised(values):
    values = np.asarray(values, float).reshape(len(values), -1)
    return (values - values.mean(axis=0)) / values.std(axis=0)


def median_distance(points):
    distances = pdist(np.asarray(points, float).reshape(len(points), -1))
    return np.median(distances[distances > 0])


def gaussian(points, scale=1.0):
    points = np.asarray(points, float).reshape(len(points), -1)
    return np.exp(-((squareform(pdist(points)) / (scale * median_distance(points))) ** 2))


def same_level(values):
    values = np.asarray(values)
    return values[:, None] == values


def categorical(values, between=4 / 7):
    return np.where(same_level(values), 1.0, between)


def default_kernel(data):
    return gaussian(standardised(data[["x", "w"]])) * categorical(data["arm"])


def gaussian_time(data):
    events = (data["status"] == 1).to_numpy()
    return gaussian(data["time"])[np.ix_(events, events)]


def form(data, kernel, time_kernel=1.0, weights=1.0):
    c = centring(data, weights)
    return c @ kernel @ c.T * time_kernel / len(data)


def root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-12 * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])


def cox_weights(data, z):
    coefficients = np.zeros(z.shape[1])
    for _ in range(30):
        weights = np.exp(z @ coefficients)
        p = shares(data, weights)
        information = z.T @ (p.sum(axis=0)[:, None] * z) - (p @ z).T @ (p @ z)
        coefficients += np.linalg.solve(information, (centring(data, weights) @ z).sum(axis=0))
    return np.exp(z @ coefficients)


def event_scores(data, kernel, time_kernel, z=None):
    """For each event and row: what that row's event would add to the score. Then shares and tie variances.

    With `z`, what refitting the null model would take back is already subtracted.
    """
    p = shares(data, 1.0 if z is None else cox_weights(data, z))
    phi, psi, variance = root(kernel), root(time_kernel), tie_variance(data)
    scores = np.einsum("ijp,iq->ijpq", phi - (p @ phi)[:, None], psi).reshape(*p.shape, -1)
    if z is not None:
        centred, mass = z - (p @ z)[:, None], p * variance[:, None]
        cross = np.einsum("ij,ijc,ijf->cf", mass, centred, scores)
        scores = scores - centred @ np.linalg.solve(np.einsum("ij,ijc,ijd->cd", mass, centred, centred), cross)
    return scores / np.sqrt(len(data)), p, variance


def eigenvalues(data, kernel, time_kernel, z=None):
    scores, p, variance = event_scores(data, kernel, time_kernel, z)
    lines = (scores * np.sqrt(p * variance[:, None])[:, :, None]).reshape(p.size, -1)
    shorter = min(lines[p.ravel() > 0], lines.T, key=len)
    return np.maximum(np.linalg.eigvalsh(shorter @ shorter.T), 0)


DESIGNS = ["plain", "tied", "strata", "entry", "tied strata entry"]


def random_data(seed, n, design="plain"):
    rng = np.random.default_rng(seed)
    time = rng.integers(1, 9, n).astype(float) if "tied" in design else rng.exponential(size=n).round(6) + 0.01
    data = pd.DataFrame({"time": time, "status": (rng.random(n) < 0.65).astype(int)})
    if "entry" in design:
        start = time * rng.random(n) * (rng.random(n) < 0.7)
        data["start"] = np.floor(start) if "tied" in design else np.floor(start * 1e3) / 1e3
    if "strata" in design:
        data["centre"] = rng.choice(5, n, p=[0.6, 0.2, 0.1, 0.05, 0.05])
    return data.assign(x=rng.normal(size=n), w=rng.random(n), arm=rng.choice(list("abc"), n), z=rng.normal(size=n))


def formula(data, covariates="x + w + arm"):
    outcome = "Surv(start, time, status)" if "start" in data else "Surv(time, status)"
    return f"{outcome} ~ {covariates}" + (" + strata(centre)" if "centre" in data else "")
