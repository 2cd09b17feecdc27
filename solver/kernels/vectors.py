"""Eight doubles at a time, as LLVM vectors, which it maps to AVX-512, AVX2 or NEON.

numba vectorises a sum only under fastmath, which lets the order of additions depend on the loop's bounds.
With explicit vectors the order is fixed, and several sums stay in registers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from solver.jit import PLAIN

WIDTH = 8
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="EightDoubles")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


_vector = _Vector()


def _intrinsic(in_numpy: Callable[..., Any]) -> Callable[[Any], Any]:
    """`in_numpy` does the same, and stands in when nothing is compiled."""
    return (lambda _: in_numpy) if PLAIN else intrinsic


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, index = context.make_array(signature.args[0])(context, builder, arguments[0]), arguments[1]
    if context.enable_boundscheck:
        for end in (index, builder.add(index, index.type(WIDTH - 1))):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    return builder.bitcast(builder.gep(array.data, [index]), _DOUBLES.as_pointer())


@_intrinsic(lambda array, index: array[index : index + WIDTH].copy())
def load(_typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_DOUBLES)

    return _vector(array, types.intp), emit


@_intrinsic(lambda array, index: array[index : index + WIDTH * WIDTH : WIDTH].copy())
def column(_typing: Any, array: Any, index: Any) -> Any:
    """One lane of eight vectors that follow each other."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.bitcast(
            _address(context, builder, signature, arguments), ir.DoubleType().as_pointer()
        )
        vector = _DOUBLES(ir.Undefined)
        for lane in range(WIDTH):
            value = builder.load(builder.gep(first, [_INDEX(lane * WIDTH)]))
            vector = builder.insert_element(vector, value, _INDEX(lane))
        return vector

    return _vector(array, types.intp), emit


@_intrinsic(lambda array, index, vector: np.copyto(array[index : index + WIDTH], vector))
def store(_typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _vector), emit


@_intrinsic(lambda value: np.full(WIDTH, value, float))
def splat(_typing: Any, value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_DOUBLES(ir.Undefined), arguments[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)([0] * WIDTH))

    return _vector(types.float64), emit


@_intrinsic(np.add)
def add(_typing: Any, left: Any, right: Any) -> Any:
    return _vector(_vector, _vector), lambda _context, builder, _signature, pair: builder.fadd(*pair)


@_intrinsic(np.multiply)
def multiply(_typing: Any, left: Any, right: Any) -> Any:
    return _vector(_vector, _vector), lambda _context, builder, _signature, pair: builder.fmul(*pair)


@_intrinsic(lambda left, right, addend: left * right + addend)
def multiply_add(_typing: Any, left: Any, right: Any, addend: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(_DOUBLES, [_DOUBLES] * 3)
        fused = cgutils.get_or_insert_function(builder.module, shape, f"llvm.fmuladd.v{WIDTH}f64")
        return builder.call(fused, arguments)

    return _vector(_vector, _vector, _vector), emit


@_intrinsic(np.sum)
def total(_typing: Any, vector: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        sums = [builder.extract_element(arguments[0], _INDEX(lane)) for lane in range(WIDTH)]
        while len(sums) > 1:
            sums = [builder.fadd(*pair) for pair in zip(sums[::2], sums[1::2], strict=True)]
        return sums[0]

    return types.float64(_vector), emit
