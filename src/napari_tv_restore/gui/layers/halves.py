"""The layers of a split view, which cover half of a result with its raw image."""

import math
from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..._types import Array, Window
from .look import copy_keywords, copy_look, fair_limits, find_corner
from .origins import DISPLAY, add_above, make_origin, remove_layers
from .source import layer_data
from .view import shown_axes, to_world, visible_window
from .visibility import Pair

#: More raw pixels across than a screen has are thinned out.
MOST_ACROSS = 2048
DIVIDER = "#ffd23f"


class Halves:
    """The raw halves of one split view."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        #: For each raw layer, its half and what that holds.
        self._halves: dict[Image, tuple[Image, Window]] = {}

    def show(self, pairs: Sequence[Pair]) -> None:
        """Bring the halves of these pairs up to date with the view, and remove any others."""
        layers, halves = self._viewer.layers, [half for half, _ in self._halves.values()]
        top = max((after for _, after in pairs), key=layers.index, default=None)
        in_place = all(x in layers and layers.index(x) > layers.index(top or x) for x in halves)
        if [raw for raw, _ in pairs] != list(self._halves) or not in_place:
            self._halves = {}
            remove_layers(self._viewer, halves)
        for raw, after in pairs:
            top = self._show_half(raw, after, top)

    def find_sides(self) -> tuple[str, ...]:
        """Find where on the canvas the raw half lies, and where the other; or nothing."""
        for raw in self._halves:
            down, right = self._project_step(raw, shown_axes(self._viewer, raw)[-1])
            if abs(right) >= abs(down):
                return "top_left", "top_right"
            ends = "top_center", "bottom_center"
            return ends if down > 0 else ends[::-1]
        return ()

    def _project_step(self, raw: Image, axis: int) -> Array:
        """Find how far down and to the right one step along an axis leads."""
        viewer = self._viewer
        start, end = to_world(viewer, raw, [np.zeros(raw.ndim), np.eye(raw.ndim)[axis]])
        ways = viewer.scene.camera.orientation2d
        signs = [1 if str(way) in ("down", "right") else -1 for way in ways]
        return np.asarray((end - start)[list(viewer.dims.displayed)] * signs)

    def _choose_window(self, raw: Image) -> Window:
        """Choose the left half of what is in view, through all slices."""
        data, shown = layer_data(raw), shown_axes(self._viewer, raw)
        seen = visible_window(self._viewer, raw, data.size**2)
        step = math.ceil(max(seen[a].stop - seen[a].start for a in shown) / MOST_ACROSS)
        window = [slice(0, n, 1) for n in data.shape]
        for axis in shown:
            window[axis] = slice(seen[axis].start, seen[axis].stop, step)
        start, stop = seen[shown[-1]].start, seen[shown[-1]].stop
        down, right = self._project_step(raw, shown[-1])
        mirrored = right < -abs(down)
        ends = ((start + stop) // 2, stop) if mirrored else (start, (start + stop + 1) // 2)
        window[shown[-1]] = slice(*ends, step)
        return tuple(window)

    def _show_half(self, raw: Image, after: Image, below: Image | None) -> Image:
        """Add or move one half, in the colours of its result."""
        data, window = layer_data(raw), self._choose_window(raw)
        translate = find_corner(raw, [part.start for part in window])
        scale = raw.scale * [part.step for part in window[: raw.ndim]]
        half, held = self._halves.get(raw, (None, ()))
        if half is None:
            blending = "additive" if self._halves else "translucent_no_depth"
            place = {"translate": translate, "scale": scale, "blending": blending, "opacity": 1}
            keywords = copy_keywords(raw) | place
            half = Image(data[window], name=f"{raw.name} raw half", **keywords)
            # A frame round the half is the divider.
            frame = {"points": False, "line_color": DIVIDER, "line_thickness": 2}
            half.bounding_box.update({"visible": True, **frame})
            add_above(self._viewer, below, half, make_origin([raw], DISPLAY))
        elif held != window:
            half.data, half.scale, half.translate = data[window], scale, translate
        self._halves[raw] = half, window
        copy_look(after, half, fair_limits(after))
        return half
