"""The part of a restoring widget that saves and loads recipes, and writes scripts."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication, QFileDialog

from ..._errors import InputError, blame_setting
from ...api import Monitor, Recipe
from .file_section import may_replace
from .panel import Panel
from .parts import Form, row
from .scripting import Compound
from .snapshot import LoadedRecipe, Snapshot

_RECIPES = "Recipes (*.json)"


class RecipeSection:
    """Three buttons. `changed` is called when a recipe is loaded or unloaded."""

    def __init__(
        self, panel: Panel, snapshot: Callable[[], Snapshot], changed: Callable[[], None]
    ) -> None:
        self._panel, self._snapshot, self._changed = panel, snapshot, changed
        self.loaded: LoadedRecipe | None = None
        self.save = panel.button("Save recipe", self._save)
        self.load = panel.button("Load recipe", self._load_or_unload)
        self.script = panel.button("Copy as Python", self._copy_as_python)
        self.buttons = Form(row(self.save, self.load), self.script)
        self.control = Compound("recipe", "Recipe", self._path, self._use, self.load.native)

    def _save(self) -> None:
        panel, snapshot = self._panel, self._snapshot()
        request = snapshot.request()
        name, _ = QFileDialog.getSaveFileName(
            panel.native, "Save recipe", "recipe.json", _RECIPES
        )
        path = Path(name if name.lower().endswith(".json") else f"{name}.json")
        if name and (path == Path(name) or may_replace(panel, path)):
            panel.start(
                lambda job: request.settle(Monitor(None, job.progress)).save(path),
                lambda _: panel.say(f"Saved {path}"),
                *snapshot.layers,
            )

    def _load_or_unload(self) -> None:
        parent = self._panel.native
        if self.loaded:
            self._use(None)
        elif path := QFileDialog.getOpenFileName(parent, "Load recipe", "", _RECIPES)[0]:
            self._use(path)

    def _path(self) -> Path | None:
        return self.loaded.path if self.loaded else None

    def _use(self, path: Any) -> None:
        """The recipe in this file, or none."""
        if path is None and not self.loaded:
            return
        with blame_setting("recipe"):
            if not isinstance(path, str | PathLike | None):
                raise InputError(f"give the path of a saved recipe; got {type(path).__name__}.")
            self.loaded = None if path is None else LoadedRecipe(Path(path), Recipe.load(path))
        self.load.text = "Unload recipe" if self.loaded else "Load recipe"
        self._changed()

    def _copy_as_python(self) -> None:
        clipboard, snapshot = QApplication.clipboard(), self._snapshot()
        assert clipboard is not None
        snapshot.request()  # A script that would be refused is refused now.
        clipboard.setText(snapshot.as_python())
        self._panel.say("Copied. Paste it into napari's console, or into a file.")
