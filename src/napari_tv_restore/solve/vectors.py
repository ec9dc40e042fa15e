"""A small language for kernels that work on sixteen floats at once.

Left to itself, LLVM vectorises a loop only if it can prove that its rows are distinct, and
numba takes seconds over a long formula. So a `jit.vector_kernel` is *traced*, as in JAX: it
runs once, as ordinary Python, with a `Value` for each number and a `Memory` for each array,
and their operations are written down as machine code. Three rules follow.

- Python's `for` and `if` act while tracing. They may ask only about types: what is None, and
  how long a tuple is. Each such variant is compiled when it is first used.
- `loop` and `when` act when the kernel runs.
- What is assigned inside one of those does not outlast that turn. A `Sum` does.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import partialmethod, reduce
from operator import add, mul
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.lib.array_utils import byte_bounds

from .._types import Array, Shape

LANES = 16
#: "nnan" is left out because NaN marks the pixels that have no data, and "reassoc" so that a
#: product which begins with constants has them multiplied before its loop.
FAST_MATH = ("ninf", "nsz", "arcp", "contract", "afn")
_WHOLE, _FLOAT = ir.IntType(64), ir.FloatType()
_VECTOR = ir.VectorType(_FLOAT, LANES)
#: An operation on two of these is done in the later one.
_WIDENING = [_WHOLE, _FLOAT, _VECTOR]
_builder: ContextVar[Any] = ContextVar("builder")


def aligned_zeros(shape: Shape) -> Array:
    """Floats that start on a cache line, since a vector that straddles two is slow to store.

    They have a vector of slack after them.
    """
    size = math.prod(shape)
    floats = np.zeros(size + 2 * LANES, np.float32)
    address = floats.__array_interface__["data"][0]
    return floats[-(address // 4) % LANES :][:size].reshape(shape)


def with_slack(block: Array) -> Array:
    """The block as flat floats, of which each row can be loaded in whole vectors.

    It is copied only if the last vector would pass the end of its memory.
    """
    flat = block.ravel()
    owner = flat.base if isinstance(flat.base, np.ndarray) else flat
    slack = byte_bounds(owner)[1] - byte_bounds(flat)[1]
    if slack >= 4 * (-block.shape[-1] % LANES):
        return flat
    copied = aligned_zeros(flat.shape)
    copied[...] = flat
    return copied


class Value:
    """A whole number, a float, a vector of floats, or the outcome of comparing them.

    Whole numbers are divided only where they are not negative.
    """

    __array_ufunc__ = None  # So that a NumPy number on the left gives way.

    def __init__(self, code: Any) -> None:
        self.code = code

    def __bool__(self) -> bool:
        raise TypeError("A value is not known while tracing; use `when` or `where`.")

    def _combine(self, whole: str, real: str, other: "Number", swap: bool = False) -> "Value":
        a, b = _alike(other, self) if swap else _alike(self, other)
        if a.type == _WHOLE:
            return Value(getattr(_builder.get(), whole)(a, b))
        return Value(getattr(_builder.get(), real)(a, b, flags=FAST_MATH))

    def _compare(self, relation: str, other: "Number") -> "Value":
        (a, b), builder = _alike(self, other), _builder.get()
        compare = builder.icmp_signed if a.type == _WHOLE else builder.fcmp_ordered
        return Value(compare(relation, a, b))

    __add__ = __radd__ = partialmethod(_combine, "add", "fadd")
    __mul__ = __rmul__ = partialmethod(_combine, "mul", "fmul")
    __sub__ = partialmethod(_combine, "sub", "fsub")
    __rsub__ = partialmethod(_combine, "sub", "fsub", swap=True)
    __truediv__ = partialmethod(_combine, "", "fdiv")
    __rtruediv__ = partialmethod(_combine, "", "fdiv", swap=True)
    __floordiv__ = partialmethod(_combine, "udiv", "")
    __mod__ = partialmethod(_combine, "urem", "")
    # As in NumPy, every comparison with NaN is false.
    __lt__ = partialmethod(_compare, "<")
    __gt__ = partialmethod(_compare, ">")
    __ge__ = partialmethod(_compare, ">=")
    equals = partialmethod(_compare, "==")

    def __neg__(self) -> "Value":
        return self * -1


Number = Value | float


def _code(number: Number) -> Any:
    if isinstance(number, Value):
        return number.code
    return _WHOLE(number) if isinstance(number, int) else _FLOAT(float(number))


def _widened(code: Any, kind: Any) -> Any:
    builder = _builder.get()
    if code.type == _WHOLE and kind != _WHOLE:
        code = builder.sitofp(code, _FLOAT)
    if code.type == _FLOAT and kind == _VECTOR:
        first = builder.insert_element(_VECTOR(ir.Undefined), code, _WHOLE(0))
        code = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
    return code


def _alike(*numbers: Number) -> list[Any]:
    codes = [_code(number) for number in numbers]
    kind = max((code.type for code in codes), key=_WIDENING.index)
    return [_widened(code, kind) for code in codes]


class Memory:
    """A contiguous array of float32 or int64, with one flat index that is never checked.

    `memory[i]` is a number, and `memory[i:]` is the memory from there on.
    """

    def __init__(self, start: Any, shape: Sequence[Value]) -> None:
        self._start, self.shape = start, shape

    @property
    def size(self) -> Value:
        return reduce(mul, self.shape)

    def address(self, index: Number, kind: Any = None) -> Any:
        builder = _builder.get()
        address = builder.gep(self._start, [_code(index)])
        return address if kind is None else builder.bitcast(address, kind.as_pointer())

    def __getitem__(self, index: Number | slice) -> Any:
        if isinstance(index, slice):
            return Memory(self.address(index.start), [self.size - index.start])
        return Value(_builder.get().load(self.address(index)))

    def __setitem__(self, index: Number, number: Number) -> None:
        _builder.get().store(_code(number), self.address(index))


def load(memory: Memory, index: Number) -> Value:
    return Value(_builder.get().load(memory.address(index, _VECTOR), align=4))


def store(memory: Memory, index: Number, number: Number) -> None:
    vector = _widened(_code(number), _VECTOR)
    _builder.get().store(vector, memory.address(index, _VECTOR), align=4)


def load_unpadded(memory: Memory, index: Number) -> Value:
    """As `load`, from memory that may end within the vector. Lanes past its end are 0."""
    builder, rest, tail = _builder.get(), memory[index:], _spare_vector()
    with when(is_short := rest.size < LANES, rare=True):
        store(tail, 0, 0)
        _copy_few(rest, tail, rest.size)
    source = builder.select(is_short.code, tail.address(0, _VECTOR), rest.address(0, _VECTOR))
    return Value(builder.load(source, align=4))


def store_unpadded(memory: Memory, index: Number, vector: Value) -> None:
    """As `store`, but lanes past the memory's end are dropped."""
    rest, tail = memory[index:], _spare_vector()
    with when(rest.size >= LANES):
        store(rest, 0, vector)
    with when(rest.size < LANES, rare=True):
        store(tail, 0, vector)
        _copy_few(tail, rest, rest.size)


def _spare_vector() -> Memory:
    return Memory(cgutils.alloca_once(_builder.get(), _FLOAT, LANES), [Value(_WHOLE(LANES))])


def _copy_few(source: Memory, target: Memory, count: Value) -> None:
    # Atomic, or LLVM would call memcpy, and empty every register for that rare call.
    for i in loop(count):
        target[i] = Value(_builder.get().load_atomic(source.address(i), "monotonic", 4))


def copy(source: Memory, target: Memory, count: Number) -> None:
    cgutils.raw_memcpy(_builder.get(), target.address(0), source.address(0), _code(count), 4)


def loop(*limits: Number) -> Iterator[Value]:
    """As `range`, with a positive step."""
    start, stop, step = (0, *limits, 1) if len(limits) == 1 else (*limits, 1)[:3]
    with cgutils.for_range_slice(_builder.get(), *map(_code, (start, stop, step))) as (
        index,
        _,
    ):
        yield Value(index)


def when(condition: Value, rare: bool = False) -> AbstractContextManager[object]:
    """`with when(condition):` is an `if`, for numbers and not vectors."""
    block: AbstractContextManager[object]
    block = _builder.get().if_then(condition.code, likely=False if rare else None)
    return block


def where(condition: Value, then: Number, otherwise: Number) -> Value:
    choices = _alike(then, otherwise)
    if isinstance(condition.code.type, ir.VectorType):
        choices = [_widened(choice, _VECTOR) for choice in choices]
    return Value(_builder.get().select(condition.code, *choices))


def minimum(a: Value, b: Number) -> Value:
    return where(a > b, b, a)


def maximum(a: Value, b: Number) -> Value:
    return where(a < b, b, a)


def is_number(a: Value) -> Value:
    """The opposite of NaN."""
    return a.equals(a)


def sqrt(vector: Value) -> Value:
    builder, kind = _builder.get(), ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32")
    return Value(builder.call(function, [vector.code], fastmath=FAST_MATH))


def dot(first: Sequence[Value], second: Sequence[Number], *more: Number) -> Value:
    """The sum of their products, as far as the shorter goes, and of any more."""
    terms: list[Any] = [*more, *map(mul, first, second)]
    total: Value = reduce(add, terms)
    return total


def _shuffled(first: Value, second: Value, order: list[int]) -> Value:
    """The lanes of two vectors, which are numbered through both, in this order."""
    indices = ir.VectorType(ir.IntType(32), LANES)(order)
    return Value(_builder.get().shuffle_vector(first.code, second.code, indices))


def transpose(square: list[Value]) -> list[Value]:
    """Of sixteen vectors, by four perfect shuffles."""
    zipped, half = [n // 2 + n % 2 * LANES for n in range(2 * LANES)], LANES // 2
    for _ in range(4):
        square = [
            _shuffled(square[n], square[n + half], order)
            for n in range(half)
            for order in (zipped[:LANES], zipped[LANES:])
        ]
    return square


class Sum:
    """A vector that is added to from one turn of a `loop` to the next."""

    def __init__(self, first: Number = 0) -> None:
        self._memory = _spare_vector()
        store(self._memory, 0, first)

    def add(self, vector: Value) -> None:
        store(self._memory, 0, self.lanes + vector)

    @property
    def lanes(self) -> Value:
        return load(self._memory, 0)

    @property
    def total(self) -> Value:
        """Of all lanes."""
        sums = self.lanes
        for apart in (8, 4, 2, 1):
            sums += _shuffled(sums, sums, [lane ^ apart for lane in range(LANES)])
        return Value(_builder.get().extract_element(sums.code, _WHOLE(0)))


@contextmanager
def tracing(context: Any, builder: Any, kind: Any, arguments: Any) -> Iterator[Any]:
    """Write down all operations, given numba's tuple of arguments. It gives their stand-ins."""

    def stand_in(kind: Any, code: Any) -> Any:
        if issubclass(type(kind), types.BaseTuple):
            items = [
                stand_in(own, builder.extract_value(code, i)) for i, own in enumerate(kind)
            ]
            named = getattr(kind, "instance_class", None)
            return named(*items) if named else tuple(items)
        if isinstance(kind, types.Array):
            if kind.layout != "C" or kind.dtype not in (types.float32, types.int64):
                raise TypeError(f"A kernel takes contiguous float32 or int64, not {kind}.")
            array = context.make_array(kind)(context, builder, code)
            return Memory(array.data, [*map(Value, cgutils.unpack_tuple(builder, array.shape))])
        if kind == types.none:
            return None
        own = types.float32 if isinstance(kind, types.Float) else types.int64
        return Value(context.cast(builder, code, kind, own))

    token = _builder.set(builder)
    try:
        yield stand_in(kind, arguments)
    finally:
        _builder.reset(token)
