"""What `tails.saddlepoint` needs of one column, from its features (n by r) and their risk-set means (m by r)."""

import math

import numpy as np

from klr.core.batch.outcome import Sweep
from klr.core.runtime.jit import Array, compiled
from klr.core.tails.saddlepoint import MOST_OF_STATISTIC


@compiled
def jumps_along(sweep: Sweep, features: Array, means: Array, by_bin: Array) -> tuple[Array, Array]:
    """For each row and bin of time: the events expected, and what one would add to the score along a direction.

    `by_bin` (k by r) is that direction at each bin's mean time features.
    """
    values, mean_values = np.dot(features, by_bin.T), np.dot(means, by_bin.T)
    summed = np.zeros(len(means) + 1)
    for event, piece in enumerate(sweep.piece_of):
        summed[event + 1] = summed[event] + mean_values[event, sweep.piece_bin[piece]] / sweep.total[event]
    expected, jumps, count = np.empty(values.size), np.empty(values.size), 0
    for row in range(len(features)):
        first, end = sweep.first[row], sweep.end[row]
        if first == end:
            continue
        for piece in range(sweep.piece_of[first], sweep.piece_of[end - 1] + 1):
            low, high = max(first, sweep.piece_events[piece]), min(end, sweep.piece_events[piece + 1])
            hazard = sweep.hazard_before[high] - sweep.hazard_before[low]
            expected[count] = hazard * sweep.row_weight[row]
            jumps[count] = values[row, sweep.piece_bin[piece]] - (summed[high] - summed[low]) / hazard
            count += expected[count] > 1e-12
    return expected[:count], jumps[:count]


@compiled
def squared_distances_from_peers(sweep: Sweep, features: Array, means: Array) -> Array:
    """For each row, from the mean features of the risk sets that it is in."""
    rank = features.shape[1]
    summed, out = np.zeros((len(means) + 1, rank)), np.zeros(len(features))
    for event in range(len(means)):
        hazard = 1 / sweep.total[event]
        for a in range(rank):
            summed[event + 1, a] = summed[event, a] + means[event, a] * hazard
    for row in range(len(features)):
        if sweep.expected[row] > 1e-12:
            first, end, squares = sweep.first[row], sweep.end[row], 0.0
            unit = 1 / (sweep.hazard_before[end] - sweep.hazard_before[first])
            for a in range(rank):
                squares += (features[row, a] - (summed[end, a] - summed[first, a]) * unit) ** 2
            out[row] = squares
    return out


@compiled
def chance_of_one_event(sweep: Sweep, distances: Array, time_size: float, squared_score: float) -> float:
    expected = 0.0
    for row in range(len(distances)):
        expected += sweep.expected[row] * (distances[row] * time_size >= MOST_OF_STATISTIC * squared_score)
    return -math.expm1(-expected)
