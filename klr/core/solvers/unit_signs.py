"""Random signs on independent units, and the limit that they tend to.

Unit g has the score xi_g, and stands for c_g like it. With a sign s for each of them, a resample is
|sum of s xi|^2 / n, which tends to a sum of chi-squares weighted by the eigenvalues of sum of c_g xi_g xi_g' / n.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from klr.core.runtime.jit import Array
from klr.core.runtime.workers import Workers, slices
from klr.core.solvers.draws import padded, sign_block
from klr.core.solvers.form import Resampled

_MOST_SINGLE_SIGNS = 1 << 16
_VALUES_A_BLOCK = 1 << 18


class MemberScores(NamedTuple):
    statistic: float
    scores: Array  # units by coordinates, over sqrt(n)
    left_out: float  # the statistic's part on negligible coordinates, which every resample keeps

    def _gram(self, counts: Array | None) -> Array:
        scores = self.scores if counts is None else self.scores * np.sqrt(counts)[:, None]
        return scores.T @ scores if scores.shape[1] <= len(scores) else scores @ scores.T

    def variances(self, counts: Array | None) -> Array:
        """The limit's eigenvalues."""
        return np.append(0.0, np.linalg.eigvalsh(self._gram(counts)).clip(min=0))

    def moments(self, counts: Array | None) -> tuple[float, float]:
        """The eigenvalues' sum, and their root sum of squares."""
        gram = self._gram(counts)
        return float(gram.trace()), float(np.linalg.norm(gram))

    def narrowed(self) -> Array:
        """Scores with the same inner products, and at most as many columns as units."""
        if self.scores.shape[1] <= len(self.scores):
            return self.scores
        sizes, axes = np.linalg.eigh(self.scores @ self.scores.T)
        return axes * np.sqrt(sizes.clip(min=0))


@dataclass(frozen=True)
class Units:
    members: list[MemberScores]
    counts: Array | None = None  # c; 1 if not given

    def resampled(self, key: int, n_resamples: int, workers: Workers) -> Resampled:
        tables = [
            member.narrowed() if n_resamples > 4 * len(member.scores) else member.scores for member in self.members
        ]
        scores, edges = np.hstack(tables), np.cumsum([0] + [table.shape[1] for table in tables])

        def of_part(resamples: slice) -> Array:
            sums = np.zeros((scores.shape[1], resamples.stop - resamples.start))
            for units in slices(len(scores), _VALUES_A_BLOCK // sums.shape[1]):
                sums += scores[units].T @ self._multipliers(key, units, resamples)
            return np.array([np.einsum("cb,cb->b", part, part) for part in np.split(sums, edges[1:-1])])

        draws = np.hstack(list(workers.map(of_part, slices(padded(n_resamples), 512), "resamples")))
        statistics, left_out = np.array([(member.statistic, member.left_out) for member in self.members]).T
        return Resampled(statistics, draws[:, :n_resamples] + left_out[:, None])

    def _multipliers(self, key: int, units: slice, resamples: slice) -> Array:
        """Units by resamples: the sum of each unit's signs."""
        if self.counts is None:
            return sign_block(key, units, resamples)
        counts = self.counts[units].astype(np.int64)
        if self.counts.sum() > _MOST_SINGLE_SIGNS:
            rng = np.random.default_rng([key, units.start, resamples.start])
            return (
                2.0 * rng.binomial(counts[:, None], 0.5, (len(counts), resamples.stop - resamples.start))
                - counts[:, None]
            )
        first = int(self.counts[: units.start].sum())
        return np.add.reduceat(sign_block(key, slice(first, first + counts.sum()), resamples), counts.cumsum() - counts)
