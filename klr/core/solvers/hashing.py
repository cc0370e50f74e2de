"""Random numbers as a hash (SplitMix64) of a key and a counter, so that any thread can make any of them."""

import numpy as np

from klr.core.runtime.jit import compiled

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@compiled
def split_mix(key: np.uint64, counter: int) -> np.uint64:
    bits = key + np.uint64(counter + 1) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def unit_uniform(stream: np.uint64, counter: int) -> float:
    return float(np.int64(split_mix(stream, counter) >> np.uint64(11))) * 2.0**-53
