"""Type names shared by every layer."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: Anything with a shape, a dtype and slicing: NumPy, dask, zarr.
ArrayLike: TypeAlias = Any
Shape: TypeAlias = tuple[int, ...]
#: One slice for each axis.
Window: TypeAlias = tuple[slice, ...]
Progress: TypeAlias = Callable[[float], object]
#: A task calls this with its fraction done, which is also where it can be stopped.
Tick: TypeAlias = Callable[[float], None]

Task = TypeVar("Task")
Value = TypeVar("Value")


class Workers(Protocol):
    """Somewhere to run tasks and to show progress; `run.Monitor` is the one that exists."""

    def advance(self) -> None: ...

    def map(
        self, function: Callable[[Task, Tick], Value], tasks: Sequence[Task]
    ) -> list[Value]: ...
