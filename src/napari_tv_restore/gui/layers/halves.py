"""The layers of a split view, which cover half of a result with its raw image."""

import math
from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..._types import Array, Window
from .look import copy_look, corner, fair_limits, like
from .origins import DISPLAY, add_above, made_from, remove
from .pairs import Pair
from .source import layer_data
from .view import shown_axes, to_world, visible_window

#: More raw pixels across than a screen has are thinned out.
MOST_ACROSS = 2048
DIVIDER = "#ffd23f"


class Halves:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        #: For each raw layer, its half and what that holds.
        self._halves: dict[Image, tuple[Image, Window]] = {}

    def show(self, pairs: Sequence[Pair]) -> None:
        """Bring them up to date with the view."""
        layers, halves = self._viewer.layers, [half for half, _ in self._halves.values()]
        top = max((after for _, after in pairs), key=layers.index, default=None)
        in_place = all(x in layers and layers.index(x) > layers.index(top or x) for x in halves)
        if [raw for raw, _ in pairs] != [*self._halves] or not in_place:
            self._halves = {}
            remove(self._viewer, halves)
        for raw, after in pairs:
            top = self._show_half(raw, after, top)

    def sides(self) -> tuple[str, ...]:
        """Where on the canvas the raw half lies, and where the other; nothing without one."""
        for raw in self._halves:
            down, right = self._on_screen(raw, shown_axes(self._viewer, raw)[-1])
            if abs(right) >= abs(down):
                return "top_left", "top_right"
            return ("top_center", "bottom_center")[:: 1 if down > 0 else -1]
        return ()

    def _on_screen(self, raw: Image, axis: int) -> Array:
        """How far down and to the right one step along an axis leads."""
        viewer = self._viewer
        start, end = to_world(viewer, raw, [np.zeros(raw.ndim), np.eye(raw.ndim)[axis]])
        signs = [
            1 if str(way) in ("down", "right") else -1
            for way in viewer.scene.camera.orientation2d
        ]
        return np.asarray((end - start)[list(viewer.dims.displayed)] * signs)

    def _window(self, raw: Image) -> Window:
        """The left half of what is in view, through all slices."""
        data, shown = layer_data(raw), shown_axes(self._viewer, raw)
        seen = visible_window(self._viewer, raw, data.size**2)
        step = math.ceil(max(seen[a].stop - seen[a].start for a in shown) / MOST_ACROSS)
        window = [slice(0, n, 1) for n in data.shape]
        for axis in shown:
            window[axis] = slice(seen[axis].start, seen[axis].stop, step)
        start, stop = seen[shown[-1]].start, seen[shown[-1]].stop
        down, right = self._on_screen(raw, shown[-1])
        mirrored = right < -abs(down)
        ends = ((start + stop) // 2, stop) if mirrored else (start, (start + stop + 1) // 2)
        window[shown[-1]] = slice(*ends, step)
        return tuple(window)

    def _show_half(self, raw: Image, after: Image, below: Image | None) -> Image:
        data, window = layer_data(raw), self._window(raw)
        translate = corner(raw, [part.start for part in window])
        scale = raw.scale * [part.step for part in window[: raw.ndim]]
        half, held = self._halves.get(raw, (None, ()))
        if half is None:
            blending = "additive" if self._halves else "translucent_no_depth"
            place = {"translate": translate, "scale": scale, "blending": blending, "opacity": 1}
            half = Image(data[window], name=f"{raw.name} raw half", **like(raw) | place)
            # A frame round the half is the divider.
            frame = {"points": False, "line_color": DIVIDER, "line_thickness": 2}
            half.bounding_box.update({"visible": True, **frame})
            add_above(self._viewer, below, half, made_from([raw], DISPLAY))
        elif held != window:
            half.data, half.scale, half.translate = data[window], scale, translate
        self._halves[raw] = half, window
        copy_look(after, half, fair_limits(after))
        return half
