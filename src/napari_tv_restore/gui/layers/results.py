"""Add a result as layers that lie exactly on their sources, and just above them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import io
from ..._stack import is_lazy
from ..._types import ArrayLike
from ...api import Result
from ...plan import Channel
from ...plan.file_format import to_dict
from ...psf import Optics
from ...request import Request
from ..garbage import collect_now
from .channels import common_name, short_names
from .described import description, without_pixels
from .keys import CHANNEL, FILE, RECIPE, ROLE
from .look import borrow_thumbnail, difference_limit, fit_contrast, like, widen_range
from .origins import (
    DIFFERENCE,
    NOISE,
    OF_A_RUN,
    RESTORED,
    Run,
    add_above,
    derived,
    made_from,
    origin_of,
    remove,
    select,
    sources_of,
)
from .voxel import Sizes, noting

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Image

_DIVERGING = {"name": "blue-white-red", "colors": ["#2166ac", "#f7f7f7", "#b2182b"]}


@dataclass(frozen=True)
class _Part:
    """What becomes one restored layer and one difference layer."""

    sources: Sequence["Image"]
    #: Its index in the run's arrays, if they have an axis that it lacks.
    index: int | None

    def of(self, data: ArrayLike) -> ArrayLike:
        return data if self.index is None else data[self.index]

    @property
    def channels(self) -> slice:
        return slice(None) if self.index is None else slice(self.index, self.index + 1)

    @property
    def name(self) -> str:
        return common_name(self.sources) or self.sources[0].name

    def keywords(self, *, look: bool) -> dict[str, Any]:
        keywords = like(self.sources[0], look=look and len(self.sources) == 1)
        if len(self.sources) > 1:  # napari extends the other parts of the geometry itself.
            keywords["units"] = ("pixel", *keywords["units"])
            keywords["axis_labels"] = ("c", *keywords["axis_labels"])
            limits = [source.contrast_limits for source in self.sources]
            keywords["contrast_limits"] = np.min(limits), np.max(limits)
        return keywords


@dataclass(frozen=True)
class NewLayers:
    """A finished run, on its way into a viewer."""

    viewer: "ViewerModel"
    sources: Sequence["Image"]
    request: Request
    result: Result
    run: Run
    #: What the layers' names end with.
    suffix: str = ""
    #: Whether several sources get one layer between them, with a slider for the channel.
    stacked: bool = False
    #: The voxel size that the user gave, in micrometres, if it is not the sources' own.
    voxel: Sizes | None = None
    #: Whether the noise maps are added too.
    noise_map: bool = False

    def add(self) -> Iterator["Image"]:
        """Add the restored layers, the differences and any noise maps, yielding each."""
        parts, restored = [_Part(self.sources, None)], []
        if len(self.sources) > 1 and not self.stacked:
            parts = [_Part([source], index) for index, source in enumerate(self.sources)]
        self.viewer.layers.events.removed.connect(_on_removal)
        for part in parts:
            restored.append(self._add_restored(part))
            yield restored[-1]
        # Over all of the channels, so that none adds its colour to a difference.
        top = max(restored, key=self.viewer.layers.index)
        for part in parts:
            yield self._add_difference(part, top)
        for part in parts if self.noise_map else ():
            yield self._add_noise_map(part, top)
        select(self.viewer, restored)

    def _add_restored(self, part: _Part) -> "Image":
        source, origin = part.sources[0], made_from(part.sources, RESTORED, self.run)
        layer = self._layer(part, RESTORED, self.result.image, part.keywords(look=True))
        widen_range(layer, source)
        channels = self.result.recipe.channels[part.channels]
        if any(channel.psf is not None for channel in channels) and not source.rgb:
            reports = self.result.report.channels[part.channels] if is_lazy(layer.data) else ()
            sampled = [value for report in reports for value in report.extremes or ()] or [0.0]
            raw, extremes = part.of(self.request.stack.data), (min(sampled), max(sampled))
            origin.matching_limits = fit_contrast(layer, raw, source.contrast_limits, extremes)
        # These would add to it in a composite, and poke through it in 3D.
        for own in part.sources:
            for covered in (own, *derived(self.viewer.layers, own, RESTORED)):
                covered.visible = False
        add_above(self.viewer, max(part.sources, key=self._place), layer, origin)
        layer.visible = True
        return layer

    def _add_difference(self, part: _Part, below: "Image") -> "Image":
        sigma = max(channel.sigma for channel in self.result.recipe.channels[part.channels])
        limit = difference_limit(part.of(self.result.difference), sigma)
        keywords = part.keywords(look=False)
        keywords |= {"colormap": _DIVERGING, "contrast_limits": (-limit, limit)}
        layer = self._layer(part, DIFFERENCE, self.result.difference, keywords)
        add_above(self.viewer, below, layer, made_from(part.sources, DIFFERENCE, self.run))
        return layer

    def _add_noise_map(self, part: _Part, below: "Image") -> "Image":
        highest = max(map(_highest_noise, self.result.recipe.channels[part.channels]))
        keywords = part.keywords(look=False)
        keywords |= {"colormap": "viridis", "contrast_limits": (0, highest or 1)}
        layer = self._layer(part, NOISE, self.result.noise_map, keywords)
        add_above(self.viewer, below, layer, made_from(part.sources, NOISE, self.run))
        return layer

    def _place(self, layer: "Image") -> int:
        return self.viewer.layers.index(layer) if layer in self.viewer.layers else -1

    def _layer(self, part: _Part, role: str, data: ArrayLike, keywords: Any) -> "Image":
        """Hidden: a lazy one would solve its first slice now, which nobody is viewing."""
        from napari.layers import Image

        name, metadata = f"{part.name} {role}{self.suffix}", self._metadata(part, role)
        layer = Image(part.of(data), name=name, metadata=metadata, visible=False, **keywords)
        if layer.rgb:
            borrow_thumbnail(layer, part.sources[0])
        return layer

    def _metadata(self, part: _Part, role: str) -> dict[str, Any]:
        """The source's own, and all that the writer needs beyond what the layer shows."""
        source, recipe = part.sources[0], self.result.recipe
        axes = recipe.axes[part.index is not None :]
        recipe = replace(recipe, axes=axes, channels=recipe.channels[part.channels])
        metadata = {**source.metadata, ROLE: role, RECIPE: to_dict(recipe)}
        about = description(source) or io.Image(np.zeros((1, 1)), "YX")
        optics = tuple(self.request.optics[part.channels])
        optics = optics if {*optics} - {Optics()} else ()
        report = self.run.report and self.run.report.part(part.channels)
        side_files = about.side_files if role == RESTORED else {}
        metadata[FILE] = replace(about, optics=optics, report=report, side_files=side_files)
        if len(part.sources) > 1:
            metadata.pop(CHANNEL, None)
            names = short_names(part.sources)
            metadata[FILE] = without_pixels(metadata[FILE], channel_names=names, planes={})
        return metadata | (noting(source, self.voxel) if self.voxel else {})


def _highest_noise(channel: Channel) -> float:
    """About the top of its noise map, which may be too large to look through."""
    at_peak = (channel.curve or channel.noise.variance)(np.array(channel.peak))
    return float(at_peak * (channel.uneven.high if channel.uneven else 1.25)) ** 0.5


def remove_last_run(viewer: "ViewerModel", sources: Sequence["Image"], widget: str) -> None:
    """Take back what a widget of this name last made from each source."""
    for source in sources:
        made = [(x, origin_of(x).run) for x in derived(viewer.layers, source, *OF_A_RUN)]
        runs = [run for _, run in made if run and run.widget == widget]
        last = max(runs, key=lambda run: run.number, default=None)
        remove(viewer, [layer for layer, run in made if run is last])


def _on_removal(event: Any) -> None:
    uncover(event.source, event.value)


def uncover(layers: Any, removed: "Image") -> None:
    """A channel whose result is deleted must not stay dark."""
    if removed.visible and origin_of(removed).role == RESTORED:
        for source in sources_of(layers, removed):
            left = [source, *derived(layers, source, RESTORED)]
            if not any(layer.visible for layer in left):
                left[-1].visible = True


def slice_in_background(viewer: "ViewerModel") -> None:
    """Have this window compute lazy slices off the GUI thread.

    napari's public switch is a saved preference for every window, which is not ours to
    change. A model with no window has nobody to collect the slices.
    """
    if hasattr(viewer, "window") and hasattr(viewer, "_layer_slicer"):
        collect_now()
        viewer._layer_slicer._force_sync = False  # noqa: SLF001
