"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .kernel_cache import guard_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Serial and nogil: numba's own thread pool aborts when two Python threads enter it.
# "nnan" is left out of fastmath because NaN marks the pixels that have no data.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"ninf", "nsz", "arcp", "contract", "afn", "reassoc"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk where possible."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # A read-only install with no writable cache folder.
        return cast(Function, numba.njit(**_OPTIONS)(function))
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
