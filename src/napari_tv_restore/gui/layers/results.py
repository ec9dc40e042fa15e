"""Add a result to the viewer as layers that lie exactly on their source."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._stack import is_lazy
from ..._types import Array, ArrayLike
from ...api import Monitor, Recipe, Result
from ...models import Model
from ...plan.file_format import to_dict
from ...request import Request
from .keys import RECIPE
from .source import calibrate, is_image, layer_request

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Image

_GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_LOOK = ("colormap", "contrast_limits", "gamma", "rendering", "interpolation2d")
#: The share of a deconvolved image that its first contrast limits hold.
BRIGHTEST = 0.9998


def restore_layer(
    viewer: "ViewerModel", layer: "Image", model: Model | Recipe | None = None, **options: Any
) -> tuple["Image", "Image"]:
    """Restore an image layer, and add the restored and the difference layer.

    It blocks, and needs no display. `options` are those of `restore`; `axes` and
    `spacing` default to the layer's, and `psf` may be a layer. A `spacing` for
    `psf.Optics` becomes the layer's scale. With a `Recipe` in
    place of the model, they are `strength` and those of `Recipe.apply`.
    """
    monitor = Monitor(options.pop("workers", None), options.pop("progress", None))
    request = layer_request(layer, model, **options)
    result = request.run(monitor)
    adopt_spacing(viewer, layer, request)
    restored, difference = add_result(viewer, layer, result)
    return restored, difference


def adopt_spacing(viewer: "ViewerModel", source: "Image", request: Request) -> None:
    """The voxel size that a PSF was computed for is the source's, and so its result's."""
    if request.computes_psf:
        steps = viewer.dims.current_step
        if calibrate(source, request.stack.axes, request.options["spacing"]):
            viewer.dims.current_step = steps
            viewer.fit_to_view()


def fit_contrast(layer: "Image", extremes: Sequence[float], values: Array | None) -> None:
    """Deconvolution gathers light, so its result can be many times as bright as its source."""
    low, high = extremes
    if low < high:
        layer.contrast_limits_range = low, high
        if values is not None:
            some = values.flat[:: values.size // 1_000_003 + 1]
            high = float(np.quantile(some[np.isfinite(some)], BRIGHTEST))
        layer.contrast_limits = (low, high) if low < high else extremes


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
    if any(channel.psf is not None for channel in result.recipe.channels) and not source.rgb:
        if lazy:
            sampled = [v for c in result.report.channels for v in c.extremes or ()] or [0]
            fit_contrast(restored, (min(sampled), max(sampled)), None)
        else:
            fit_contrast(restored, finite_extremes(result.image), result.image)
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


class ResultLayers:
    """The results that one widget has added, so that its next run can replace them."""

    def __init__(self, viewer: "ViewerModel") -> None:
        self._viewer = viewer
        #: For each source, the layers that its last run added, with their names then.
        self._added: dict[Image, dict[Image, str]] = {}

    def add(self, source: "Image", result: Result, replace: bool) -> Iterator[None]:
        """Yields after each change to the viewer, so that the window can breathe."""
        earlier, layers = self._added.get(source, {}), self._viewer.layers
        added = self._added[source] = {}
        for old, name in earlier.items():
            if replace and old.name == name and old in layers:
                layers.remove(old)
                yield
        if is_lazy(result.image):
            slice_in_background(self._viewer)
        for new in add_result(self._viewer, source, result):
            added[new] = new.name
            yield

    def forget_deleted(self) -> None:
        """A deleted result must not be kept in memory."""
        layers = self._viewer.layers
        for source, added in list(self._added.items()):
            if source not in layers or (added and not any(x in layers for x in added)):
                del self._added[source]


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
        viewer._layer_slicer._force_sync = False  # noqa: SLF001


def finite_extremes(values: Array) -> tuple[float, float]:
    finite = np.isfinite(values)
    return float(values.min(initial=np.inf, where=finite)), float(
        values.max(initial=-np.inf, where=finite)
    )


def _difference_limit(difference: ArrayLike, sigma: float) -> float:
    if not is_lazy(difference):
        values = np.abs(difference.flat[:: difference.size // 100_003 + 1])
        if (values := values[np.isfinite(values)]).size:
            return float(np.quantile(values, 0.998)) or 1.0
    return 3 * sigma or 1.0
