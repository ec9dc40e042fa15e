"""Any other format, if the user has installed bioio and a plugin that reads it."""

import math
from datetime import timedelta
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from .._system import available_memory
from .._types import Array, ArrayLike, Window
from .axes import split_series
from .calibration import steps_in
from .damage import false_claim
from .image import Image
from .lazy import lazy_array


def has_plugin_for(path: Path) -> bool:
    """Tell whether bioio is installed, with a plugin for files of this name."""
    if not find_spec("bioio"):
        return False
    from bioio.plugins import get_plugins

    return path.name.lower().endswith(tuple(get_plugins(use_cache=True)))


def read(path: Path) -> list[Image]:
    """Read every scene of a file through its bioio plugin."""
    import bioio

    # The plugin's own reader, since BioImage would keep only the first of any unusual axis.
    reader = bioio.BioImage(path).reader
    images = []
    for index, scene in enumerate(reader.scenes):
        reader.set_scene(index)
        array: ArrayLike = reader.dask_data
        if math.prod(array.chunksize) * array.dtype.itemsize > available_memory():
            raise false_claim(f"{array.shape} pixels", "too many to read at once")
        read_window = partial(_read_window, array)
        data = lazy_array(path, array.shape, array.dtype, array.chunksize, read_window)
        interval = getattr(reader, "time_interval", None)
        seconds = interval.total_seconds() if isinstance(interval, timedelta) else interval
        steps = steps_in("um", "ZYX", reader.physical_pixel_sizes) | {"T": (seconds, "s")}
        names = tuple(map(str, reader.channel_names or ()))
        if all(name.startswith("Channel:") for name in names):
            names = ()  # bioio has made them up.
        for part in split_series(data, reader.dims.order, squeeze=True):
            fields = {"name": part.name_within(str(scene)), "channel_names": names}
            images.append(part.to_image(steps, ["It was read by bioio."], **fields))
    return images


def _read_window(array: ArrayLike, window: Window) -> Array:
    return array[window].compute(scheduler="synchronous")
