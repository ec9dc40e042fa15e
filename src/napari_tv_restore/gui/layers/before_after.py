"""Show the raw image in place of a result or a preview, in half of the view, or beside it."""

from collections.abc import Sequence

from napari.components import ViewerModel
from napari.components.overlays import TextOverlay
from napari.layers import Image

from ...api import RESTORED
from .halves import Halves
from .look import fair_limits
from .origins import PREVIEW, find_derived, origin_of
from .visibility import (
    Loans,
    Pair,
    bring_forward,
    find_covering,
    find_other_images,
    find_pairs,
    uncover_sources,
)

FLIP, SPLIT, GRID = "flip", "split", "grid"


class BeforeAfter:
    """One comparison in a viewer. Whatever it changes on the user's layers is given back."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        #: The present mode, and all else that the comparison was set up for.
        self._mode: str | None = None
        self._state: tuple[object, ...] = ()
        self._loans, self._halves = Loans(), Halves(viewer)
        self._on_loan: list[Pair] = []
        self._labels: dict[str, str] = {}

    def choose_mode(self, raw: bool, split: bool) -> str | None:
        """Choose how to compare, by the two ticks and by how the viewer shows its layers."""
        if raw:
            return FLIP
        if split and self._viewer.canvas.grid.enabled:
            return GRID
        return SPLIT if split and self._viewer.dims.ndisplay == 2 else None

    def show(
        self, mode: str | None, channels: Sequence[Image], results: Sequence[Image]
    ) -> None:
        """Compare an acquisition's channels with these results. It is called over and over."""
        viewer = self._viewer
        previews = [x for raw in channels for x in find_derived(viewer.layers, raw, PREVIEW)]
        # In a layer of many channels, the slider says which of them is being compared.
        is_stacked = any(len(origin_of(result).sources) > 1 for result in results)
        sliders = viewer.dims.current_step[:-2] if is_stacked else ()
        state = *channels, *results, *previews, sliders
        if (mode, state) != (self._mode, self._state):
            enters_grid = mode == GRID and self._mode != GRID
            self._mode, self._state = mode, state
            self._set_up(channels, results)
            if enters_grid:  # napari has fitted the view to fewer and larger cells.
                viewer.fit_to_view()
        if mode == SPLIT:
            pairs = find_pairs(viewer, channels)
            self._halves.show(pairs)
            sides = self._halves.find_sides()
            self._label(dict(zip(sides, _write_captions(pairs), strict=False)))

    def _set_up(self, channels: Sequence[Image], results: Sequence[Image]) -> None:
        viewer, mode = self._viewer, self._mode
        self._give_back()
        bring_forward(viewer, results)
        pairs = find_pairs(viewer, channels)
        if pairs:  # Or the labels would stand on another image.
            find_in_the_way = find_other_images if mode == GRID else find_covering
            self._loans.show(*find_in_the_way(viewer, channels), visible=False)
        if mode != SPLIT:
            self._on_loan = pairs
            for pair in pairs:
                self._show_raw(pair)
            self._halves.show([])
            self._label({"top_left": "Raw"} if mode == FLIP and pairs else {})

    def _give_back(self) -> None:
        self._loans.give_back()
        while self._on_loan:
            _, after = self._on_loan.pop()
            if after not in self._viewer.layers:  # Deleted while the raw image was shown.
                uncover_sources(self._viewer.layers, after)

    def _show_raw(self, pair: Pair) -> None:
        """Show a raw layer with its result's look: beside it in a grid, or else instead."""
        raw, after = pair
        if after is not raw:
            low, high = fair_limits(after)
            ends = [low, high, *raw.contrast_limits_range]
            self._loans.set(raw, contrast_limits_range=(min(ends), max(ends)))
            self._loans.set(raw, contrast_limits=(low, high))
            self._loans.set(raw, gamma=after.gamma, colormap=after.colormap)
            self._loans.show(raw)
        if self._mode == GRID:
            self._loans.show(raw.name_overlay, after.name_overlay)
        else:
            made = find_derived(self._viewer.layers, raw, RESTORED, PREVIEW)
            self._loans.show(*made, visible=False)

    def _label(self, texts: dict[str, str]) -> None:
        """Put texts at their positions on the canvas, as overlays beside any of the user's."""
        if texts != self._labels:
            overlays = self._viewer.canvas.overlays
            for position in self._labels:
                del overlays[f"tv_restore_{id(self)}_{position}"]
            for position, text in texts.items():
                overlay = TextOverlay(text=text, position=position, font_size=11, visible=True)
                overlays[f"tv_restore_{id(self)}_{position}"] = overlay
            self._labels = texts


def _write_captions(pairs: list[Pair]) -> tuple[str, str]:
    origins = [origin_of(after) for raw, after in pairs if after is not raw]
    after = "Preview" if any(origin.role == PREVIEW for origin in origins) else "Restored"
    differs = any(origin.matching_limits for origin in origins)
    return "Raw, at its own contrast" if differs else "Raw", after
