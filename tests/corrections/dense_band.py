"""docs/technical.md: the band, one window at a time."""

from typing import NamedTuple

import numpy as np
from scipy.stats import beta, norm

from tests.corrections.dense import RiskSets, cox_columns, indicators, is_group, normal_score, rank
from tests.corrections.dense_robust import Leverage


def quantiles(values, shares):
    return np.unique(np.quantile(values, shares, method="inverted_cdf"))


def value_windows(column):
    """Each window's K, and its centre's normal score."""
    if is_group(column) or column.nunique() <= 7:
        return [(level, None) for level in indicators(column).T]
    s, edge = normal_score(column), norm.ppf(np.clip(5 / len(column), 0.002, 0.04))
    centres = [s[column == value][0] for value in quantiles(column, norm.cdf(np.linspace(edge, -edge, 25)))]
    return [(np.exp(-((s - centre) ** 2) / (2 * 0.45**2)), centre) for centre in centres]


def time_windows(times):
    u = rank(times)
    return [np.exp(-((u - u[times == t][0]) ** 2) / (2 * 0.2**2)) for t in quantiles(times, np.arange(0.5, 10) / 10)]


def clopper_pearson(share, trials, alpha):
    hits, misses = share * trials, (1 - share) * trials
    return np.array([beta.ppf(alpha / 2, hits, misses + 1), beta.ppf(1 - alpha / 2, hits + 1, misses)])


class Window(NamedTuple):
    share: float
    null_share: float
    near: float  # the trials of the limit on the null's side: N0 if the risk sets are trusted, and then N1
    inner: float
    outer: float
    influence: np.ndarray


class Band:
    """Give the `adjustment`, or the columns `z` of a Cox model, or neither. `risk` has no hazards yet."""

    def __init__(self, risk, name, *, robust=False, by_time=False, adjustment=None, z=None):
        self.risk = risk = adjustment.risk if adjustment else risk if z is None else risk.under(risk.cox(z))
        self.column, self.robust, self.adjustment, self.z = risk.data[name], robust, adjustment, z
        self.units = risk.units if robust else np.eye(len(risk.w))
        values, self.kept = value_windows(self.column), 1.0
        if robust:
            leverage = Leverage(risk)
            x = leverage.centred(np.column_stack([k for k, _ in values]))
            self.kept = 1 - np.average(leverage.h(x), weights=leverage.information(x))
        times = time_windows(risk.times) if by_time else [np.ones(len(risk.times))]
        found = [
            self._window(k, centre, y * (adjustment.a if adjustment else 1)) for y in times for k, centre in values
        ]
        self.windows = Window(*map(np.array, zip(*found, strict=True)))
        self.ratio = self.windows.share / self.windows.null_share

    def _f(self, k, y, theta):
        risk, means = self.risk, (self.risk.p @ k)[:, None]
        return (risk.event_w * y) @ (risk.own * (k - theta * means) - theta * risk.p * (k - means))

    def _independent(self, k, y):
        return self.risk.covariance(k, k, self.risk.event_w * self.risk.tau * y**2)

    def _sandwich(self, influence):
        return ((influence @ self.units) ** 2).sum()

    def _null_variance(self, k, y):
        return max(self._independent(k, y), self._sandwich(self._f(k, y, 1)) if self.robust else 0)

    def _counts(self, k, y):
        """O, E, V0 and f(theta)."""
        risk, z, mass = self.risk, self.z, self.risk.event_w * y
        observed, expected = mass @ risk.own @ k, mass @ risk.p @ k
        if self.adjustment:
            left, scale = self.adjustment.residual @ k, self.adjustment.scale(y[:, None])
            expected = observed - y @ risk.C @ left
            theta = observed / expected
            f = theta * np.sqrt(scale) * self._f(left, y, 1) + (1 - theta) * (mass @ risk.own) * k
            return observed, expected, scale * self._null_variance(left, y), f
        theta, variance = observed / expected, self._null_variance(k, y)
        if z is None:
            return observed, expected, variance, self._f(k, y, theta)
        slopes = risk.slopes(z, k[:, None], y[:, None], risk.tau).ravel()
        fitted = self._f(z @ slopes, np.ones(len(y)), 1)
        variance -= slopes @ risk.covariance(z, z, risk.tau) @ slopes
        variance = self._sandwich(self._f(k, y, 1) - fitted) if self.robust else variance
        return observed, expected, variance, self._f(k, y, theta) - theta * fitted

    def _through_ranks(self, k, centre, y, theta):
        s, e = normal_score(self.column), (self.risk.event_w * y) @ (self.risk.own - theta * self.risk.p)
        moves = np.sign(s - s[:, None]) / norm.pdf(s) - np.sign(centre - s)[:, None] / norm.pdf(centre)
        influence = moves @ (e * k * (centre - s) / 0.45**2) / (2 * len(s))
        return influence - influence.mean()

    def _window(self, k, centre, y):
        (observed, expected, variance, f), total = self._counts(k, y), self.risk.event_w @ y
        if centre is not None:
            f = f + self._through_ranks(k, centre, y, observed / expected)
        share, null_share = observed / total, expected / total
        spread, null_spread = share * (1 - share), null_share * (1 - null_share)
        under_null, sandwich = null_spread * total**2 / variance, spread * total**2 / self._sandwich(f)
        shrunk = min(1, max(null_spread / spread, self._independent(k, y) / variance)) if self.robust else 1
        inner, outer = self.kept * min(under_null / shrunk, sandwich), self.kept * min(under_null, sandwich)
        trusted = not self.robust and not self.adjustment and self.z is None
        return Window(share, null_share, under_null if trusted else inner, inner, outer, f @ self.units)

    def limits(self, alpha):
        """Lower, then upper, at this error rate for a window."""
        share, null_share, *trials, _ = self.windows
        near, inner, outer = (clopper_pearson(share, one, alpha) for one in trials)
        inward = near + (inner - near) * np.minimum(1, np.abs(near - null_share) / np.abs(near - share))
        return np.where([share < null_share, share > null_share], outer, inward) / null_share

    def error(self, alpha, n_draws=40_000):
        """How often any window errs, in plain draws of normal estimates."""
        influence = self.windows.influence
        root = np.linalg.qr((influence / np.linalg.norm(influence, axis=1, keepdims=True)).T, "r")
        draws = np.random.default_rng(0).standard_normal((n_draws, len(root))) @ root
        return np.mean(np.abs(draws).max(axis=1) > norm.isf(alpha / 2))


def local_hazard_ratios(data, marker, known):
    """After an interaction test of two arms: the second's against the first, in each window of the marker."""
    risk, names = RiskSets(data), [marker, *known]
    numbers = [name for name in names if data[name].nunique() > 7 and not is_group(data[name])]
    orders = range(1, min(4, int(risk.event.sum()) // (20 * len(numbers))) + 1)
    waves = [np.cos(np.pi * order * rank(data[name])) for name in numbers for order in orders]
    columns = np.column_stack([cox_columns(data, ["arm", *names]), *waves])
    predictor, treated = risk.cox(columns), columns[:, 0]
    overall, p = np.exp(np.linalg.lstsq(columns, predictor, rcond=None)[0][0]), risk.under(predictor).p
    ratios = []
    for k, _ in value_windows(data[marker]):
        q, own = p @ (k * treated) / (p @ k), risk.event_w * k[risk.event]
        ratios.append(overall * (own * treated[risk.event]) @ (1 - q) / ((own * (1 - treated[risk.event])) @ q))
    return np.array(ratios)
