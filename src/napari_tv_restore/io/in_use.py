"""The files that lazy arrays read, which must never be misread once they are replaced."""

import gc
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from .._errors import InputError
from . import handles
from .footprint import Footprint, is_vacant

#: The files of each lazy array that still exists.
readers: WeakKeyDictionary[Any, tuple[Path, ...]] = WeakKeyDictionary()
retired: WeakSet[Any] = WeakSet()


def refusal(target: Path) -> ValueError:
    return InputError(
        f"Cannot write {target.name}: an image that is still open is read from it as needed, "
        "and would be lost. Choose another name."
    )


def check_not_read(target: Path) -> None:
    if _readers_of(target):
        gc.collect()  # The array may be garbage already.
        if _readers_of(target):
            raise refusal(target)


def retire(target: Path) -> None:
    """Before a file is replaced. What still reads it must fail, and not read the new one."""
    retired.update(_readers_of(target))
    handles.close()


def _readers_of(target: Path) -> list[Any]:
    if is_vacant(target):
        return []
    return [reader for reader, paths in list(readers.items()) if target in Footprint(paths)]
