"""Add a result to the viewer as layers that lie exactly on their source."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import ArrayLike
from ..models import Model
from ..pipeline import Recipe, Result, restore
from ..pipeline.recipe_file import to_dict
from ..pipeline.stack import is_lazy
from .source import is_image, layer_axes, layer_data, restore_options

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Image

#: The metadata key of a result's settings, in the form of a saved recipe.
RECIPE = "tv_restore"
#: The metadata key of what a layer's file said, for the writer to put back.
FILE = "tv_restore_file"
#: The metadata key of a layer that is for looking at, and is offered to no widget.
PREVIEW = "tv_restore_preview"
_GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_LOOK = ("colormap", "contrast_limits", "gamma", "rendering", "interpolation2d")


def restore_layer(
    viewer: "ViewerModel", layer: "Image", model: Model | Recipe | None = None, **options: Any
) -> tuple["Image", "Image"]:
    """Restore an image layer, and add the restored and the difference layer.

    It blocks, and needs no display. `options` are those of `restore`; `axes` and
    `spacing` default to the layer's, and `psf` may be a layer. With a `Recipe` in
    place of the model, they are `strength` and those of `Recipe.apply`.
    """
    if isinstance(model, Recipe):
        recipe = replace(model, strength=options.pop("strength", model.strength))
        options = {"axes": layer_axes(layer), **options}
        result = recipe.apply(layer_data(layer), **options)
    else:
        result = restore(layer_data(layer), model, **restore_options(layer, options))
    restored, difference = add_result(viewer, layer, result)
    return restored, difference


def like(source: "Image", *, look: bool = True) -> dict[str, Any]:
    """The keywords of `add_image` that put new data on a source, and in its colours."""
    state = source.as_layer_data_tuple()[1]
    keywords = {key: state[key] for key in _GEOMETRY + _LOOK * look}
    return {**keywords, "rgb": source.rgb, "multiscale": False}


def add_result(viewer: "ViewerModel", source: "Image", result: Result) -> Iterator["Image"]:
    """Add the restored layer and then the difference, yielding each."""
    metadata = {**source.metadata, RECIPE: to_dict(result.recipe)}
    lazy = is_lazy(result.image)
    restored = viewer.add_image(
        result.image,
        name=f"{source.name} restored",
        metadata=metadata,
        visible=not lazy,  # Or it would solve its first slice now, which nobody is viewing.
        **like(source),
    )
    if any(x.blending == "additive" for x in viewer.layers if is_image(x)):
        _join_composite(viewer, restored)
    if lazy:
        restored.visible = True
    yield restored
    limit = _difference_limit(result.difference, max(c.sigma for c in result.recipe.channels))
    yield viewer.add_image(
        result.difference,
        name=f"{source.name} difference",
        metadata=dict(metadata),
        colormap={"name": "blue-white-red", "colors": ["#2166ac", "#f7f7f7", "#b2182b"]},
        contrast_limits=(-limit, limit),
        visible=False,  # It would cover the result.
        **like(source, look=False),
    )
    viewer.layers.selection.active = restored


def _join_composite(viewer: "ViewerModel", restored: "Image") -> None:
    """The lowest restored channel covers the raw ones, and the others add to it."""
    others = [x for x in viewer.layers if x.visible and RECIPE in x.metadata]
    others = [x for x in others if x is not restored and x.source.path is None]
    if any(x.colormap.name == restored.colormap.name for x in others):
        return  # Another result of this channel, which it should cover rather than double.
    if any(x.blending != "additive" for x in others):
        restored.blending = "additive"
    elif others:
        viewer.layers.move(viewer.layers.index(restored), viewer.layers.index(others[0]))


def slice_in_background(viewer: "ViewerModel") -> None:
    """Have this window compute lazy slices off the GUI thread.

    napari's public switch is a saved preference for every window, which is not ours to
    change. A model with no window has nobody to collect the slices.
    """
    if hasattr(viewer, "window") and hasattr(viewer, "_layer_slicer"):
        viewer._layer_slicer._force_sync = False


def _difference_limit(difference: ArrayLike, sigma: float) -> float:
    if not is_lazy(difference):
        values = np.abs(difference.flat[:: difference.size // 100_003 + 1])
        if (values := values[np.isfinite(values)]).size:
            return float(np.quantile(values, 0.998)) or 1.0
    return 3 * sigma or 1.0
