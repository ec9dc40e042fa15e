"""The two controls that compare a result or a preview with its raw image, and their key."""

from collections.abc import Callable
from weakref import WeakMethod

from napari.components import ViewerModel
from napari.utils import key_bindings

from ..._errors import InputError
from ..files.reopened import find_source_file, open_source
from ..layers.before_after import BeforeAfter
from ..layers.origins import find_sources, origin_of
from .controls import Tick
from .target import Target

KEY = "B"
_BINDING = key_bindings.coerce_keybinding(KEY)


class Comparison:
    """Show raw and Split view, for whichever result is the target."""

    def __init__(self, viewer: ViewerModel, target: Target) -> None:
        self._viewer, self._target, self._view = viewer, target, BeforeAfter(viewer)
        self.raw = Tick("raw", "Show raw", "Flip between before and after.")
        tooltip = "Raw on the left and restored on the right; in grid mode, side by side."
        self.split = Tick("split", "Split view", tooltip)
        self.raw.enabled = self.split.enabled = False
        self._key, self._is_open = _FlipKey(viewer, self._toggle), True

    def offer(self, has_preview: bool) -> None:
        """Enable the controls if there is anything to compare, be it only in a file."""
        is_possible = has_preview or any(
            find_sources(self._viewer.layers, result) or find_source_file(result)
            for result in self._target.restored
        )
        is_new = is_possible and not self.raw.enabled
        self.raw.value = self.raw.value and is_possible
        self.raw.enabled, self.split.enabled = is_possible, is_possible or self.split.value
        self._offer_key(is_new)

    def begin(self) -> None:
        """Act on a tick. For a result file, that may first have to open its source."""
        raw, runs = self.raw.value, {origin_of(x).run for x in self._target.restored}
        try:
            for run in runs:
                if run and (raw or self.split.value) and open_source(self._viewer, run):
                    self._target.follow()
                    self.raw.value = raw  # A new image has cleared it.
        except (InputError, OSError):
            self.raw.value = self.split.value = False
            raise
        self.follow()

    def follow(self) -> None:
        """Catch up with the view and the layers. It is called over and over."""
        mode, target = self._view.choose_mode(self.raw.value, self.split.value), self._target
        if mode:
            self._view.show(mode, target.channels, target.restored)
        else:
            self._view.show(None, [], [])
        self._offer_key()  # napari does not say when it is taken, or given up.

    def _offer_key(self, from_sibling: bool = False) -> None:
        if self._is_open and self.raw.enabled:
            self._key.take(from_sibling)
        else:
            self._key.release()
        self.raw.text = f"Show raw ({KEY})" if self._key.is_held else "Show raw"

    def _toggle(self) -> None:
        self.raw.value = not self.raw.value

    def close(self) -> None:
        """End any comparison, and give the key back."""
        self._is_open = self.raw.value = self.split.value = False
        self._key.release()

    def reopen(self) -> None:
        """Take the key again, from another of our widgets if need be."""
        self._is_open = True
        self._offer_key(from_sibling=True)


class _FlipKey:
    """The key, taken only while it is free. Of our widgets, the last to ask gets it."""

    def __init__(self, viewer: ViewerModel, action: Callable[[], None]) -> None:
        self._viewer, weak = viewer, WeakMethod(action)

        def flip_before_and_after(_: ViewerModel) -> None:
            method = weak()
            if method:
                method()

        self._on_press = flip_before_and_after

    @property
    def is_held(self) -> bool:
        return self._viewer.keymap.get(_BINDING) is self._on_press

    def take(self, from_sibling: bool) -> None:
        viewer = self._viewer
        # Before napari 0.10, the user's own keys have a keymap apart.
        keymaps = [getattr(key_bindings, "USER_KEYMAP", {}), viewer.keymap]
        keymaps += [vars(kind).get("class_keymap", {}) for kind in type(viewer).__mro__]
        holders = [keymap[_BINDING] for keymap in keymaps if _BINDING in keymap]
        are_siblings = all(getattr(x, "__module__", None) == __name__ for x in holders)
        if not holders or (are_siblings and from_sibling):
            viewer.bind_key(KEY, self._on_press, overwrite=True)

    def release(self) -> None:
        if self.is_held:
            del self._viewer.keymap[_BINDING]
