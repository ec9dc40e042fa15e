"""Show the raw image in place of a result or a preview, or in the left half of the view."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtCore import QObject, QTimer

from ..._types import Window
from .channels import PREVIEWED, RESTORED, derived, in_composite, made_from, quietly, remove
from .keys import PREVIEW
from .look import copy_look, corner, like
from .source import layer_data
from .view import visible_window

#: More raw pixels across than a screen has are thinned out.
MOST_ACROSS = 2048


class BeforeAfter(QObject):
    """`sources` gives the channels that are to be compared."""

    def __init__(
        self, parent: Any, viewer: ViewerModel, sources: Callable[[], Sequence[Image]]
    ) -> None:
        super().__init__(parent)
        self._viewer, self._sources = viewer, sources
        #: While the raw image is shown, whether each layer was visible before.
        self._before: dict[Image, bool] = {}
        #: For each source, its raw half and what that holds.
        self._halves: dict[Image, tuple[Image, Window]] = {}
        self._watch = QTimer(self)
        self._watch.setInterval(40)
        self._watch.timeout.connect(self._follow)

    def _after(self, source: Image) -> list[Image]:
        """What is shown in a source's place, lowest first."""
        return [x for x in derived(self._viewer, source, RESTORED, PREVIEWED) if x.visible]

    def flip(self, raw: bool) -> None:
        for layer, visible in self._before.items():
            layer.visible = visible
        self._before = {}
        for source in self._sources() if raw else ():
            if after := self._after(source):
                self._before |= {layer: layer.visible for layer in (source, *after)}
                # A deconvolved image has limits of its own, at which the raw one is dark.
                if tuple(after[-1].contrast_limits_range) == tuple(
                    source.contrast_limits_range
                ):
                    copy_look(after[-1], source)
                source.visible = True
                for layer in after:
                    layer.visible = False

    def split(self, on: bool) -> None:
        (self._watch.start if on else self._watch.stop)()
        self._follow()

    def _follow(self) -> None:
        """Polling covers every way in which the view, the layers or their looks can change."""
        viewer, wanted = self._viewer, {}
        if self._watch.isActive() and viewer.dims.ndisplay == 2:
            sources = self._sources()
            if any(map(self._after, sources)):
                shown = {x: self._after(x) or [x] * x.visible for x in sources}
                wanted = {source: layers[-1] for source, layers in shown.items() if layers}
        halves = [half for half, _ in self._halves.values()]
        on_top = all(half in viewer.layers for half in halves) and all(
            viewer.layers.index(half) > viewer.layers.index(x)
            for half in halves[:1]
            for x in wanted.values()
        )
        if [*wanted] != [*self._halves] or not on_top:
            self._halves = {}
            remove(viewer, halves)
        for source, after in wanted.items():
            self._show_half(source, after)

    def _show_half(self, source: Image, after: Image) -> None:
        viewer, data = self._viewer, layer_data(source)
        spare = viewer.dims.ndim - source.ndim
        shown = [axis - spare for axis in viewer.dims.displayed if axis >= spare]
        seen, window = (
            visible_window(viewer, source, data.size**2),
            [slice(0, n, 1) for n in data.shape],
        )
        step = math.ceil(max(seen[a].stop - seen[a].start for a in shown) / MOST_ACROSS)
        for axis in shown:
            start, stop = seen[axis].start, seen[axis].stop
            window[axis] = slice(
                start, (start + stop + 1) // 2 if axis == shown[-1] else stop, step
            )
        place = {
            "translate": corner(source, [part.start for part in window]),
            "scale": source.scale * [part.step for part in window[: source.ndim]],
        }
        half, held = self._halves.get(source, (None, ()))
        if half is None:
            with quietly(viewer):
                half = viewer.add_image(
                    data[tuple(window)],
                    name=f"{source.name} raw half",
                    metadata={PREVIEW: True, **made_from(source, "half")},
                    blending="additive"
                    if self._halves and in_composite(viewer, source)
                    else "translucent_no_depth",
                    **like(after) | place,
                )
        elif held != tuple(window):
            half.data, half.scale, half.translate = (
                data[tuple(window)],
                place["scale"],
                place["translate"],
            )
        self._halves[source] = half, tuple(window)
        copy_look(after, half)
