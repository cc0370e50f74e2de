"""The feature solver, linear in n.

With covariate features phi and time features psi, the statistic is |U|^2 / n for the score matrix
U = sum over events of (phi - its risk-set mean) psi'. Features are made span by span and then dropped.
"""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from klr.core.risk.sets import Span
from klr.core.runtime.jit import Array
from klr.core.runtime.workers import Workers, slices
from klr.core.solvers.features import Features, build_features
from klr.core.solvers.form import QuadraticForm

_VALUES_A_SPAN = 1 << 20
VALUES_A_TASK = 1 << 17
VALUES_HELD = 1 << 25  # in one pass, whose kernels share one set of draws


class Chunk(NamedTuple):
    span: Span
    values: Array  # features, a row for each step
    centred: Array  # a row for each event


class FeatureForm:
    def __init__(
        self,
        form: QuadraticForm,
        time_features: list[Features],
        workers: Workers,
        features: list[Features] | None = None,
    ) -> None:
        self.form, self.time_features, self.workers = form, time_features, workers
        self.features = features or [build_features(kernel, workers) for kernel in form.kernels]

    def with_features(self, k: int, features: Features) -> "FeatureForm":
        other = copy(self)
        other.features = [*self.features[:k], features, *self.features[k + 1 :]]
        return other

    def side_by_side(self, kernels: list[int]) -> tuple["FeatureForm", int, dict[int, Array]]:
        """A solver in which the first of these kernels has the features of all; that kernel; and each one's columns."""
        bases = {k: self.features[k] for k in kernels}
        ends = np.cumsum([basis.rank for basis in bases.values()])
        places = {k: np.arange(end - bases[k].rank, end) for k, end in zip(bases, ends, strict=True)}
        joined = Features(lambda items: np.hstack([basis.of(items) for basis in bases.values()]), int(ends[-1]), 0.0)
        return self.with_features(kernels[0], joined) if len(bases) > 1 else self, kernels[0], places

    def evaluate(self, features: Features, items: Array) -> Array:
        return features_at(features, items, self.workers)

    def times(self, t: int, span: Span) -> Array:
        return self.evaluate(self.time_features[t], np.arange(span.events.start, span.events.stop))

    def stream(self, k: int, max_steps: int = 1 << 15) -> Iterator[Chunk]:
        return (chunks[0] for chunks in self.streams([k], max_steps))

    def streams(self, kernels: list[int], max_steps: int) -> Iterator[list[Chunk]]:
        """Span after span, a chunk for each of these covariate kernels."""
        risk, bases = self.form.risk, [self.features[k] for k in kernels]
        spans = risk.spans(min(max(_VALUES_A_SPAN // max(basis.rank for basis in bases), 256), max_steps))
        sums = [np.zeros(basis.rank) for basis in bases]
        for span in self.workers.track(iter(spans), len(spans), "feature solver"):
            values = [self.evaluate(basis, risk.row[span.steps]) for basis in bases]
            yield [Chunk(span, one, risk.centre(one, span, running)) for one, running in zip(values, sums, strict=True)]

    def zero_scores(self, k: int, *leading: int) -> dict[int, Array]:
        """An empty U for each time kernel that is paired with covariate kernel k."""
        rank = self.features[k].rank
        return {t: np.zeros((*leading, rank, self.time_features[t].rank)) for _, t in self.form.members_of(k)}

    def squared_norms(self, scores: Array) -> Array:
        return np.einsum("...ab,...ab->...", scores, scores) / self.form.risk.n_rows


def features_at(features: Features, items: Array, workers: Workers) -> Array:
    parts = slices(len(items), max(VALUES_A_TASK // features.rank, 256))
    if len(parts) <= 1:
        return features.of(items)
    out = np.empty((len(items), features.rank))

    def fill(part: slice) -> None:
        out[part] = features.of(items[part])

    workers.run(fill, parts)
    return out
