"""Join a result file that was opened again to the image that it was made from."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ... import io
from ..._errors import InputError
from ...api import find_source
from ..layers.look import GEOMETRY
from ..layers.metadata import CHANNEL, ROLE, read_description
from ..layers.origins import Run, find_sources, keep_selection, origin_of
from ..layers.source import layer_axes, layer_data
from .reader import make_layers


def find_source_file(result: Image) -> Path | None:
    """Find the file that a result file was made from, if it is still there."""
    run = origin_of(result).run
    return find_source(run.source if run else None, result.source.path)


def describe_source(result: Image) -> list[str]:
    """Give the sentence that names a result file's source, if it records one."""
    run = origin_of(result).run
    if not (run and run.source):
        return []
    path = Path(run.source)
    if find_source_file(result):
        return [f"It was made from {path.name}."]
    return [f"It was made from {path.name}, which is no longer in {path.parent}."]


def link_to_open_source(viewer: ViewerModel, run: Run) -> None:
    """Pair a result file's layers with those of its source, if they are open and lie alike."""
    images = [x for x in viewer.layers if isinstance(x, Image) and ROLE not in x.metadata]
    of_source = [x for x in images if read_description(x).path == run.source]
    for result in _find_unpaired(viewer, run):
        raw = _match_channel(result, of_source, run)
        if raw is not None and np.allclose(raw.extent.world, result.extent.world):
            _link(result, raw, run)


def open_source(viewer: ViewerModel, run: Run) -> bool:
    """Add the source of a result file, hidden, exactly under it. Tell whether that was done."""
    results = _find_unpaired(viewer, run)
    path = find_source_file(results[0]) if results else None
    if path is None:
        return False
    image = _correct_axes(io.read(path), run.recipe.axes, results[0])
    layers = [Image(data, visible=False, **options) for data, options, _ in make_layers(image)]
    for result in results:
        raw = _match_channel(result, layers, run)
        if raw is None:
            raise InputError(f"{path.name} no longer holds the image of '{result.name}'.")
        for name in GEOMETRY:
            setattr(raw, name, getattr(result, name))
        with keep_selection(viewer):
            viewer.layers.insert(viewer.layers.index(result), raw)
        _link(result, raw, run)
    return True


def _find_unpaired(viewer: ViewerModel, run: Run) -> list[Image]:
    layers = [x for x in viewer.layers if isinstance(x, Image) and origin_of(x).run is run]
    return [x for x in layers if run.source and not find_sources(viewer.layers, x)]


def _correct_axes(image: io.Image, used: str, result: Image) -> io.Image:
    """Give a source the axes that it was restored with, which may not be its file's."""
    readings = [used]
    if "C" in image.axes:  # The window restores channels from layers, wherever they were.
        others, at = used.replace("C", ""), image.axes.index("C")
        readings.insert(0, others[:at] + "C" + others[at:])
    sizes = set(zip(layer_axes(result), layer_data(result).shape, strict=True))
    for axes in readings:
        lengths = zip(axes, image.data.shape, strict=False)
        if len(axes) == len(image.axes) and sizes.issubset(lengths):
            return replace(image, axes=axes)
    return image


def _match_channel(result: Image, candidates: list[Image], run: Run) -> Image | None:
    """Pick the layer of a source that shows a result's channel, if there is just one.

    It goes by name; or if that does not tell, and every channel was restored, by order.
    """
    names = read_description(result).channel_names
    fitting = [x for x in candidates if layer_data(x).shape == layer_data(result).shape]
    found = [x for x in fitting if read_description(x).channel_names in (names, ())]
    if len(found) != 1 and len(fitting) == len(run.recipe.channels):
        found = [x for x in fitting if _channel_index(x) == _channel_index(result)]
    return found[0] if len(found) == 1 else None


def _channel_index(layer: Image) -> int:
    _, index = layer.metadata.get(CHANNEL, (None, 0))
    return index


def _link(result: Image, raw: Image, run: Run) -> None:
    origin = origin_of(result)
    origin.sources = (raw.unique_id,)
    if run.recipe.deconvolves:
        (raw_low, raw_top), (low, top) = raw.contrast_limits, result.contrast_limits
        origin.matching_limits = (raw_low, raw_top), (low, top)
