"""What the machine can hold."""

import psutil

from .._stack import Stack, is_lazy


def available_memory() -> int:
    return int(psutil.virtual_memory().available)


def check_memory(stack: Stack, loaded: bool = False) -> None:
    """Refuse, before any work, a result that could not be held; a lazy one only if `loaded`."""
    needed = 8 * stack.data.size
    if (
        needed > 1e8
        and (loaded or not is_lazy(stack.data))
        and needed > (free := available_memory())
    ):
        raise ValueError(
            f"The result and the difference need {needed / 1e9:,.1f} GB of memory, but "
            f"{free / 1e9:,.1f} GB is free; pass a dask array, or use `tv-restore run`."
        )
