"""Covariances within risk sets, summed over events."""

import numpy as np

from klr.core.risk.sets import RiskSets, Span
from klr.core.runtime.jit import Array, compiled
from klr.core.runtime.workers import Workers

_STEPS_IN_CACHE = 64
_WORK_WORTH_THREADS = 1 << 20


class CovarianceSum:
    """Sums mass[i] * Cov(features over risk set i) into bins of events, span after span."""

    def __init__(self, risk: RiskSets, width: int, mass: Array, bin_of: Array | None = None) -> None:
        self._risk, self._mass = risk, mass
        self._bin_of = np.zeros(risk.n_events, np.int64) if bin_of is None else bin_of
        self._second_moment = np.zeros((width, width))
        self._lower = np.zeros((int(self._bin_of.max()) + 1, width, width))

    def add(self, span: Span, values: Array, means: Array, workers: Workers | None = None) -> None:
        risk, (steps, events) = self._risk, span
        values, means = np.ascontiguousarray(values), np.ascontiguousarray(means)
        width = values.shape[1]
        parts = workers.count if workers and values.size * width > _WORK_WORTH_THREADS else 1

        def add_lines(part: int) -> None:
            # Square roots cut a triangle into equal areas.
            low, high = (round(width * (edge / parts) ** 0.5) for edge in (part, part + 1))
            _accumulate(
                values,
                means,
                risk.weight[steps],
                risk.reset[steps],
                risk.emits[steps],
                risk.total[events],
                self._mass[events],
                self._bin_of[events],
                low,
                high,
                self._second_moment,
                self._lower,
            )

        if workers is None:
            add_lines(0)
        else:
            workers.run(add_lines, range(parts))

    def by_bin(self) -> Array:
        full = self._lower + self._lower.transpose(0, 2, 1)
        diagonal = np.arange(full.shape[1])
        full[:, diagonal, diagonal] /= 2
        return full


def information(risk: RiskSets, design: Array, mass: Array | None = None) -> Array:
    """The Cox model's information matrix with Breslow ties, at the risk sets' weights."""
    summed = CovarianceSum(risk, design.shape[1], np.ones(risk.n_events) if mass is None else mass)
    running = np.zeros(design.shape[1])
    for span in risk.spans(8192):
        values = design[risk.row[span.steps]]
        summed.add(span, values, risk.mean(values, span, running))
    return summed.by_bin()[0]


@compiled
def _accumulate(
    values: Array,
    means: Array,
    weight: Array,
    reset: Array,
    emits: Array,
    total: Array,
    mass: Array,
    bin_of: Array,
    low: int,
    high: int,
    second_moment: Array,
    out: Array,
) -> None:
    n_steps, emitted, emitted_before = values.shape[0], 0, 0
    for begin in range(0, n_steps, _STEPS_IN_CACHE):
        for a in range(low, high):
            emitted = emitted_before
            for step in range(begin, min(begin + _STEPS_IN_CACHE, n_steps)):
                keep, added = 0.0 if reset[step] else 1.0, weight[step] * values[step, a]
                if emits[step]:
                    hazard, centre = mass[emitted] / total[emitted], mass[emitted] * means[emitted, a]
                    target = bin_of[emitted]
                    for b in range(a + 1):
                        moment = keep * second_moment[a, b] + added * values[step, b]
                        second_moment[a, b] = moment
                        out[target, a, b] += hazard * moment - centre * means[emitted, b]
                    emitted += 1
                else:
                    for b in range(a + 1):
                        second_moment[a, b] = keep * second_moment[a, b] + added * values[step, b]
        emitted_before = emitted
