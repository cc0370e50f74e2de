"""The limit of the statistic: the eigenvalues of the score's covariance V.

With r covariate features phi, q time features psi, each event's tie variance v and the Kronecker product (x),

    V = sum over events i of v_i Cov(phi over risk set i) (x) psi_i psi_i' / n        r q by r q

and the statistic tends to a sum of chi-squares weighted by V's eigenvalues. Events are pooled into bins of time,
the leading part of V is diagonalised, and the rest becomes one scaled chi-square with the same mean and variance.
With few distinct times, a constant time kernel or a weight, nothing is lost to binning.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from klr.core.risk.covariance import CovarianceSum
from klr.core.risk.ranks import value_at
from klr.core.risk.sets import Span
from klr.core.runtime.jit import Array, compiled
from klr.core.runtime.workers import Workers
from klr.core.solvers.features import Features
from klr.core.solvers.form import QuadraticForm
from klr.core.solvers.lowrank import FeatureForm
from klr.core.tails.chisquare import ChiSquareMixture

_VALUES_IN_BINS = 1 << 23
_MAX_EIGENVALUES = 512
_NARROW, _FEW_ROWS, _SIDE_BY_SIDE = 6, 2048, 12


class Resolution(NamedTuple):
    n_bins: int
    negligible_variance: float  # relative to the largest: coordinates below it go to the rest


FINE = Resolution(64, 1e-4)
COARSE = Resolution(16, 2e-3)  # moves a p-value by a few per cent at most, which a screen can afford


@dataclass(frozen=True)
class Limit:
    """V for one member. Each of the c kept coordinates is a covariate direction times a time direction."""

    statistic: float
    leading: Array  # c by c: V on the kept coordinates
    trace: float
    squares: float  # the sum of all squared eigenvalues
    unadjusted: tuple[float, float]  # trace and squares before the null model is projected out
    axes: Array  # r by c: each kept coordinate's covariate direction
    time_axes: Array  # q by c: and its time direction

    def mixture(self, exact_moments: tuple[float, float] | None = None) -> ChiSquareMixture:
        """The leading eigenvalues, and s chi^2(d) for the others, whose sum is s d and whose squares sum to s^2 d.

        `exact_moments` puts back what a capped basis misses.
        """
        trace, squares = self.trace, self.squares
        if exact_moments is not None:
            trace += max(exact_moments[0] - self.unadjusted[0], 0.0)
            squares += max(exact_moments[1] - self.unadjusted[1], 0.0)
        weights = np.maximum(np.linalg.eigvalsh(self.leading), 0.0)
        scale, degrees = rest_of_spectrum(weights, trace, squares)
        if degrees == 0:
            return ChiSquareMixture(weights, np.ones(len(weights)))
        return ChiSquareMixture(np.append(weights, scale), np.append(np.ones(len(weights)), degrees))


@compiled
def rest_of_spectrum(leading: Array, trace: float, squares: float) -> tuple[float, float]:
    """s and d for what the rising `leading` eigenvalues leave. d is 0 if they leave nothing."""
    rest = trace
    for weight in leading:
        rest, squares = rest - weight, squares - weight**2
    if not rest > 1e-10 * trace > 0:
        return 0.0, 0.0
    scale = max(min(squares / rest, leading[-1]), 1e-6 * rest)
    return scale, rest / scale


def time_bins(times: Array, n_bins: int, counts: Array | None = None) -> Array:
    """Bins of events that are short both in time and in events. Tied events share one. Each stands for `counts`."""
    if n_bins == 1:
        return np.zeros(len(times), np.int64)
    ordered = np.sort(times)
    edges = ordered[1:][ordered[1:] > ordered[:-1]]
    if len(edges) >= n_bins:
        inner, count = np.arange(1, n_bins // 2), len(times) if counts is None else int(counts.sum())
        places = inner * count // (n_bins // 2)
        by_events = ordered[places] if counts is None else value_at(times, places, counts)
        by_time = ordered[0] + inner * ((ordered[-1] - ordered[0]) / (n_bins // 2))
        # An edge that rounding could put on either side of an event would tie the bins to the time unit.
        by_time = ordered[ordered.searchsorted(by_time * (1 - 1e-9))]
        edges = np.unique(np.concatenate([by_events, by_time]))
        edges = edges[edges > ordered[0]]
    return edges.searchsorted(times, side="right")


def limits(solver: FeatureForm, event_times: Array, resolution: Resolution) -> list[Limit]:
    form, found = solver.form, {}
    groups: dict[object, dict[int, tuple[int, int]]] = {}
    for k, features in enumerate(solver.features):
        binned = {}
        for member, t in form.members_of(k):
            weight = form.time_kernels[t].finite_features
            if weight is not None and weight.shape[1] == 1 and not _is_constant(weight):
                found[member] = _weighted_limit(solver, k, weight[:, 0], resolution)
            else:
                binned[member] = k, t
        # On few rows a sweep's fixed cost is most of it, so narrow kernels with the same time kernels share one.
        shares = features.rank <= _NARROW and features.columns is None and form.risk.n_rows <= _FEW_ROWS
        groups.setdefault((k // _SIDE_BY_SIDE, *(t for _, t in binned.values())) if shares else k, {}).update(binned)
    bins = cache(partial(time_bins, event_times, counts=form.risk.event_weight))
    for members in filter(None, groups.values()):
        found.update(_binned_limits(solver, members, bins, resolution))
    return [found[member] for member in range(len(found))]


def _width(solver: FeatureForm, k: int) -> int:
    model = solver.form.model
    return solver.features[k].rank + (0 if model is None else model.score_whitening.shape[1])


def _stream_into(covariances: list[CovarianceSum], solver: FeatureForm, k: int) -> Iterator[tuple[Span, Array]]:
    """Add the features, and the null model's columns after them, and pass on the centred features."""
    risk, model = solver.form.risk, solver.form.model
    for span, values, centred in solver.stream(k):
        if model is not None:
            values = np.hstack([values, model.design[risk.row[span.steps]] @ model.score_whitening])
        for covariance in covariances:
            covariance.add(span, values, solver.workers)
        yield span, centred


def _binned_limits(
    solver: FeatureForm, members: dict[int, tuple[int, int]], bins: Callable[[int], Array], resolution: Resolution
) -> dict[int, Limit]:
    solver, k, places = solver.side_by_side([k for k, _ in members.values()])
    risk, width = solver.form.risk, _width(solver, k)
    scores = {t: score for t, score in solver.zero_scores(k).items() if t in {t for _, t in members.values()}}
    constant = all(_is_constant(solver.form.time_kernels[t].finite_features) for t in scores)
    bin_of = bins(1 if constant else min(max(_VALUES_IN_BINS // width**2, 4), resolution.n_bins))
    covariance = CovarianceSum(risk, width, risk.tie_variance, bin_of)
    masses = np.maximum(np.bincount(bin_of, risk.tie_variance), 1e-300)[:, None, None]
    moments = {t: np.zeros((len(masses), score.shape[1] + 1, score.shape[1])) for t, score in scores.items()}
    rank, columns = solver.features[k].rank, solver.features[k].columns
    streamed = solver if columns is None else solver.with_features(k, Features(columns.of, rank, 0.0))
    for span, centred in _stream_into([covariance], streamed, k):
        for t, score in scores.items():
            times = np.ascontiguousarray(solver.times(t, span))
            score += centred.T @ times
            add_time_moments(times, risk.tie_variance[span.events], bin_of[span.events], moments[t])
    by_bin = covariance.by_bin()
    if columns is not None:
        scores = {t: columns.transform.T @ score for t, score in scores.items()}
        by_bin[:, :rank] = columns.transform.T @ by_bin[:, :rank]
        by_bin[:, :, :rank] = by_bin[:, :, :rank] @ columns.transform
    found: dict[int, Limit] = {}
    for size, t in {(len(places[k]), t) for k, t in members.values()}:
        alike = {member: places[k] for member, (k, own) in members.items() if (len(places[k]), own) == (size, t)}
        kept = np.array([[*own, *range(rank, width)] for own in alike.values()])
        parts = by_bin[None] if size == rank else by_bin[:, kept[:, :, None], kept[:, None]].swapaxes(0, 1)
        each = _limits(scores[t][kept[:, :size]], parts, moments[t] / masses, risk.size, resolution)
        found.update(zip(alike, each, strict=True))
    return found


def _weighted_limit(solver: FeatureForm, k: int, weight: Array, resolution: Resolution) -> Limit:
    """A weighted log-rank test needs no bins: one sum carries the weight's square, and one the weight."""
    risk = solver.form.risk
    sums = [CovarianceSum(risk, _width(solver, k), risk.tie_variance * weight**power) for power in (2, 1)]
    score = np.sum([weight[span.events] @ centred for span, centred in _stream_into(sums, solver, k)], axis=0)
    by_power = np.concatenate([covariance.by_bin() for covariance in sums])
    return next(_limits(score[None, :, None], by_power[None], np.eye(2)[:, :, None], risk.size, resolution))


def _is_constant(features: Array | None) -> bool:
    return features is not None and bool((features == features[0]).all())


def _limits(scores: Array, by_bin: Array, time_moments: Array, n: float, resolution: Resolution) -> Iterator[Limit]:
    """V = sum over bins k of A_k (x) B_k - sum over the null model's p columns c of h_c h_c', never formed whole.

    `scores` and `by_bin` have an entry for each of some members m, which share their time kernel:

    scores        r by q                       U
    by_bin        bins by (r + p) by (r + p)   summed covariances of phi, followed by the model's standardised columns
    time_moments  bins by (q + 1) by q         the mean of psi psi' over a bin's events, then the mean of psi

    A_k is the r-by-r corner of `by_bin` over n, and B_k the mean of psi psi'. h_c (r by q) is the covariance of
    U / sqrt(n) with component c of the model's score, which fitting the model takes out of U.
    """
    rank, stack = scores.shape[1], (*by_bin.shape[:2], -1)
    covariates, time = by_bin[..., :rank, :rank] / n, time_moments[:, :-1]  # A and B

    # In the principal axes of sum A_k and of sum tr(A_k) B_k, few coordinates carry nearly all of V.
    all_axes = np.linalg.eigh(covariates.sum(axis=1))[1][:, None]
    all_time_axes = np.linalg.eigh(np.einsum("mkaa,kbc->mbc", covariates, time))[1][:, None]
    covariates = all_axes.swapaxes(2, 3) @ covariates @ all_axes
    times = all_time_axes.swapaxes(2, 3) @ time @ all_time_axes
    # V's diagonal, r by q: sum_k A_k[a, a] B_k[b, b].
    diagonals = np.einsum("mkaa,mkbb->mab", covariates, times)
    # tr V^2 = sum over bins k and l of tr(A_k A_l) tr(B_k B_l).
    flat, time_flat = covariates.reshape(stack), time.reshape(len(time), -1)
    all_squares = np.einsum("mkl,kl->m", flat @ flat.swapaxes(1, 2), time_flat @ time_flat.T)

    for m, (score, covariate, time, variances) in enumerate(zip(scores, covariates, times, diagonals, strict=True)):
        axes, time_axes = all_axes[m, 0], all_time_axes[m, 0]
        trace, squares = unadjusted = float(variances.sum()), float(all_squares[m])
        if has_model := by_bin.shape[2] > rank:
            # h_c = sum_k Cov_k(phi, column c) (mean psi in bin k)' / sqrt(n), as p by r by q.
            h = (by_bin[m, :, rank:, :rank] @ axes).transpose(1, 2, 0) @ (time_moments[:, -1] @ time_axes) / np.sqrt(n)
            # tr (V - H H')^2 = tr V^2 - 2 sum_c h_c' V h_c + |H'H|^2, where V h_c = sum_k A_k h_c B_k.
            inner = np.tensordot(h, h, axes=((1, 2), (1, 2)))
            trace -= float(inner.trace())
            squares += float(np.vdot(inner, inner) - 2 * sum(np.vdot((covariate @ c @ time).sum(0), c) for c in h))

        # Keep the coordinates (a, b) of most variance, and form V on those alone.
        order = (-variances).argsort(axis=None)[:_MAX_EIGENVALUES]
        floor = resolution.negligible_variance * min(variances.flat[order[0]], max(trace, 0.0))
        a, b = np.divmod(order[: max(np.count_nonzero(variances >= floor), 1)], variances.shape[1])
        leading = np.empty((len(a), len(a)))
        _pair_covariances(covariate.T.copy(), time.T.copy(), a, b, leading)
        if has_model:
            leading -= h[:, a, b].T @ h[:, a, b]
        yield Limit(float(np.vdot(score, score)) / n, leading, trace, squares, unadjusted, axes[:, a], time_axes[:, b])


def exact_moments(form: QuadraticForm, member: int, workers: Workers) -> tuple[float, float]:
    """tr V and tr V^2 from the kernel itself, in quadratic time and linear memory.

    With E_i the mean over risk set i, E_k that over risk set k, and rows j and j' drawn from the two,

        n tr V     = sum_i v_i L[i, i] (E_i K[j, j] - E_i E_i K[j, j'])
        n^2 tr V^2 = sum_ik v_i v_k L[i, k]^2 (E_i E_k K^2 - 2 E_i (E_k K)^2 + (E_i E_k K)^2)
    """
    risk, mass = form.risk, form.risk.tie_variance
    k, t = form.members[member]
    kernel, time_kernel = form.kernels[k], form.time_kernels[t]

    def first_means(span: Span) -> tuple[Array, Array]:
        columns = kernel.block(risk.row, risk.row[span.steps])
        means = risk.mean(columns)
        return means.T.copy(), (risk.mean(columns * columns) - 2 * means * means).T.copy()

    trace = float((mass * time_kernel.diagonal) @ risk.mean(kernel.diagonal[risk.row, None])[:, 0])
    squares, running = 0.0, np.zeros((2, risk.n_events))
    spans = risk.spans(max((1 << 21) // len(risk.row), 8))
    for span, (means, rest) in zip(spans, workers.map(first_means, spans, "null distribution"), strict=True):
        both, rest = risk.mean(means, span, running[0]), risk.mean(rest, span, running[1])
        if span.n_events:
            times = time_kernel.block(span.events, slice(None))
            trace -= float(mass[span.events] @ (times * both)[:, span.events].diagonal())
            squares += float(mass[span.events] @ (times * times * (rest + both * both)) @ mass)
    return trace / risk.n_rows, squares / risk.n_rows**2


@compiled
def add_time_moments(times: Array, mass: Array, bin_of: Array, out: Array) -> None:
    """Second moments by bin, with first moments in the last row."""
    rank = times.shape[1]
    for i in range(times.shape[0]):
        target = bin_of[i]
        for a in range(rank + 1):
            scaled = mass[i] * times[i, a] if a < rank else mass[i]
            for b in range(rank):
                out[target, a, b] += scaled * times[i, b]


@compiled
def _pair_covariances(covariate: Array, time: Array, a: Array, b: Array, out: Array) -> None:
    """out[r, s] = sum over bins k of A_k[a_r, a_s] B_k[b_r, b_s]. Bins are the last axis of both."""
    for r in range(len(a)):
        for s in range(r + 1):
            total = 0.0
            for place in range(time.shape[2]):
                total += covariate[a[r], a[s], place] * time[b[r], b[s], place]
            out[r, s] = out[s, r] = total
