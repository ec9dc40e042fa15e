"""Sixteen complex numbers as one value in a kernel, held in vector registers.

LLVM will not vectorise an FFT's butterflies by itself, since it cannot prove that their
rows are distinct. It does turn these vectors into whatever instructions the processor has.
In memory, a value is 16 real parts and then 16 imaginary ones, in a float32 array.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from .jit import intrinsic

LANES = 16
WIDTH = 2 * LANES
_VALUE, _HALF = (ir.VectorType(ir.FloatType(), n) for n in (WIDTH, LANES))
_FAST = ("fast",)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("complex lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VALUE))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, to: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), to.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        first, second, ir.VectorType(ir.IntType(32), len(order))(order)
    )


def _parts(builder: Any, real: Any, imaginary: Any) -> Any:
    """One factor for all the real parts, and one for the imaginary ones."""
    pair = ir.VectorType(ir.FloatType(), 2)(ir.Undefined)
    for index, value in enumerate((real, imaginary)):
        pair = builder.insert_element(pair, value, ir.IntType(32)(index))
    return _shuffle(builder, pair, pair, [0] * LANES + [1] * LANES)


def _swapped(builder: Any, value: Any) -> Any:
    return _shuffle(builder, value, value, [*range(LANES, WIDTH), *range(LANES)])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The value that starts at this flat index of a contiguous array."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(
            _pointer(context, builder, array, args[0], args[1], _VALUE), align=4
        )

    return _LANES(array, types.intp), build


@intrinsic
def load_real(_: Any, array: Any, index: Any) -> Any:
    """The same for an array that holds real parts only."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        real = builder.load(_pointer(context, builder, array, args[0], args[1], _HALF), align=4)
        return _shuffle(builder, real, _HALF([0.0] * LANES), [*range(WIDTH)])

    return _LANES(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(
            args[2], _pointer(context, builder, array, args[0], args[1], _VALUE), align=4
        )

    return types.void(array, types.intp, value), build


@intrinsic
def conjugate(_: Any, value: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.fmul(args[0], _VALUE([1.0] * LANES + [-1.0] * LANES), flags=_FAST)

    return _LANES(value), build


@intrinsic
def transpose(
    _: Any, source: Any, at: Any, step: Any, target: Any, to: Any, stride: Any
) -> Any:
    """Copy a square of 16 x 16 floats, given its corner and row step in both arrays."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        def row(kind: Any, where: Any, number: int) -> Any:
            array, corner, step = where
            index = builder.add(corner, builder.mul(step, step.type(number)))
            return _pointer(context, builder, kind, array, index, _HALF)

        rows = [builder.load(row(source, args[:3], n), align=4) for n in range(LANES)]
        zipped = [n // 2 + n % 2 * LANES for n in range(WIDTH)]
        for _ in range(4):  # Four perfect shuffles.
            rows = [
                _shuffle(builder, rows[n], rows[n + LANES // 2], half)
                for n in range(LANES // 2)
                for half in (zipped[:LANES], zipped[LANES:])
            ]
        for number, value in enumerate(rows):
            builder.store(value, row(target, args[3:], number), align=4)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), build


def _arithmetic(operation: Any, other: Any) -> Callable[[Any], Any]:
    """Define `lanes <operation> other`."""

    @type_callable(operation)
    def typing(_: Any) -> Any:
        return lambda a, b: _LANES if a == _LANES and isinstance(b, other) else None

    return lower_builtin(operation, _Lanes, other)


@_arithmetic(operator.add, _Lanes)
def _add(_: Any, builder: Any, __: Any, args: Any) -> Any:
    return builder.fadd(*args, flags=_FAST)


@_arithmetic(operator.sub, _Lanes)
def _subtract(_: Any, builder: Any, __: Any, args: Any) -> Any:
    return builder.fsub(*args, flags=_FAST)


@_arithmetic(operator.mul, _Lanes)
def _multiply(_: Any, builder: Any, __: Any, args: Any) -> Any:
    value, other = args
    real, imaginary = (
        _shuffle(builder, other, other, [*range(n, n + LANES)] * 2) for n in (0, LANES)
    )
    signs = _VALUE([-1.0] * LANES + [1.0] * LANES)
    return _product(builder, value, real, builder.fmul(imaginary, signs, flags=_FAST))


@_arithmetic(operator.mul, types.Number)
def _scale(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    factor = context.cast(builder, args[1], signature.args[1], types.complex64)
    real, imaginary = (builder.extract_value(factor, part) for part in (0, 1))
    turn = _parts(builder, builder.fneg(imaginary), imaginary)
    return _product(builder, args[0], _parts(builder, real, real), turn)


def _product(builder: Any, value: Any, straight: Any, crossed: Any) -> Any:
    return builder.fadd(
        builder.fmul(value, straight, flags=_FAST),
        builder.fmul(_swapped(builder, value), crossed, flags=_FAST),
        flags=_FAST,
    )
