"""The widget that restores a layer with one model, or with a choice of models."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from magicgui.widgets import CheckBox, FloatSlider, PushButton
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtWidgets import QApplication, QFileDialog, QVBoxLayout, QWidget

from ..models import Model
from ..models._base import summary
from ..noise import Noise
from ..noise.estimate import Calibration, estimate_camera
from ..pipeline import Recipe, Result
from ..pipeline.execute import execute
from ..pipeline.explore import estimated_errors
from ..pipeline.result import History
from ..pipeline.sample import sample_planes
from ..pipeline.stack import is_lazy
from ..pipeline.workers import Monitor
from .fields import ModelForm
from .jobs import Job
from .layers import add_result, slice_in_background
from .options import OptionsForm
from .panel import Panel, chooser, group, paragraph, row
from .preview import Preview
from .request import LoadedRecipe, Request
from .view import current_channel

if TYPE_CHECKING:
    from .plots import Plots

STRENGTHS = np.geomspace(0.25, 4, 9).tolist()
_RECIPES = "Recipes (*.json)"


class RestoreWidget(Panel):
    """Layer, strength and Run in view, and the rest folded away."""

    def __init__(self, viewer: ViewerModel, kinds: Sequence[type[Model]]) -> None:
        super().__init__(viewer)
        self._loaded: LoadedRecipe | None = None
        #: For each source, the layers that its last run added, with their names then.
        self._results: dict[Image, dict[Image, str]] = {}
        self._plots: Plots | None = None
        self._evidence: tuple[History, Calibration, Noise] | None = None
        self._add_controls(kinds)

        self._preview = Preview(self.native, self._viewer, self._request)
        self._preview.failed.connect(self._show_error)
        self._preview.lost.connect(partial(self.preview.native.setChecked, False))
        self.strength.changed.connect(self._preview.set_strength)
        self.model.changed.connect(self._show_model)
        self.image.changed.connect(self._show_layer)
        self.settings.axes.changed.connect(self._show_layer)
        for control in (self.preview, self.image, self.model, self.parameters, self.settings):
            control.changed.connect(self._restart_preview)
        self._viewer.events.theme.connect(self._follow_theme)
        self._show_model()
        self._show_layer()

    def _add_controls(self, kinds: Sequence[type[Model]]) -> None:
        self.image = self._layer_chooser(
            name="image", label="Layer", tooltip="What to restore."
        )
        self.model = chooser(
            choices=[(k.__name__, k) for k in kinds], name="model", label="Model"
        )
        self.strength = FloatSlider(
            name="strength",
            label="Strength",
            value=1.0,
            min=0.1,
            max=4.0,
            step=0.05,
            tooltip="1 is chosen from the image. Higher is smoother; lower keeps more grain.",
        )
        self.preview = CheckBox(
            name="preview", text="Preview", tooltip="Restore what is in view, as you adjust."
        )
        self.replace = CheckBox(
            name="replace",
            text="Replace result",
            value=True,
            tooltip="Run replaces this layer's last result. Rename a result to keep it.",
        )
        self.parameters = ModelForm(kinds[0])
        self.settings = OptionsForm(self._layer_chooser)
        self._caption = paragraph()
        self._arrange(self.image, *[self.model] * (len(kinds) > 1), self.strength)
        self.insert(1, self._caption)
        self.insert(2, row(self.preview, self.replace))

        self.sweep = self._button("Score other strengths", self._sweep)
        self.save = self._button("Save recipe", self._save_recipe)
        self.load = self._button("Load recipe", self._load_or_unload_recipe)
        self.script = self._button("Copy as Python", self._copy_as_python)
        plot_area = QWidget()
        self._plot_layout = QVBoxLayout(plot_area)
        self._plot_layout.setContentsMargins(0, 0, 0, 0)
        self._plot_layout.addWidget(self.sweep.native)
        self._fold("Blur, 3D and noise", self.settings)
        self._fold("Model parameters", self.parameters)
        self._fold("Plots", plot_area).toggled.connect(lambda _: self.plots)
        self._fold(
            "Recipe and script", group(row(self.save, self.load), self.script, labels=False)
        )

    def _button(self, text: str, action: Callable[[], object]) -> PushButton:
        button = PushButton(text=text)
        button.clicked.connect(self._guarded(action))
        return button

    @property
    def plots(self) -> "Plots":
        """Made when they are first wanted, since pyqtgraph is slow to load."""
        if self._plots is None:
            from .plots import Plots

            self._plots = Plots(self._viewer.theme)
            self._plots.strength_chosen.connect(lambda s: self._set_strength(round(s, 2)))
            self._plot_layout.insertWidget(0, self._plots)
            self._plot_evidence()
        return self._plots

    def _follow_theme(self, _: object = None) -> None:
        if self._plots is not None:
            self._plots.set_theme(self._viewer.theme)

    def _plot_evidence(self) -> None:
        if self._plots is not None and self._evidence:
            history, measured, used = self._evidence
            self._plots.show_changes(history.changes)
            self._plots.show_noise(measured, used)

    def _show_progress(self, job: Job) -> None:
        super()._show_progress(job)
        if self._plots is not None and job.changes:
            self._plots.show_changes(job.changes[:])

    def _show_busy(self, busy: bool) -> None:
        super()._show_busy(busy)
        self.sweep.enabled = self.save.enabled = not busy

    def _layers_changed(self, _: object = None) -> None:
        super()._layers_changed()
        layers = self._viewer.layers  # A deleted result must not be kept in memory.
        for source, added in list(self._results.items()):
            if source not in layers or (added and not any(x in layers for x in added)):
                del self._results[source]

    def _show_model(self) -> None:
        self.parameters.show_kind(self.model.value)
        self._say(summary(self.model.value))

    def _show_layer(self) -> None:
        self.settings.show_layer(self.image.value)
        self._caption.visible = len(self.settings.axes.value or "") > 2
        self._caption.value = f"Axes: {self.settings.axes.current_choice}"

    def _set_strength(self, strength: float) -> None:
        slider = self.strength
        slider.min, slider.max = min(slider.min, strength), max(slider.max, strength)
        slider.value = strength

    def _restart_preview(self) -> None:
        if self.preview.value:
            self._preview.start()
        else:
            self._preview.stop()

    def _request(self) -> Request:
        strength, keywords = self.strength.value, self.settings.keywords()
        if self._loaded and abs(strength - self._loaded.recipe.strength) < 0.006:
            strength = self._loaded.recipe.strength  # The slider rounds it.
        method = self._loaded or self.parameters.model()
        return Request(self._chosen(self.image), method, strength, keywords)

    def _run(self) -> None:
        request = self._request()
        layer, stack = request.layer, request.stack
        channel = current_channel(self._viewer, layer, stack.axes)
        self.preview.value = False

        def work(job: Job) -> tuple[Result, Calibration, str]:
            monitor = Monitor(None, job.progress, job.record)
            result = execute(request.settle(monitor), stack, monitor)
            measured = estimate_camera(sample_planes(stack.channel(channel)))
            return result, measured, str(result.report)

        def finish(outcome: tuple[Result, Calibration, str]) -> Iterator[None]:
            result, measured, report = outcome
            earlier = self._results.get(layer, {})
            added = self._results[layer] = {}
            if self.replace.value:
                for old, name in earlier.items():
                    if old.name == name and old in self._viewer.layers:
                        self._viewer.layers.remove(old)
                        yield
            if is_lazy(result.image):
                slice_in_background(self._viewer)
            for new in add_result(self._viewer, layer, result):
                added[new] = new.name
                yield
            self._evidence = result.history, measured, result.recipe.channels[channel].noise
            self._plot_evidence()
            self._say(f"{layer.name}\n{report}")

        self._start(work, finish, layer)

    def _sweep(self) -> None:
        request = self._request()
        channel = current_channel(self._viewer, request.layer, request.stack.axes)

        def work(job: Job) -> list[float]:
            monitor = Monitor(None, job.progress)
            recipe = request.settle(monitor)
            monitor.begin(1.0)
            return estimated_errors(recipe, request.stack, channel, STRENGTHS, monitor)

        def finish(errors: list[float]) -> None:
            self.plots.show_errors(STRENGTHS, errors)
            self._say("Lower is better. Click the plot to adopt a strength.")

        self._start(work, finish, request.layer)

    def _save_recipe(self) -> None:
        request = self._request()
        path, _ = QFileDialog.getSaveFileName(
            self.native, "Save recipe", "recipe.json", _RECIPES
        )
        if path:
            self._start(
                lambda job: request.settle(Monitor(None, job.progress)).save(path),
                lambda _: self._say(f"Saved {path}"),
                request.layer,
            )

    def _load_or_unload_recipe(self) -> None:
        if self._loaded:
            self._loaded = None
            self._show_model()
        elif path := QFileDialog.getOpenFileName(self.native, "Load recipe", "", _RECIPES)[0]:
            recipe = Recipe.load(path)
            self._loaded = LoadedRecipe(Path(path), recipe)
            self.parameters.show_model(recipe.channels[0].model)
            self._set_strength(recipe.strength)
            if recipe.axes in self.settings.axes.choices:
                self.settings.axes.value = recipe.axes
            self._say(
                f"Using {Path(path).name}: {type(recipe.model).__name__}, with its own noise, "
                "PSF and settings. Unload it to choose these from the image again."
            )
        self.load.text = "Unload recipe" if self._loaded else "Load recipe"
        self.model.enabled = self.parameters.enabled = not self._loaded
        self.settings.lock(bool(self._loaded))
        self._restart_preview()

    def _copy_as_python(self) -> None:
        clipboard = QApplication.clipboard()
        assert clipboard is not None
        clipboard.setText(self._request().as_python())
        self._say("Copied. Paste it into napari's console, or into a file.")
