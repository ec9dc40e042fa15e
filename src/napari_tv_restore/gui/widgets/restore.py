"""The widget that restores a layer with one model, or with a choice of models."""

from collections.abc import Iterator, Sequence

from magicgui.widgets import CheckBox, FloatSlider
from napari.components import ViewerModel
from napari.layers import Image

from ...api import Monitor, Report, Result, measure_noise
from ...models import Model
from ...models.base import summary
from ...noise.estimate import Calibration
from ...request import Request
from ..jobs import Job
from ..layers.preview import Preview
from ..layers.results import ResultLayers, adopt_spacing
from ..layers.view import current_channel
from .fields import ModelForm
from .options import OptionsForm
from .panel import WARNING, Panel, chooser, paragraph, row
from .plot_section import PlotSection
from .recipe_section import RecipeSection
from .snapshot import Snapshot


class RestoreWidget(Panel):
    """Layer, strength and Run in view, and the rest folded away."""

    def __init__(self, viewer: ViewerModel, kinds: Sequence[type[Model]]) -> None:
        super().__init__(viewer)
        self._results = ResultLayers(self.viewer)
        self._add_controls(kinds)

        self._preview = Preview(self.native, self.viewer, self._request)
        self._preview.failed.connect(self._show_error)
        self._preview.lost.connect(self._end_preview)
        self._preview.progressed.connect(self._show_preview_progress)
        self._preview.approximate.connect(self.say)
        self.cancel.clicked.connect(self._end_preview)
        self.strength.changed.connect(self._preview.set_strength)
        self.model.changed.connect(self._show_model)
        self.image.changed.connect(self._show_layer)
        self.settings.axes.changed.connect(self._show_layer)
        choices = self.image, self.model, self.couple, self.parameters, self.settings
        for control in (self.preview, *choices):
            control.changed.connect(self._restart_preview)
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
        self.couple = CheckBox(
            name="couple",
            text="Use neighbouring frames and slices",
            tooltip="Often far cleaner, and slower. They count only as far as they help.",
        )
        self.parameters = ModelForm(kinds[0])
        self.settings = OptionsForm(self._layer_chooser)
        self._caption = paragraph()
        self._arrange(self.image, *[self.model] * (len(kinds) > 1), self.strength)
        self.insert(1, self._caption)
        self.insert(2, self.couple)
        self.insert(3, row(self.preview, self.replace))

        self.plots = PlotSection(self, self._snapshot, self._set_strength)
        self.recipes = RecipeSection(self, self._snapshot, self._show_recipe)
        self._fold("Blur, 3D and noise", self.settings)
        self._fold("Model parameters", self.parameters)
        self._fold("Plots", self.plots.area).toggled.connect(lambda _: self.plots.tabs)
        self._fold("Recipe and script", self.recipes.buttons)

    def _show_progress(self, job: Job) -> None:
        super()._show_progress(job)
        self.plots.show_progress(job)

    def _show_preview_progress(self, fraction: float) -> None:
        if self.run.enabled:  # Otherwise the bar is a run's.
            self.cancel.enabled = self.progress.visible = fraction < 1
            self.progress.value = round(100 * fraction)

    def _show_busy(self, busy: bool) -> None:
        super()._show_busy(busy)
        self.plots.sweep.enabled = self.recipes.save.enabled = not busy

    def _layers_changed(self, _: object = None) -> None:
        super()._layers_changed()
        self._results.forget_deleted()

    def _show_model(self) -> None:
        self.parameters.show_kind(self.model.value)
        self.say(summary(self.model.value))

    def _show_layer(self) -> None:
        self.settings.show_layer(self.image.value)
        self._caption.visible = len(self.settings.axes.value or "") > 2
        self.couple.visible = self._is_stack()
        self._caption.value = f"Axes: {self.settings.axes.current_choice}"

    def _is_stack(self) -> bool:
        return bool(set("TZ") & set(self.settings.axes.value or ""))

    def _set_strength(self, strength: float) -> None:
        slider = self.strength
        slider.min, slider.max = min(slider.min, strength), max(slider.max, strength)
        slider.value = strength

    def _end_preview(self) -> None:
        self.preview.value = False

    def _restart_preview(self) -> None:
        if self.preview.value:
            self._preview.start()
        else:
            self._preview.stop()

    def _show_recipe(self) -> None:
        if loaded := self.recipes.loaded:
            recipe = loaded.recipe
            self.parameters.show_model(recipe.channels[0].model)
            self._set_strength(recipe.strength)
            self.couple.value = recipe.couple
            if recipe.axes in self.settings.axes.choices:
                self.settings.axes.value = recipe.axes
            self.say(
                f"Using {loaded.path.name}: {type(recipe.model).__name__}, with its own noise, "
                "PSF and settings. Unload it to choose these from the image again."
            )
        else:
            self._show_model()
        self.model.enabled = self.parameters.enabled = self.couple.enabled = not loaded
        self.settings.lock(bool(loaded))
        self._restart_preview()

    def _snapshot(self) -> Snapshot:
        layer, strength = self._chosen(self.image), self.strength.value
        if loaded := self.recipes.loaded:
            if abs(strength - loaded.recipe.strength) < 0.006:
                strength = loaded.recipe.strength  # The slider rounds it.
            return Snapshot(
                layer, loaded, {"strength": strength, "axes": self.settings.axes.value}
            )
        couple = self.couple.value and self._is_stack()
        keywords = {"strength": strength, "couple": couple, **self.settings.keywords()}
        return Snapshot(layer, self.parameters.model(), keywords)

    def _request(self) -> tuple[Image, Request]:
        snapshot = self._snapshot()
        return snapshot.layer, snapshot.request()

    def _run(self) -> None:
        layer, request = self._request()
        channel = current_channel(self.viewer, layer, request.stack.axes)
        self.preview.value = False
        if request.computes_psf:
            self.settings.blur.optics.remember()

        def work(job: Job) -> tuple[Result, Calibration, Report]:
            if request.deep_blur:  # Or each slice that is looked at would take minutes.
                request.load()
            result = request.run(Monitor(None, job.progress, job.record))
            return result, measure_noise(request.stack, channel), result.report

        def finish(outcome: tuple[Result, Calibration, Report]) -> Iterator[None]:
            result, measured, report = outcome
            adopt_spacing(self.viewer, layer, request)
            yield from self._results.add(layer, result, self.replace.value)
            self.plots.show_run(result.history, measured, result.recipe.channels[channel].noise)
            self.say(f"{layer.name}\n{report}", WARNING if report.warnings else None)

        self.start(work, finish, layer)
