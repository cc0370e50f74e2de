"""Just enough of Thrift's compact protocol to cut a struct into its fields and items, and to join some again."""

from collections.abc import Iterator, Sequence

import numpy as np

from klr.core.runtime.jit import Array, compiled

INTEGER, BINARY, LIST, STRUCT = 5, 8, 9, 12
_DEEPEST = 32
Field = tuple[int, bytes]  # its type, and its encoded value


def fields_at(data: bytes, at: int) -> Iterator[tuple[int, int, int, int]]:
    """For each field of the struct that begins here: its number, its type, and where its value begins and ends."""
    number, array = 0, np.frombuffer(data, np.uint8)
    while header := data[at]:
        kind, at = header & 15, at + 1
        if header >> 4:
            number += header >> 4
        else:
            doubled, at = _read_size(array, at)
            number = doubled >> 1
        end = at if kind <= 2 else _checked(_skip(array, at, kind))
        yield number, kind, at, end
        at = end


def item_edges(data: bytes, at: int) -> Array:
    """Where each item of the list that begins here begins, and where the last ends."""
    count, kind, at, array = data[at] >> 4, data[at] & 15, at + 1, np.frombuffer(data, np.uint8)
    if count == 15:
        count, at = _read_size(array, at)
    edges = np.full(_checked(count if count < len(data) else -1) + 1, at)
    _skip_each(array, kind, edges)
    _checked(edges.min())
    return edges


def binary_at(data: bytes, at: int) -> bytes:
    size, at = _read_size(np.frombuffer(data, np.uint8), at)
    return data[at : at + size]


def integer_at(data: bytes, at: int) -> int:
    """Which is not negative."""
    return _read_size(np.frombuffer(data, np.uint8), at)[0] >> 1


def struct(fields: dict[int, Field]) -> bytes:
    return b"".join(bytes([kind]) + _varint(2 * number) + value for number, (kind, value) in fields.items()) + b"\0"


def list_of(structs: Sequence[bytes]) -> Field:
    return LIST, bytes([0xF0 | STRUCT]) + _varint(len(structs)) + b"".join(structs)


def binary(value: bytes) -> Field:
    return BINARY, _varint(len(value)) + value


def integer(value: int) -> Field:
    return INTEGER, _varint(2 * value)


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)


def _checked(position: int) -> int:
    if position < 0:
        raise ValueError("its description of the columns is damaged")
    return position


@compiled
def _skip_each(data: Array, kind: int, edges: Array) -> None:
    for item in range(1, len(edges)):
        edges[item] = _skip(data, edges[item - 1], kind)


@compiled
def _skip(data: Array, at: int, kind: int) -> int:
    """The end of a value, or -1 if it is damaged. Each open container has a type and a count, or -1 for a struct."""
    kinds, counts, depth = np.empty(_DEEPEST, np.int64), np.empty(_DEEPEST, np.int64), 0
    kinds[0], counts[0] = kind, 1
    while depth >= 0:
        if counts[depth] == 0:
            depth -= 1
            continue
        if not 0 <= at < len(data) or depth == _DEEPEST - 1:
            return -1
        if counts[depth] > 0:
            kind = kinds[depth]
            counts[depth] -= 1
        else:
            header, at = int(data[at]), at + 1
            kind = header & 15
            if header == 0:
                counts[depth] = 0
            elif header < 16:
                at = _read_size(data, at)[1]
            if kind <= 2:  # a field's truth is in its type
                continue
        if kind in (1, 2, 3, 7):
            at += 8 if kind == 7 else 1
        elif kind in (4, 5, 6, BINARY):
            size, at = _read_size(data, at)
            at += size if kind == BINARY else 0
        elif kind == STRUCT:
            depth += 1
            counts[depth] = -1
        elif kind == LIST and at < len(data):
            depth += 1
            counts[depth], kinds[depth], at = data[at] >> 4, data[at] & 15, at + 1
            if counts[depth] == 15:
                counts[depth], at = _read_size(data, at)
        else:
            return -1
    return at if at <= len(data) else -1


@compiled
def _read_size(data: Array, at: int) -> tuple[int, int]:
    """A varint's lowest 35 bits, and its end."""
    value = shift = 0
    while at < len(data):
        byte, at = int(data[at]), at + 1
        value |= (byte & 127) << shift if shift < 35 else 0
        shift += 7
        if byte < 128:
            return value, at
    return 0, len(data) + 1
