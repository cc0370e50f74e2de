"""Short vectors that a compiled loop keeps in registers, which Numba's own vectoriser does not manage for sums.

A vector holds 64 bytes: 8 doubles or 16 singles. LLVM splits it into whatever registers the processor has.
Vectors are added and multiplied with the usual operators, and multiplied by numbers. Offsets count
the elements of a C-contiguous array, and are not checked. With the compiler off, vectors are NumPy arrays.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types

from klr.core.runtime.jit import Array

BYTES = 64


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float64) -> Array:
    """An array that begins on a cache line, so that no vector straddles two."""
    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(n_bytes + BYTES, np.uint8)
    skip = -raw.ctypes.data % BYTES
    return raw[skip : skip + n_bytes].view(dtype).reshape(shape)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * BYTES // dtype.bitwidth
        super().__init__(f"klr.Vector({dtype})")


@extending.register_model(_Vector)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.count))


def _compiled_as(typed: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    return lambda plain: plain if numba.config.DISABLE_JIT else extending.intrinsic(typed)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, offset = signature.args[:2]
    data = context.make_array(array)(context, builder, arguments[0]).data
    element = builder.gep(data, [context.cast(builder, arguments[1], offset, types.intp)])
    return builder.bitcast(element, context.get_value_type(_Vector(array.dtype)).as_pointer())


def _typed_zeros(_: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return _Vector(array.dtype)(array), generate


def _typed_load(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=1)

    return (_Vector(array.dtype)(array, offset), generate) if array.layout == "C" else None


def _typed_store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)
        return context.get_dummy_value()

    fits = array.layout == "C" and vector == _Vector(array.dtype)
    return (types.none(array, offset, vector), generate) if fits else None


def _typed_width(_: Any, array: Any) -> Any:
    count = _Vector(array.dtype).count
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


def _typed_signed(_: Any, vector: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer = ir.IntType(vector.dtype.bitwidth)
        integers, narrow = ir.VectorType(integer, vector.count), types.Integer.from_bitwidth(integer.width, False)
        spread = _broadcast(builder, context.cast(builder, arguments[1], bits, narrow), integers)
        own = builder.and_(spread, ir.Constant(integers, [1 << lane for lane in range(vector.count)]))
        is_set = builder.icmp_unsigned("!=", own, ir.Constant(integers, None))
        return builder.select(is_set, arguments[0], builder.fneg(arguments[0]))

    return vector(vector, bits), generate


def _typed_total(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, count, index = arguments[0], vector.count, ir.IntType(32)
        while count := count // 2:
            halves = (ir.Constant(ir.VectorType(index, count), list(range(at, at + count))) for at in (0, count))
            values = builder.fadd(*(builder.shuffle_vector(values, values, half) for half in halves))
        return builder.extract_element(values, index(0))

    return vector.dtype(vector), generate


def _broadcast(builder: Any, number: Any, vector_type: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(ir.Constant(vector_type, None), number, index(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(index, vector_type.count), None))


@_compiled_as(_typed_width)
def width(array: Array) -> int:
    """How many of the array's elements make a vector."""
    return BYTES // array.itemsize


@_compiled_as(_typed_signed)
def signed(vector: Array, bits: np.uint64) -> Array:
    """Element k keeps its sign if bit k is set, and is negated otherwise."""
    return np.where([int(bits) >> lane & 1 for lane in range(len(vector))], vector, -vector)


@_compiled_as(_typed_total)
def total(vector: Array) -> float:
    return vector.sum()


@_compiled_as(_typed_zeros)
def zeros(array: Array) -> Array:
    """A vector of zeros of the array's type."""
    return np.zeros(width(array), array.dtype)


@_compiled_as(_typed_load)
def load(array: Array, offset: int) -> Array:
    return array.reshape(-1)[int(offset) :][: width(array)].copy()


@_compiled_as(_typed_store)
def store(array: Array, offset: int, vector: Array) -> None:
    array.reshape(-1)[int(offset) :][: len(vector)] = vector


def _define(operation: Any, instruction: str) -> None:
    """`vector operation vector` and `vector operation number`."""

    @extending.type_callable(operation)
    def _type(_: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            return left if isinstance(left, _Vector) and (right == left or isinstance(right, types.Float)) else None

        return result

    @extending.lower_builtin(operation, _Vector, _Vector)
    @extending.lower_builtin(operation, _Vector, types.Float)
    def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (vector, other), (left, right) = signature.args, arguments
        if other != vector:
            right = _broadcast(builder, context.cast(builder, right, other, vector.dtype), left.type)
        return getattr(builder, instruction)(left, right, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
