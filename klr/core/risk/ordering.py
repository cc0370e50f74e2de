"""Sorting rows into the one order that the data alone decide."""

from collections.abc import Iterable

import numpy as np

from klr.core.runtime.jit import Array, compiled

_WORTH_COMPILING = 1 << 15
_DIGIT_BITS = 11


def argsort(keys: Array) -> Array:
    """The stable order of non-negative keys."""
    if len(keys) < _WORTH_COMPILING:
        return keys.argsort(kind="stable")
    # Each key's leading bits share an integer with its index. Sorting those leaves little to do for floats.
    index_bits = len(keys).bit_length()
    packed = (keys + 0.0).view(np.int64) if keys.dtype.kind == "f" else keys.astype(np.int64)
    key_bits = int(packed.max()).bit_length()
    lost = max(key_bits - min(3 * _DIGIT_BITS, 63 - index_bits), 0)
    packed >>= lost
    packed <<= index_bits
    packed |= np.arange(len(keys))
    spare = np.empty_like(packed)
    for shift in range(index_bits, index_bits + key_bits - lost, _DIGIT_BITS):
        _sort_by_digit(packed, shift, np.zeros((1 << _DIGIT_BITS) + 1, np.int64), spare)
        packed, spare = spare, packed
    packed &= (1 << index_bits) - 1
    return packed[keys[packed].argsort(kind="stable")] if lost else packed


@compiled
def _sort_by_digit(values: Array, shift: int, places: Array, out: Array) -> None:
    mask = (1 << _DIGIT_BITS) - 1
    for value in values:
        places[(value >> shift & mask) + 1] += 1
    for digit in range(mask):
        places[digit + 1] += places[digit]
    for value in values:
        digit = value >> shift & mask
        out[places[digit]] = value
        places[digit] += 1


def break_ties(order: Array, same_as_previous: Array, keys: Iterable[Array]) -> Array:
    """Reorder each run of tied places in `order` by the keys, looking only at rows still tied."""
    order, places, same = order.copy(), np.arange(len(order)), same_as_previous
    for key in keys:
        in_run = same.copy()
        in_run[:-1] |= same[1:]
        places, same = places[in_run], same[in_run]
        if len(places) == 0:
            break
        rows = order[places]
        ranks = _ranks(key[rows])
        combined = np.cumsum(~same) * (int(ranks.max()) + 1) + ranks
        within = argsort(combined)
        order[places], combined = rows[within], combined[within]
        same = np.concatenate([[False], combined[1:] == combined[:-1]])
    return order


def _ranks(values: Array) -> Array:
    """Small non-negative integers in the order of the values."""
    if values.dtype.kind in "bi" or (0 <= values.min() <= values.max() < 1 << 20 and (values % 1 == 0).all()):
        return values.astype(np.int64)
    return np.unique(values, return_inverse=True)[1]
