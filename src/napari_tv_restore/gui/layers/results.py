"""Add a result as layers that lie exactly on their sources, and just above them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._stack import is_lazy
from ..._types import ArrayLike
from ...api import DIFFERENCE, NOISE, RESTORED, ROLES, Result, result_image
from ...plan import Channel
from ...plan.file_format import to_dict
from ...request.checked import Request
from ...request.source import strip_pixels
from ..garbage import collect_now
from .channels import common_name, short_names
from .look import borrow_thumbnail, copy_keywords, difference_limit, fit_contrast, widen_range
from .metadata import CHANNEL, FILE, RECIPE, ROLE, SAVED_RUN, describe_channel
from .origins import (
    Run,
    add_above,
    find_derived,
    make_origin,
    origin_of,
    remove_layers,
    select_layers,
)
from .visibility import show_alone, uncover_sources
from .voxel import note_voxel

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

    def cut(self, data: ArrayLike) -> ArrayLike:
        """Take this part of one of the run's arrays."""
        return data if self.index is None else data[self.index]

    @property
    def channels(self) -> slice:
        return slice(None) if self.index is None else slice(self.index, self.index + 1)

    def place_keywords(self, *, look: bool) -> dict[str, Any]:
        """Give the keywords of `Image` that put a layer on the sources."""
        keywords = copy_keywords(self.sources[0], look=look and len(self.sources) == 1)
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
    #: Whether the noise maps are added too.
    noise_map: bool = False

    def add(self) -> Iterator["Image"]:
        """Add the restored layers, the differences and any noise maps, yielding each."""
        parts = [_Part(self.sources, None)]
        if len(self.sources) > 1 and not self.stacked:
            parts = [_Part([source], index) for index, source in enumerate(self.sources)]
        self.viewer.layers.events.removed.connect(_on_removal)
        restored = []
        for part in parts:
            restored.append(self._add_restored(part))
            yield restored[-1]
        # Over all of the channels, so that none adds its colour to a difference.
        top = max(restored, key=self.viewer.layers.index)
        for role in (DIFFERENCE, NOISE) if self.noise_map else (DIFFERENCE,):
            for part in parts:
                keywords = part.place_keywords(look=False) | self._choose_look(part, role)
                layer = self._make_layer(part, role, keywords)
                add_above(self.viewer, top, layer, make_origin(part.sources, role, self.run))
                yield layer
        select_layers(self.viewer, restored)

    def _add_restored(self, part: _Part) -> "Image":
        source, origin = part.sources[0], make_origin(part.sources, RESTORED, self.run)
        layer = self._make_layer(part, RESTORED, part.place_keywords(look=True))
        widen_range(layer, source)
        channels = self.result.recipe.channels[part.channels]
        if any(channel.psf is not None for channel in channels) and not source.rgb:
            reports = self.result.report.channels[part.channels] if is_lazy(layer.data) else ()
            sampled = [value for report in reports for value in report.extremes or ()] or [0.0]
            raw, extremes = part.cut(self.request.stack.data), (min(sampled), max(sampled))
            origin.matching_limits = fit_contrast(layer, raw, source.contrast_limits, extremes)
        present = [x for x in self.viewer.layers if x in part.sources]
        add_above(self.viewer, present[-1] if present else None, layer, origin)
        show_alone(self.viewer, layer)
        return layer

    def _choose_look(self, part: _Part, role: str) -> dict[str, Any]:
        """Choose the colours of a difference or a noise map."""
        channels = self.result.recipe.channels[part.channels]
        if role == NOISE:
            highest = max(map(_estimate_highest_noise, channels))
            return {"colormap": "viridis", "contrast_limits": (0, highest or 1)}
        sigma = max(channel.sigma for channel in channels)
        limit = difference_limit(part.cut(self.result.difference), sigma)
        return {"colormap": _DIVERGING, "contrast_limits": (-limit, limit)}

    def _make_layer(self, part: _Part, role: str, keywords: dict[str, Any]) -> "Image":
        """Make a hidden layer. A lazy one would solve a slice now that nobody is viewing."""
        from napari.layers import Image

        source = part.sources[0]
        image = result_image(self.result, role, checked=self.run.report is not None)
        about, recipe = strip_pixels(image), self.result.recipe
        metadata = {**source.metadata, ROLE: role}
        metadata.pop(SAVED_RUN, None)
        if part.index is not None:
            about = describe_channel(about, part.index)
            channels = recipe.channels[part.channels]
            recipe = replace(recipe, axes=recipe.axes[1:], channels=channels)
        elif len(part.sources) > 1:
            about = replace(about, channel_names=tuple(short_names(part.sources)))
            metadata.pop(CHANNEL, None)
        metadata |= {FILE: about, RECIPE: to_dict(recipe)}
        if self.run.widget and self.request.given_voxel:  # A typed size is not the scale.
            metadata |= note_voxel(source, self.request.source.voxel)
        name = f"{common_name(part.sources) or source.name} {role}{self.suffix}"
        data = part.cut(image.data)
        layer = Image(data, name=name, metadata=metadata, visible=False, **keywords)
        if layer.rgb:
            borrow_thumbnail(layer, source)
        return layer


def _estimate_highest_noise(channel: Channel) -> float:
    """Estimate the top of a noise map, which may be too large to look through."""
    at_peak = (channel.curve or channel.noise.variance)(np.array(channel.peak))
    ratios = [how.high for how in (channel.uneven, channel.by_plane) if how]
    return float(at_peak * np.prod(ratios or 1.25)) ** 0.5


def remove_last_run(viewer: "ViewerModel", sources: Sequence["Image"], widget: str) -> None:
    """Take back what a widget of this name last made from each source."""
    for source in sources:
        made = [(x, origin_of(x).run) for x in find_derived(viewer.layers, source, *ROLES)]
        runs = [run for _, run in made if run and run.widget == widget]
        last = max(runs, key=lambda run: run.number, default=None)
        remove_layers(viewer, [layer for layer, run in made if run is last])


def _on_removal(event: Any) -> None:
    uncover_sources(event.source, event.value)


def slice_in_background(viewer: "ViewerModel") -> None:
    """Have this window compute lazy slices off the GUI thread.

    napari's public switch is a saved preference for every window, which is not ours to
    change. A model with no window has nobody to collect the slices.
    """
    if hasattr(viewer, "window") and hasattr(viewer, "_layer_slicer"):
        collect_now()
        viewer._layer_slicer._force_sync = False  # noqa: SLF001
