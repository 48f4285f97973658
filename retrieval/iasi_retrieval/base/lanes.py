"""Sixteen float32 values that kernels treat as one number, so that they stay in vector registers.

`load`, `store` and `spread` move them in and out; arithmetic with each other or with plain numbers works
lane by lane. LLVM maps them to whatever vectors the processor has. Nothing checks an index.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import inlined

LANES = 16
Lanes = Any  # exists inside kernels only

VECTOR, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
FUSED = ("contract",)  # lets a product and a sum become one instruction
_CACHE_LINE = 64  # bytes


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR))


def aligned_empty(*shape: int) -> Array:
    """A float32 array that starts on a cache line, so that no load straddles two."""
    size = math.prod(shape)
    spare = np.empty(size + LANES, np.float32)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(spare.data)) % _CACHE_LINE // spare.itemsize
    return spare[start : start + size].reshape(shape)


def aligned_zeros(*shape: int) -> Array:
    """The same, filled with zeros."""
    array = aligned_empty(*shape)
    array.fill(0)
    return array


def broadcast(builder: Any, number: Any) -> Any:
    """Build the instructions that copy a float32 to every lane."""
    first = builder.insert_element(VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    return value if kind == _LANES else broadcast(builder, context.cast(builder, value, kind, types.float32))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    array = context.make_array(array_type)(context, builder, arguments[0])
    # A last stride that is known now lets neighbouring lanes share one address register.
    strides = [*cgutils.unpack_tuple(builder, array.strides)[:-2], cgutils.intp_t(LANES * 4)]
    offsets = (builder.mul(*pair) for pair in zip(index, strides, strict=True))
    return builder.bitcast(
        builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [reduce(builder.add, offsets)]),
        VECTOR.as_pointer(),
    )


def _holds_lanes(array: Any, index: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C" and array.ndim == len(index) + 1


@intrinsic
def load(_typing_context: Any, array: Any, index: Any) -> Any:
    """array[*index, :], of a contiguous float32 array whose last axis has length `LANES`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_LANES(array, index), build) if _holds_lanes(array, index) else None


@intrinsic
def store(_typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """array[*index, :] = value"""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return (types.void(array, index, _LANES), build) if _holds_lanes(array, index) else None


def _lane_by_lane(operation: Callable[..., Any]) -> Any:
    """A kernel function of two lanes or numbers, from one that builds its instructions."""

    @intrinsic
    def function(_typing_context: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            return operation(builder, *(_as_lanes(context, builder, *pair) for pair in pairs))

        return _LANES(a, b), build

    return function


def _define(symbols: tuple[Any, ...], instruction: str) -> None:
    function = _lane_by_lane(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=FUSED))
    for symbol in symbols:
        overload(symbol)(lambda a, b: (lambda a, b: function(a, b)) if _LANES in (a, b) else None)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")
larger = _lane_by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
# The low bits of n, moved up into the exponent, are added to that of a.
_times_power_of_two = _lane_by_lane(
    lambda builder, a, n: builder.bitcast(
        builder.add(builder.bitcast(a, _INTEGERS), builder.shl(builder.bitcast(n, _INTEGERS), _INTEGERS(23))),
        VECTOR,
    )
)
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in a float32's low bits


@intrinsic
def spread(_typing_context: Any, number: Any) -> Any:
    """The same number in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_lanes(context, builder, arguments[0], signature.args[0])

    return _LANES(number), build


@inlined
def exp(x: Lanes) -> Lanes:
    """exp(x) for |x| < 80, as 2^n times a Taylor series. A `fast_kernel` would undo the rounding."""
    rounded = x * 1.4426950409 + _ROUNDER
    r = x - (rounded - _ROUNDER) * 0.6931471806
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return _times_power_of_two(series, rounded)
