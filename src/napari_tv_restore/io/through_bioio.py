"""Any other format, if the user has installed bioio and a plugin that reads it."""

import math
from datetime import timedelta
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._system import available_memory
from .._types import Array, ArrayLike, Window
from .axes import split
from .image import Image
from .raw import lazy_array


def has_plugin_for(path: Path) -> bool:
    if not find_spec("bioio"):
        return False
    from bioio.plugins import get_plugins

    return path.name.lower().endswith(tuple(get_plugins(use_cache=True)))


def read(path: Path) -> list[Image]:
    import bioio

    # The plugin's own reader, since BioImage would keep only the first of any unusual axis.
    reader, images = bioio.BioImage(path).reader, []
    for index, scene in enumerate(reader.scenes):
        reader.set_scene(index)
        array: Any = reader.dask_data
        if math.prod(array.chunksize) * array.dtype.itemsize > available_memory():
            raise InputError(
                f"its header claims {array.shape} pixels, too many to read at once."
            )
        data = lazy_array(
            path, array.shape, array.dtype, array.chunksize, partial(_read, array)
        )
        names = [*map(str, reader.channel_names or ())]
        invented = all(name.startswith("Channel:") for name in names)
        for part in split(data, reader.dims.order, squeeze=True):
            name = part.named(str(scene))
            fields = {"name": name, "channel_names": () if invented else (*names,)}
            images.append(part.image(_steps(reader), ("It was read by bioio.",), **fields))
    return images


def _steps(reader: Any) -> dict[str, Any]:
    sizes, interval = reader.physical_pixel_sizes, getattr(reader, "time_interval", None)
    seconds = interval.total_seconds() if isinstance(interval, timedelta) else interval
    return {axis: (getattr(sizes, axis), "um") for axis in "ZYX"} | {"T": (seconds, "s")}


def _read(array: ArrayLike, window: Window) -> Array:
    return np.asarray(array[window].compute(scheduler="synchronous"))
