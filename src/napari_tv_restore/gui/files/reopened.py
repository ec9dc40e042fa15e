"""Join a result file that was opened again to the image that it was made from."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ... import io
from ..._errors import InputError
from ...io.reading import split_series_name
from ..layers.look import GEOMETRY
from ..layers.metadata import ROLE, read_description
from ..layers.origins import Run, find_sources, keep_selection, origin_of
from ..layers.source import layer_data
from .reader import make_layers


def find_source_file(result: Image) -> Path | None:
    """Find a result's source where it was, or else beside the result, if both were moved."""
    run = origin_of(result).run
    if not (run and run.source):
        return None
    beside = Path(result.source.path or "").with_name(Path(run.source).name)
    for path in (Path(run.source), beside):
        file, series = split_series_name(path)
        if file.is_file() or (file.exists() and not series):
            return path
    return None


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
        raw = _match_channel(result, of_source)
        if raw is not None and np.allclose(raw.extent.world, result.extent.world):
            _link(result, raw, run)


def open_source(viewer: ViewerModel, run: Run) -> bool:
    """Add the source of a result file, hidden, exactly under it. Tell whether that was done."""
    results = _find_unpaired(viewer, run)
    path = find_source_file(results[0]) if results else None
    if path is None:
        return False
    image, axes = io.read(path), run.recipe.axes
    if len(axes) == len(image.axes) and set(axes) != set(image.axes):
        image = replace(image, axes=axes)  # They were corrected for the run.
    layers = [Image(data, visible=False, **options) for data, options, _ in make_layers(image)]
    for result in results:
        raw = _match_channel(result, layers)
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


def _match_channel(result: Image, candidates: list[Image]) -> Image | None:
    """Pick the layer of a source that shows a result's channel."""
    names = read_description(result).channel_names
    for raw in candidates:
        has_its_shape = layer_data(raw).shape == layer_data(result).shape
        if has_its_shape and read_description(raw).channel_names in (names, ()):
            return raw
    return None


def _link(result: Image, raw: Image, run: Run) -> None:
    origin = origin_of(result)
    origin.sources = (raw.unique_id,)
    if run.recipe.deconvolves:
        (raw_low, raw_top), (low, top) = raw.contrast_limits, result.contrast_limits
        origin.matching_limits = (raw_low, raw_top), (low, top)
