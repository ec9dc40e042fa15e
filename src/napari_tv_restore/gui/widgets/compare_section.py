"""The two controls that compare a result or a preview with its raw image."""

from collections.abc import Callable, Sequence
from weakref import WeakMethod

from magicgui.widgets import CheckBox
from napari.layers import Image

from ..layers.before_after import BeforeAfter
from .panel import Panel, row

KEY = "B"


class CompareSection:
    def __init__(self, panel: Panel, channels: Callable[[], Sequence[Image]]) -> None:
        self._viewer, self._view = (
            panel.viewer,
            BeforeAfter(panel.native, panel.viewer, channels),
        )
        self.raw = CheckBox(
            name="raw", text=f"Show raw ({KEY})", tooltip="Flip between before and after."
        )
        self.split = CheckBox(
            name="split",
            text="Split view",
            tooltip="Raw on the left and restored on the right, at one contrast.",
        )
        self.raw.enabled = False
        self.raw.changed.connect(self._view.flip)
        self.split.changed.connect(self._view.split)
        self.buttons = row(self.raw, self.split)
        panel.closed.connect(self._reset)

    def offer(self, possible: bool) -> None:
        """The key goes to the widget that last had something to compare."""
        if possible and not self.raw.enabled:
            toggle = WeakMethod(self._toggle)
            self._viewer.bind_key(KEY, lambda _: (toggle() or bool)(), overwrite=True)
        self.raw.enabled = self.split.enabled = possible

    def _toggle(self) -> None:
        if self.raw.enabled and self.raw.native.isVisible():
            self.raw.value = not self.raw.value

    def _reset(self) -> None:
        self.raw.value = self.split.value = False
