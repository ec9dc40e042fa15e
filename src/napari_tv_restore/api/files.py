"""Join a result file to the raw image that it was made from."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from .. import io
from .._errors import InputError, SettingError
from .._stack import Stack
from ..io.image import Image
from ..measure import Pair
from ..request.checked import Request
from ..request.choices import Choices
from ..run import Monitor
from .functions import run_request
from .recipe import pair_of


def find_source(source: str | None, result: str | None) -> Path | None:
    """Find a result's source where it was, or else beside the result, if both were moved."""
    from ..io.reading import split_series_name  # The formats' libraries are slow to load.
    from ..io.tiff.folder import plate_in

    if not source:
        return None
    for path in (Path(source), Path(result or "").resolve().parent / Path(source).name):
        file, series = split_series_name(path)
        if file.is_file() or (file.exists() and (not series or plate_in(file))):
            return path
    return None


def _find_series(source: str | None) -> Image | None:
    """Find a source among the series of a DICOM folder, which have no paths of their own."""
    if not source or Path(source).suffix:
        return None
    with suppress(InputError, OSError):
        series = io.read_all(Path(source).parent, lazy=True)
        return next((image for image in series if image.path == source), None)
    return None


def open_pair(image: Image, raw_path: Path | None, axes: str | None) -> Pair:
    """Put a result file beside its raw image. Any other image is first restored."""
    if image.recipe is None:
        if raw_path:
            raise SettingError(f"{image.name} is no result, so it takes no `raw`.", "raw")
        return pair_of(run_request(Request.of(image, Choices(axes=axes)), Monitor()))
    raw, restored = open_raw(image, raw_path, axes), Stack(image.data, image.axes)
    return Pair.of(replace(image.recipe, axes=image.axes), restored, raw)


def open_raw(
    image: Image, raw_path: Path | None, axes: str | None, lazy: bool = False
) -> Stack:
    """Read the raw image of a result file, with the axes that it was restored with."""
    raw_path = raw_path or find_source(image.source, image.path)
    raw = io.read(raw_path, lazy=lazy) if raw_path else _find_series(image.source)
    if raw is None:
        where = f"is no longer at {image.source}" if image.source else "is not recorded"
        raise SettingError(f"The raw image of {image.name} {where}; name it with `raw`.", "raw")
    restored = Stack(image.data, image.axes)
    if raw.recipe is not None and raw.source == image.source:
        raise SettingError(f"`raw` must be the raw image, but {raw.name} is a result.", "raw")
    # It may have been restored with other axes than its file names.
    for reading in [axes] if axes else [raw.axes, (image.recipe or image).axes]:
        if len(reading) == raw.data.ndim:
            stack = Stack.of(raw.data, reading)
            is_alike = all(stack.size(axis) == restored.size(axis) for axis in "TZYX")
            if is_alike and stack.channel_count == restored.channel_count:
                return stack
    raise SettingError(
        f"{raw.name} has the shape {raw.data.shape} as {raw.axes}, but its result has "
        f"{image.data.shape} as {image.axes}; check `raw` and `axes`.",
        "raw",
        "axes",
    )
