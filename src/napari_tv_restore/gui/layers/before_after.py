"""Show the raw image in place of a result or a preview, in half of the view, or beside it."""

from collections.abc import Callable, Sequence
from typing import Any

from napari.components import ViewerModel
from napari.components.overlays import TextOverlay
from napari.layers import Image
from qtpy.QtCore import QObject, QTimer

from .halves import Halves
from .loans import Loans
from .look import fair_limits
from .origins import PREVIEWED, RESTORED, derived, origin_of
from .pairs import Pair, bring_forward, covering, other_images, pairs_in_view
from .results import uncover

FLIP, SPLIT, GRID = "flip", "split", "grid"


class BeforeAfter(QObject):
    """`chosen` gives an acquisition's channels, and the results of them to compare."""

    def __init__(
        self,
        parent: Any,
        viewer: ViewerModel,
        chosen: Callable[[], tuple[Sequence[Image], Sequence[Image]]],
    ) -> None:
        super().__init__(parent)
        self._viewer, self._chosen = viewer, chosen
        self._raw = self._split = False
        #: What the present comparison was set up for.
        self._state: tuple[object, ...] = ()
        self._loans, self._halves = Loans(), Halves(viewer)
        self._on_loan: list[Pair] = []
        self._labels: dict[str, str] = {}
        # Polling covers every way in which the view, the layers or their looks can change.
        self._watch = QTimer(self)
        self._watch.setInterval(40)
        self._watch.timeout.connect(self._follow)

    def flip(self, raw: bool) -> None:
        self._raw = raw
        self._follow()

    def split(self, on: bool) -> None:
        self._split = on
        self._follow()

    def _mode(self) -> str | None:
        if self._raw:
            return FLIP
        if self._split and self._viewer.canvas.grid.enabled:
            return GRID
        return SPLIT if self._split and self._viewer.dims.ndisplay == 2 else None

    def _follow(self) -> None:
        (self._watch.start if self._raw or self._split else self._watch.stop)()
        viewer, mode = self._viewer, self._mode()
        channels, results = self._chosen() if mode else ((), ())
        previews = [x for own in channels for x in derived(viewer.layers, own, PREVIEWED)]
        # In a layer of many channels, the slider says which of them is being compared.
        stacked = any(len(origin_of(result).sources) > 1 for result in results)
        state = mode, *channels, *results, *previews, stacked and viewer.dims.current_step[:-2]
        if state != self._state:
            entering_grid, self._state = mode == GRID and GRID not in self._state[:1], state
            self._give_back()
            bring_forward(viewer, results)
            pairs = pairs_in_view(viewer, channels)
            # Or the labels would stand on another image.
            in_the_way = other_images if mode == GRID else covering
            for layer in in_the_way(viewer, channels) if pairs else ():
                self._loans.set(layer, visible=False)
            self._show_raw(pairs * (mode != SPLIT), beside=mode == GRID)
            if mode != SPLIT:
                self._halves.show([])
                self._label({"top_left": "Raw"} if mode == FLIP and pairs else {})
            if entering_grid:  # napari has fitted the view to fewer and larger cells.
                viewer.fit_to_view()
        if mode == SPLIT:
            pairs = pairs_in_view(viewer, channels)
            self._halves.show(pairs)
            self._label(dict(zip(self._halves.sides(), _captions(pairs), strict=False)))

    def _give_back(self) -> None:
        self._loans.give_back()
        for _, after in self._on_loan:
            if after not in self._viewer.layers:  # Deleted while the raw image was shown.
                uncover(self._viewer.layers, after)

    def _show_raw(self, pairs: list[Pair], beside: bool) -> None:
        self._on_loan = pairs
        for raw, after in pairs:
            if after is not raw:
                low, high = fair_limits(after)
                ends = [low, high, *raw.contrast_limits_range]
                self._loans.set(raw, contrast_limits_range=(min(ends), max(ends)))
                self._loans.set(raw, contrast_limits=(low, high), gamma=after.gamma)
                self._loans.set(raw, colormap=after.colormap, visible=True)
            if beside:
                for layer in {raw, after}:
                    self._loans.set(layer.name_overlay, visible=True)
            else:
                for layer in derived(self._viewer.layers, raw, RESTORED, PREVIEWED):
                    self._loans.set(layer, visible=False)

    def _label(self, texts: dict[str, str]) -> None:
        """By their positions. They are overlays of our own, beside any of the user's."""
        if texts != self._labels:
            overlays = self._viewer.canvas.overlays
            for position in self._labels:
                del overlays[f"tv_restore_{id(self)}_{position}"]
            for position, text in texts.items():
                overlays[f"tv_restore_{id(self)}_{position}"] = TextOverlay(
                    text=text, position=position, font_size=11, visible=True
                )
            self._labels = texts


def _captions(pairs: list[Pair]) -> tuple[str, str]:
    origins = [origin_of(after) for raw, after in pairs if after is not raw]
    after = "Preview" if any(own.role == PREVIEWED for own in origins) else "Restored"
    apart = any(own.matching_limits for own in origins)
    return "Raw, at its own contrast" if apart else "Raw", after
