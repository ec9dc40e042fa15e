"""Type names shared by every layer."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: Anything with a shape, a dtype and slicing: NumPy, dask, zarr.
ArrayLike: TypeAlias = Any
Shape: TypeAlias = tuple[int, ...]
#: One slice for each axis.
Window: TypeAlias = tuple[slice, ...]
Progress: TypeAlias = Callable[[float], object]
