"""Restore just what is on the screen, as the controls or the view move."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtCore import QObject, Signal

from ..._errors import InputError
from ..._types import Array, Window
from ...api import Recipe, restore_region, settle_recipe
from ...request.checked import Request
from ..jobs import BackgroundJob, Runner
from .channels import find_channels
from .look import (
    borrow_thumbnail,
    copy_keywords,
    copy_look,
    find_corner,
    fit_contrast,
    widen_range,
)
from .origins import PREVIEW, add_above, make_origin, origin_of, remove_layers
from .source import layer_data
from .view import current_index, visible_window
from .visibility import Loans, list_versions

MOST_PIXELS = 1024**2
#: Under a 3D PSF, the most slices and pixels in each. They are all solved for one to be seen.
DEEP_SLICES, DEEP_PIXELS = 64, 208**2
#: The seconds after which other work shows its progress, so that the bar does not flicker.
PATIENCE = 0.4
APPROXIMATE = (
    "The preview restores only the middle of the view, so it is approximate: haze from "
    "further away is estimated. Run takes it all into account."
)


class Preview(QObject):
    """Noise and fidelity are settled once; the strength and the view then cost one solve."""

    failed = Signal(object)
    #: The preview's layer, or its source, was taken away.
    lost = Signal()
    #: The fraction of slow work that is done; 1 when there is none.
    progressed = Signal(float)
    approximate = Signal(str)

    def __init__(
        self, parent: Any, viewer: ViewerModel, make_request: Callable[[], Request]
    ) -> None:
        super().__init__(parent)
        self._viewer, self._make_request = viewer, make_request
        self._settled: tuple[Request, Recipe] | None = None
        self._asked: tuple[Window, float] | None = None
        self._sources: list[Image] = []
        self._data: list[object] = []
        self._layers: list[Image] = []
        self._hidden = Loans()
        self._is_deep = self._is_sharpened = False
        self._strength = 1.0
        viewer.dims.events.ndisplay.connect(self._cover_sources)
        # One runner, so that whatever is started cancels whatever is stale.
        self._runner = Runner(self, interval_ms=5)
        self._runner.failed.connect(self.failed)
        self._runner.progressed.connect(self._report_progress)
        self._runner.busy_changed.connect(self._report_change)

    def _report_progress(self, job: BackgroundJob) -> None:
        if self._is_deep or job.elapsed > PATIENCE:
            self.progressed.emit(min(job.fraction, 0.99))

    def _report_change(self, busy: bool) -> None:
        if self._is_deep or not busy:
            self.progressed.emit(0.0 if busy else 1.0)

    def start(self, sources: list[Image]) -> None:
        """Begin, or begin again because a setting other than the strength has changed."""
        self._runner.cancel()
        self._settled = self._asked = None
        if any(source not in self._viewer.layers for source in self._sources):
            self.lost.emit()
            return
        try:
            request = self._make_request()
        except InputError as error:
            self.stop()
            self.failed.emit(error)
            return
        if sources != self._sources:
            self._remove_layers()
        self._sources, self._data = sources, [source.data for source in sources]
        self._strength, self._is_deep = request.plan.strength, request.deep_blur

        def keep_recipe(recipe: Recipe) -> None:
            self._settled = request, recipe
            self.follow()

        self._runner.start(lambda job: settle_recipe(request, job.make_monitor()), keep_recipe)

    def stop(self) -> None:
        """End the preview, and take its layers away."""
        self._runner.cancel()
        self._settled, self._sources, self._data = None, [], []
        self._remove_layers()

    def set_strength(self, strength: float) -> None:
        """Change the one setting for which nothing need be settled again."""
        self._strength = strength
        self.follow()

    def follow(self) -> None:
        """Catch up with the view and the layers. It is called over and over."""
        sources, viewer = self._sources, self._viewer
        if any(layer not in viewer.layers for layer in (*sources, *self._layers)):
            self.lost.emit()
        elif any(x.data is not data for x, data in zip(sources, self._data, strict=True)):
            self.start(sources)
        elif self._settled:
            for source, layer in zip(sources, self._layers, strict=False):
                # It covers its source, whose own controls would otherwise seem to do nothing.
                if viewer.layers.selection.active is source:
                    limits = None if self._is_sharpened else source.contrast_limits
                    copy_look(source, layer, limits)
            self._restore_view(*self._settled)

    def _restore_view(self, request: Request, recipe: Recipe) -> None:
        """Solve what is in view, unless that was asked for last."""
        source = self._sources[0]
        window = self._choose_window(source, request.stack.axes[-layer_data(source).ndim :])
        if (window, self._strength) == self._asked:
            return
        self._asked = window, self._strength
        recipe = replace(recipe, strength=self._strength)
        region = (slice(0, len(self._sources)), *window) if len(self._sources) > 1 else window
        self._runner.start(
            lambda job: restore_region(recipe, request.to_restore, region, job.make_monitor()),
            lambda image: self._show(recipe, window, image),
        )

    def _choose_window(self, source: Image, axes: str) -> Window:
        if not self._is_deep:
            return visible_window(self._viewer, source, MOST_PIXELS)
        window = list(visible_window(self._viewer, source, DEEP_PIXELS, flat=True))
        axis, half = axes.index("Z"), DEEP_SLICES // 2
        shape = layer_data(source).shape
        # In steps, so that moving through the slices seldom needs another solve.
        middle = round(current_index(self._viewer, source)[axis] / half) * half
        start = max(min(middle - half, shape[axis] - DEEP_SLICES), 0)
        window[axis] = slice(start, min(start + DEEP_SLICES, shape[axis]))
        return tuple(window)

    def _show(self, recipe: Recipe, window: Window, image: Array) -> None:
        sources = self._sources
        if any(source not in self._viewer.layers for source in sources):
            return
        shape = layer_data(sources[0]).shape
        parts = zip(recipe.axes[-len(shape) :], window, shape, strict=True)
        if self._is_deep and any(a in "ZYX" and part != slice(0, n) for a, part, n in parts):
            self.approximate.emit(APPROXIMATE)
        is_sharpened = recipe.deconvolves and not sources[0].rgb
        needs_contrast = not self._layers or is_sharpened != self._is_sharpened
        self._is_sharpened = is_sharpened
        planes = list(image) if len(sources) > 1 else [image]
        place = find_corner(sources[0], [part.start for part in window])
        if not self._layers:
            self._add_layers(planes, place)
        else:
            for layer, values in zip(self._layers, planes, strict=True):
                if not np.array_equal(layer.translate, place):
                    layer.translate = place
                layer.data = values
        if needs_contrast:
            self._fit_contrast(window)

    def _fit_contrast(self, window: Window) -> None:
        for source, layer in zip(self._sources, self._layers, strict=True):
            origin, raw = origin_of(layer), layer_data(source)[window]
            if self._is_sharpened:
                origin.matching_limits = fit_contrast(layer, raw, source.contrast_limits)
            elif origin.matching_limits:
                origin.matching_limits = None
                layer.contrast_limits = source.contrast_limits

    def _add_layers(self, planes: list[Array], place: Array) -> None:
        viewer, layers = self._viewer, list[Image]()
        below = max(self._sources, key=viewer.layers.index)
        # The first covers what is below, unless that has other channels.
        is_whole = set(find_channels(viewer, self._sources[0])) <= set(self._sources)
        for source, values in zip(self._sources, planes, strict=True):
            blending = "translucent_no_depth" if is_whole and not layers else "additive"
            keywords = copy_keywords(source) | {"translate": place, "blending": blending}
            layer = Image(values, name=f"{source.name} {PREVIEW}", **keywords)
            widen_range(layer, source)
            add_above(viewer, below, layer, make_origin([source], PREVIEW))
            if source.rgb:
                borrow_thumbnail(layer, source)
            layers.append(layer)
            below = layer
        self._layers = layers
        self._cover_sources()

    def _cover_sources(self, _: object = None) -> None:
        """Hide the sources if they would add to the preview, or poke through it in 3D."""
        self._hidden.give_back()
        if not self._layers:
            return
        if self._layers[0].blending == "additive" or self._viewer.dims.ndisplay == 3:
            for source in self._sources:
                self._hidden.show(*list_versions(self._viewer.layers, source), visible=False)

    def _remove_layers(self) -> None:
        layers, self._layers = self._layers, []
        self._hidden.give_back()
        remove_layers(self._viewer, layers)
