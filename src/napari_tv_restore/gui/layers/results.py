"""Add a result to the viewer as layers that lie exactly on their sources."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..._stack import is_lazy
from ...api import Monitor, Recipe, Result
from ...models import Model
from ...plan.file_format import to_dict
from ...request import Request
from .channels import (
    DIFFERENCE,
    RESTORED,
    blendings,
    channels_of,
    derived,
    in_composite,
    made_from,
    quietly,
    remove,
    select,
    source_of,
)
from .keys import ADDED, RECIPE, SOURCE
from .look import borrow_thumbnail, difference_limit, fit_contrast, like
from .source import calibrate, layer_request

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Image


def restore_layer(
    viewer: "ViewerModel",
    layer: "Image | Sequence[Image]",
    model: Model | Recipe | None = None,
    **options: Any,
) -> tuple[Any, Any]:
    """Restore an image layer, and add the restored and the difference layer.

    A list of layers is restored as the channels of one image, with one recipe, and gives a
    list of each.

    It blocks, and needs no display. `options` are those of `restore`; `axes` and
    `spacing` default to the layer's, and `psf` may be a layer. A `spacing` for
    `psf.Optics` becomes the layer's scale. With a `Recipe` in place of the model, they are
    `strength` and those of `Recipe.apply`.
    """
    monitor = Monitor(options.pop("workers", None), options.pop("progress", None))
    sources = list(layer) if isinstance(layer, Sequence) else [layer]
    request = layer_request(sources, model, **options)
    result = request.run(monitor)
    adopt_spacing(viewer, sources, request)
    added = list(add_result(viewer, sources, result))
    return (
        (added[: len(sources)], added[len(sources) :])
        if isinstance(layer, Sequence)
        else (added[0], added[1])
    )


def adopt_spacing(viewer: "ViewerModel", sources: Sequence["Image"], request: Request) -> None:
    """The voxel size that a PSF was computed for is the acquisition's, and so its results'."""
    if request.computes_psf:
        layers = [*dict.fromkeys([*sources, *channels_of(viewer, sources[0])])]
        layers += [x for layer in layers for x in derived(viewer, layer, RESTORED, DIFFERENCE)]
        steps, axes = viewer.dims.current_step, request.stack.axes[len(sources) > 1 :]
        if sum(calibrate(layer, axes, request.options["spacing"]) for layer in layers):
            viewer.dims.current_step = steps
            viewer.fit_to_view()


def add_result(
    viewer: "ViewerModel", sources: Sequence["Image"], result: Result
) -> Iterator["Image"]:
    """Add the restored layers and then the differences, yielding each."""
    several, lazy, added = len(sources) > 1, is_lazy(result.image), []
    parts = [slice(i, i + 1) if several else slice(None) for i in range(len(sources))]
    axes = result.recipe.axes[several:]
    recipes = [
        replace(result.recipe, axes=axes, channels=result.recipe.channels[p]) for p in parts
    ]

    def add(index: int, role: str, **keywords: Any) -> "Image":
        source, data = sources[index], result.image if role == RESTORED else result.difference
        metadata = {
            **source.metadata,
            **made_from(source, role),
            RECIPE: to_dict(recipes[index]),
        }
        data = data[index] if several else data
        with quietly(viewer):
            layer = viewer.add_image(
                data, name=f"{source.name} {role}", metadata=metadata, **keywords
            )
        if source.rgb:
            borrow_thumbnail(layer, source)
        return layer

    for index, (source, blending) in enumerate(
        zip(sources, blendings(viewer, sources), strict=True)
    ):
        if in_composite(viewer, source):  # Or they would add up, and saturate.
            for covered in (source, *derived(viewer, source, RESTORED)):
                covered.visible = False
        # A lazy one would solve its first slice now, which nobody is viewing.
        added.append(
            layer := add(index, RESTORED, visible=not lazy, blending=blending, **like(source))
        )
        if any(c.psf is not None for c in recipes[index].channels) and not source.rgb:
            reports = result.report.channels[parts[index]] if lazy else ()
            sampled = [value for report in reports for value in report.extremes or ()] or [0.0]
            fit_contrast(layer, (min(sampled), max(sampled)))
        layer.visible = True
        yield layer
    for index, source in enumerate(sources):
        sigma = max(channel.sigma for channel in recipes[index].channels)
        limit = difference_limit(
            result.difference[index] if several else result.difference, sigma
        )
        yield add(
            index,
            DIFFERENCE,
            colormap={"name": "blue-white-red", "colors": ["#2166ac", "#f7f7f7", "#b2182b"]},
            contrast_limits=(-limit, limit),
            visible=False,  # It would cover the result.
            **like(source, look=False),
        )
    select(viewer, added)


def add_for_widget(
    viewer: "ViewerModel",
    sources: Sequence["Image"],
    result: Result,
    widget: str,
    replace: bool,
) -> Iterator[None]:
    """Yields after each change to the viewer, so that the window can breathe.

    With `replace`, what a widget of this name added last goes, unless it has been renamed.
    """
    for old in [x for source in sources for x in derived(viewer, source, RESTORED, DIFFERENCE)]:
        if old.metadata.get(ADDED) == (widget, old.name):
            del old.metadata[ADDED]
            if replace:
                remove(viewer, [old])
                yield
    if is_lazy(result.image):
        slice_in_background(viewer)
    for new in add_result(viewer, sources, result):
        new.metadata[ADDED] = widget, new.name
        yield


def uncover(viewer: "ViewerModel", removed: "Image") -> None:
    """A channel whose last result is deleted must not stay dark."""
    if removed.visible and removed.metadata.get(SOURCE, ("", ""))[1] == RESTORED:
        source = source_of(viewer, removed)
        if not derived(viewer, source, RESTORED):
            source.visible = True


def slice_in_background(viewer: "ViewerModel") -> None:
    """Have this window compute lazy slices off the GUI thread.

    napari's public switch is a saved preference for every window, which is not ours to
    change. A model with no window has nobody to collect the slices.
    """
    if hasattr(viewer, "window") and hasattr(viewer, "_layer_slicer"):
        viewer._layer_slicer._force_sync = False  # noqa: SLF001
