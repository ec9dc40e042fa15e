"""Read a restored layer, with the other channels of its run, beside the raw layers."""

from dataclasses import replace

from napari.components import ViewerModel
from napari.layers import Image

from ..._errors import SettingError
from ...api import RESTORED, Pair
from ..files.reopened import link_to_open_source, open_source
from ..layers.metadata import read_description
from ..layers.origins import find_sources, origin_of
from ..layers.source import layer_axes, read_layer, read_layers


def is_restored(layer: object) -> bool:
    """Tell whether a layer is the restored one of a run, or of a result file."""
    return isinstance(layer, Image) and origin_of(layer).role == RESTORED


def list_channels(viewer: ViewerModel, result: Image) -> list[Image]:
    """List the restored layers of a result's run."""
    run = origin_of(result).run
    return [x for x in viewer.layers if is_restored(x) and origin_of(x).run is run]


def read_pair(viewer: ViewerModel, result: Image) -> Pair:
    """Put a restored layer beside its raw image, which is opened if the result is a file."""
    run, recipe = origin_of(result).run, read_description(result).recipe
    assert run is not None and recipe is not None
    if run.source and not find_sources(viewer.layers, result):
        link_to_open_source(viewer, run)
        open_source(viewer, run)
    sources = find_sources(viewer.layers, result)
    if not sources or len(sources) < len(origin_of(result).sources):
        raise SettingError(f"The raw image of '{result.name}' is not open.", "image")
    axes = layer_axes(result)
    restored = read_layer(result, axes).stack
    raw = read_layers(sources, axes if len(sources) == 1 else axes[1:]).stack
    if raw.data.shape != restored.data.shape:
        raise SettingError(f"The raw image of '{result.name}' has changed since.", "image")
    return Pair.of(replace(recipe, axes=axes), restored, raw)
