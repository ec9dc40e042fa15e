"""How every kernel is compiled."""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba

from .kernel_cache import guard_cache
from .vectors import FAST_MATH, tracing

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
    options = _OPTIONS | options
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # A read-only install with no writable cache folder.
        return cast(Function, numba.njit(**options)(function))
    guard_cache(compiled)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    # Helpers allocate nothing, and counting references would cost more than a row.
    options = {"no_cpython_wrapper": True, "forceinline": True, "_nrt": False, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation for kernels by the LLVM code that it stands for."""
    return cast(Callable[..., Any], numba.extending.intrinsic(function))


def vector_kernel(function: Callable[..., None]) -> Callable[..., None]:
    """As `kernel`, for a function in the language of `vectors`."""

    @intrinsic
    def traced(_: Any, arguments: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, codes: Any) -> None:
            with tracing(context, builder, arguments, codes[0]) as stand_ins:
                function(*stand_ins)

        return numba.void(arguments), build

    # numba files a kernel under its name and source file, so the call takes on the function's.
    own = function.__code__
    code = _call.__code__.replace(
        co_filename=own.co_filename, co_qualname=own.co_qualname, co_name=own.co_name
    )
    call = FunctionType(code, {"__name__": function.__module__, "_traced": traced})
    return kernel(call, _nrt=False, fastmath=False)


_traced: Callable[..., None]


def _call(*arguments: Any) -> None:
    _traced(arguments)  # noqa: F821
