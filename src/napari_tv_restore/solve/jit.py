"""How every kernel is compiled."""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .._errors import InputError
from .kernel_cache import guard_cache
from .vectors import FAST_MATH, tracing

#: Kernels cast their constants to f32, or numba would compute in float64. An index that is u64
#: needs no check for being negative, which would keep its loop from being vectorised.
f32 = np.float32
u64 = np.uint64
Function = TypeVar("Function", bound=Callable[..., Any])

# Serial and nogil: numba's own thread pool aborts when two Python threads enter it.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {*FAST_MATH, "reassoc"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, and keep it on disk where possible."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return cast(Function, _refuse_to_run)
    options = _OPTIONS | options
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # A read-only install with no writable cache folder.
        return cast(Function, numba.njit(**options)(function))
    guard_cache(compiled)
    return cast(Function, compiled)


def _refuse_to_run(*_: object) -> None:
    """Stand in for every kernel if numba is switched off. Most exist only as machine code."""
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but restoring needs numba's compiler. "
        "Unset that environment variable, or set it to 0, and start Python again."
    )


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    # Helpers allocate nothing, and counting references would cost more than a row.
    options = {"no_cpython_wrapper": True, "forceinline": True, "_nrt": False, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation for kernels by the LLVM code that it stands for."""
    return cast(Callable[..., Any], numba.extending.intrinsic(function))


def vector_kernel(function: Callable[..., None]) -> Callable[..., None]:
    """Compile as `kernel` does a function in the language of `vectors`."""

    @intrinsic
    def traced(_: Any, arguments: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, codes: Any) -> None:
            with tracing(context, builder, arguments, codes[0]) as stand_ins:
                function(*stand_ins)

        return numba.void(arguments), build

    # numba files a kernel under its name and source file, so the call takes on the function's.
    source = function.__code__
    code = _call.__code__.replace(
        co_filename=source.co_filename, co_qualname=source.co_qualname, co_name=source.co_name
    )
    call = FunctionType(code, {"__name__": function.__module__, "_traced": traced})
    return kernel(call, _nrt=False, fastmath=False)


_traced: Callable[..., None]


def _call(*arguments: Any) -> None:
    _traced(arguments)  # noqa: F821
