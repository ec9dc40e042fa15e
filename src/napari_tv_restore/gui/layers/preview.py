"""Restore just what is on the screen, into one layer, as the controls or the view move."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.transforms import CompositeAffine
from qtpy.QtCore import QEvent, QObject, QTimer, Signal

from ..._stack import Stack
from ..._types import Array, Window
from ...api import Monitor, Recipe, restore_region
from ...request import Request
from ..jobs import Job, Runner, error_text
from .keys import PREVIEW
from .results import finite_extremes, fit_contrast, like
from .view import current_index, visible_window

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

    failed = Signal(str)
    #: The preview's layer, its source or its widget was taken away.
    lost = Signal()
    #: The fraction of slow work that is done; 1 when there is none.
    progressed = Signal(float)
    approximate = Signal(str)

    def __init__(
        self, parent: Any, viewer: ViewerModel, request: Callable[[], tuple[Image, Request]]
    ) -> None:
        super().__init__(parent)
        self._viewer, self._make_request = viewer, request
        self._settled: tuple[Image, Request, Recipe] | None = None
        self._asked: tuple[Window, float] | None = None
        self._source: Image | None = None
        self._data: object = None
        self.layer: Image | None = None
        self._strength = 1.0
        # One runner, so that whatever is started cancels whatever is stale.
        self._runner = Runner(self, interval_ms=5)
        self._runner.failed.connect(self.failed)
        self._runner.progressed.connect(self._report)
        self._runner.busy_changed.connect(self._report_change)
        self._deep = self._sharpened = False
        # Polling covers every way in which the view can change, and paces a fast pan.
        self._watch = QTimer(self)
        self._watch.setInterval(30)
        self._watch.timeout.connect(self._follow)
        self._widget = parent

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Hide and not event.spontaneous():
            self.lost.emit()  # The dock is being closed.
        return False

    def _report(self, job: Job) -> None:
        if self._deep or job.elapsed > PATIENCE:
            self.progressed.emit(min(job.fraction, 0.99))

    def _report_change(self, busy: bool) -> None:
        if self._deep or not busy:
            self.progressed.emit(float(not busy))

    def start(self) -> None:
        """Begin, or begin again because a setting other than the strength has changed."""
        self._runner.cancel()
        self._settled = self._asked = None
        try:
            source, request = self._make_request()
        except ValueError as error:
            self.stop()
            self.failed.emit(error_text(error))
            return
        if source is not self._source:
            self._remove_layer()
        self._source, self._data = source, source.data
        self._strength, self._deep = request.options["strength"], request.deep_blur

        def settled(recipe: Recipe) -> None:
            self._settled = source, request, recipe
            self._follow()

        self._runner.start(lambda job: request.settle(Monitor(None, job.progress)), settled)
        self._watch.start()
        self._widget.installEventFilter(self)

    def stop(self) -> None:
        self._watch.stop()
        self._widget.removeEventFilter(self)
        self._runner.cancel()
        self._settled = self._source = self._data = None
        self._remove_layer()

    def set_strength(self, strength: float) -> None:
        self._strength = strength
        self._follow()

    def _follow(self) -> None:
        layers = self._viewer.layers
        if any(x is not None and x not in layers for x in (self._source, self.layer)):
            self.lost.emit()
        elif self._source is not None and self._source.data is not self._data:
            self.start()
        elif self._settled:
            self._copy_look()
            source, request, recipe = self._settled
            window = self._window(source, request.stack)
            if (window, self._strength) != self._asked:
                self._asked = window, self._strength
                recipe = replace(recipe, strength=self._strength)
                self._runner.start(
                    lambda job: restore_region(
                        recipe, request.stack, window, Monitor(None, job.progress)
                    ),
                    lambda image: self._show(source, window, image),
                )

    def _window(self, source: Image, stack: Stack) -> Window:
        if not self._deep:
            return visible_window(self._viewer, source, MOST_PIXELS)
        window = list(visible_window(self._viewer, source, DEEP_PIXELS, flat=True))
        axis, depth, half = stack.axes.index("Z"), stack.size("Z"), DEEP_SLICES // 2
        # In steps, so that moving through the slices seldom needs another solve.
        middle = round(current_index(self._viewer, source)[axis] / half) * half
        start = max(min(middle - half, depth - DEEP_SLICES), 0)
        window[axis] = slice(start, min(start + DEEP_SLICES, depth))
        return tuple(window)

    def _show(self, source: Image, window: Window, image: Array) -> None:
        if source not in self._viewer.layers or self._settled is None:
            return
        _, request, recipe = self._settled
        parts = zip(request.stack.axes, window, request.stack.data.shape, strict=True)
        if self._deep and any(a in "ZYX" and part != slice(0, n) for a, part, n in parts):
            self.approximate.emit(APPROXIMATE)
        sharpened = any(c.psf is not None for c in recipe.channels) and not source.rgb
        fresh, self._sharpened = self.layer is None or sharpened != self._sharpened, sharpened
        self._place(source, window, image)
        if fresh and sharpened and self.layer is not None:
            fit_contrast(self.layer, finite_extremes(image), image)

    def _place(self, source: Image, window: Window, image: Array) -> None:
        keywords = like(source)
        placement = CompositeAffine(
            **{k: keywords[k] for k in ("scale", "translate", "rotate", "shear")}
        )
        keywords["translate"] = placement([part.start for part in window[: source.ndim]])
        if self.layer is None:
            selected = self._viewer.layers.selection.active
            self.layer = self._viewer.add_image(
                image, name=f"{source.name} preview", metadata={PREVIEW: True}, **keywords
            )
            self._viewer.layers.selection.active = selected
            return
        if not np.array_equal(self.layer.translate, keywords["translate"]):
            self.layer.translate = keywords["translate"]
        self.layer.data = image

    def _copy_look(self) -> None:
        """It covers its source, whose own controls would otherwise seem to do nothing."""
        if self.layer is not None and self._viewer.layers.selection.active is self._source:
            for name in ("contrast_limits", "gamma", "colormap")[self._sharpened :]:
                if getattr(self.layer, name) != (value := getattr(self._source, name)):
                    setattr(self.layer, name, value)

    def _remove_layer(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)
