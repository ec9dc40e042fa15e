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
_builder: ContextVar[ir.IRBuilder] = ContextVar("builder")


def aligned_zeros(shape: Shape) -> Array:
    """Make floats that start on a cache line, since a vector across two is slow to store.

    They have a vector of slack after them.
    """
    size = math.prod(shape)
    floats = np.zeros(size + 2 * LANES, np.float32)
    address = floats.__array_interface__["data"][0]
    return floats[-(address // 4) % LANES :][:size].reshape(shape)


def with_slack(block: Array) -> Array:
    """Give the block as flat floats, of which each row can be loaded in whole vectors.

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

    def __init__(self, code: ir.Value) -> None:
        self.code = code

    def __bool__(self) -> bool:
        raise TypeError("A value is not known while tracing; use `when` or `where`.")

    def _combine(self, whole: str, real: str, other: "Number", swap: bool = False) -> "Value":
        """Write down an operation, by LLVM's names for it on `whole` and on `real` numbers."""
        a, b = _widen_alike(other, self) if swap else _widen_alike(self, other)
        if a.type == _WHOLE:
            return Value(getattr(_builder.get(), whole)(a, b))
        return Value(getattr(_builder.get(), real)(a, b, flags=FAST_MATH))

    def _compare(self, relation: str, other: "Number") -> "Value":
        (a, b), builder = _widen_alike(self, other), _builder.get()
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


def _code(number: Number) -> ir.Value:
    """Give a number's LLVM value, which for a Python number is a constant."""
    if isinstance(number, Value):
        return number.code
    return _WHOLE(number) if isinstance(number, int) else _FLOAT(float(number))


def _widen(code: ir.Value, kind: ir.Type) -> ir.Value:
    """Convert a whole number to a float, and a float to a vector, as far as `kind` asks."""
    builder = _builder.get()
    if code.type == _WHOLE and kind != _WHOLE:
        code = builder.sitofp(code, _FLOAT)
    if code.type == _FLOAT and kind == _VECTOR:
        first = builder.insert_element(_VECTOR(ir.Undefined), code, _WHOLE(0))
        code = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
    return code


def _widen_alike(*numbers: Number) -> list[ir.Value]:
    """Give the LLVM values of some numbers, all in the widest of their types."""
    codes = [_code(number) for number in numbers]
    kind = max((code.type for code in codes), key=_WIDENING.index)
    return [_widen(code, kind) for code in codes]


class Memory:
    """A contiguous array of float32 or int64, with one flat index that is never checked.

    `memory[i]` is a number, and `memory[i:]` is the memory from there on.
    """

    def __init__(self, start: ir.Value, shape: Sequence[Value]) -> None:
        self._start, self.shape = start, shape

    @property
    def size(self) -> Value:
        return reduce(mul, self.shape)

    def address(self, index: Number, kind: ir.Type | None = None) -> ir.Value:
        """Give the pointer to an element, or to a value of this `kind` that starts there."""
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
    """Read the vector that starts at this index."""
    return Value(_builder.get().load(memory.address(index, _VECTOR), align=4))


def store(memory: Memory, index: Number, number: Number) -> None:
    """Write a vector, or one number to all of its lanes, from this index on."""
    vector = _widen(_code(number), _VECTOR)
    _builder.get().store(vector, memory.address(index, _VECTOR), align=4)


def load_unpadded(memory: Memory, index: Number) -> Value:
    """Read a vector from memory that may end within it. Lanes past its end are 0."""
    builder, rest, tail = _builder.get(), memory[index:], _spare_vector()
    is_short = rest.size < LANES
    with when(is_short, rare=True):
        store(tail, 0, 0)
        _copy_few(rest, tail, rest.size)
    source = builder.select(is_short.code, tail.address(0, _VECTOR), rest.address(0, _VECTOR))
    return Value(builder.load(source, align=4))


def store_unpadded(memory: Memory, index: Number, vector: Value) -> None:
    """Write a vector, but drop the lanes past the memory's end."""
    rest, tail = memory[index:], _spare_vector()
    with when(rest.size >= LANES):
        store(rest, 0, vector)
    with when(rest.size < LANES, rare=True):
        store(tail, 0, vector)
        _copy_few(tail, rest, rest.size)


def _spare_vector() -> Memory:
    """Make room for one vector on the kernel's stack."""
    return Memory(cgutils.alloca_once(_builder.get(), _FLOAT, LANES), [Value(_WHOLE(LANES))])


def _copy_few(source: Memory, target: Memory, count: Value) -> None:
    # Atomic, or LLVM would call memcpy, and empty every register for that rare call.
    for i in loop(count):
        target[i] = Value(_builder.get().load_atomic(source.address(i), "monotonic", 4))


def copy(source: Memory, target: Memory, count: Number) -> None:
    """Copy so many floats between two places that do not overlap."""
    cgutils.raw_memcpy(_builder.get(), target.address(0), source.address(0), _code(count), 4)


def loop(*limits: Number) -> Iterator[Value]:
    """Loop when the kernel runs. The limits are those of `range`, with a positive step."""
    start, stop, step = (0, *limits, 1) if len(limits) == 1 else (*limits, 1)[:3]
    codes = _code(start), _code(stop), _code(step)
    with cgutils.for_range_slice(_builder.get(), *codes) as (index, _):
        yield Value(index)


def when(condition: Value, rare: bool = False) -> AbstractContextManager[object]:
    """Branch when the kernel runs: `with when(condition):` is an `if`, but not for vectors."""
    return _builder.get().if_then(condition.code, likely=False if rare else None)


def where(condition: Value, then: Number, otherwise: Number) -> Value:
    """Choose between two values, lane by lane if the condition is a vector."""
    choices = _widen_alike(then, otherwise)
    if isinstance(condition.code.type, ir.VectorType):
        choices = [_widen(choice, _VECTOR) for choice in choices]
    return Value(_builder.get().select(condition.code, *choices))


def minimum(a: Value, b: Number) -> Value:
    return where(a > b, b, a)


def maximum(a: Value, b: Number) -> Value:
    return where(a < b, b, a)


def is_number(a: Value) -> Value:
    """Tell where a value is not NaN."""
    return a.equals(a)


def sqrt(vector: Value) -> Value:
    builder, kind = _builder.get(), ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32")
    return Value(builder.call(function, [vector.code], fastmath=FAST_MATH))


def dot(first: Sequence[Value], second: Sequence[Number], *more: Number) -> Value:
    """Sum the products of two sequences, as far as the shorter goes, and any `more` terms."""
    terms: list[Any] = [*more, *map(mul, first, second)]
    return reduce(add, terms)


def _shuffle(first: Value, second: Value, order: list[int]) -> Value:
    """Pick the lanes of two vectors, which are numbered through both, in this order."""
    indices = ir.VectorType(ir.IntType(32), LANES)(order)
    return Value(_builder.get().shuffle_vector(first.code, second.code, indices))


def transpose(square: list[Value]) -> list[Value]:
    """Transpose sixteen vectors, by four perfect shuffles."""
    zipped, half = [n // 2 + n % 2 * LANES for n in range(2 * LANES)], LANES // 2
    for _ in range(4):
        square = [
            _shuffle(square[n], square[n + half], order)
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
        """The sum over all lanes."""
        sums = self.lanes
        for apart in (8, 4, 2, 1):
            sums += _shuffle(sums, sums, [lane ^ apart for lane in range(LANES)])
        return Value(_builder.get().extract_element(sums.code, _WHOLE(0)))


@contextmanager
def tracing(context: Any, builder: ir.IRBuilder, kind: Any, arguments: Any) -> Iterator[Any]:
    """Write down all operations, given numba's tuple of arguments. It gives their stand-ins."""

    def stand_in(kind: Any, code: ir.Value) -> Any:
        if issubclass(type(kind), types.BaseTuple):
            items = list(map(stand_in, kind, cgutils.unpack_tuple(builder, code)))
            named = getattr(kind, "instance_class", None)
            return named(*items) if named else tuple(items)
        if isinstance(kind, types.Array):
            if kind.layout != "C" or kind.dtype not in (types.float32, types.int64):
                raise TypeError(f"A kernel takes contiguous float32 or int64, not {kind}.")
            array = context.make_array(kind)(context, builder, code)
            shape = [Value(size) for size in cgutils.unpack_tuple(builder, array.shape)]
            return Memory(array.data, shape)
        if kind == types.none:
            return None
        target = types.float32 if isinstance(kind, types.Float) else types.int64
        return Value(context.cast(builder, code, kind, target))

    token = _builder.set(builder)
    try:
        yield stand_in(kind, arguments)
    finally:
        _builder.reset(token)
