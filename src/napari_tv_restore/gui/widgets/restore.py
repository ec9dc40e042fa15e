"""The widget that restores a layer with one model, or with a choice of models."""

from collections.abc import Iterator, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from magicgui.widgets import CheckBox, FloatSlider
from napari.components import ViewerModel
from napari.layers import Image

from ...api import Monitor, Report, Result, measure_noise
from ...models import Model
from ...models.base import summary
from ...noise.estimate import Calibration
from ...request import Request
from ..jobs import Job
from ..layers.channels import channels_of, short_names
from ..layers.preview import Preview
from ..layers.results import add_for_widget, adopt_spacing, uncover
from .compare_section import CompareSection
from .fields import ModelForm
from .file_section import FileSection
from .options import OptionsForm
from .panel import GOOD, WARNING, Panel, chooser, paragraph, row
from .plot_section import PlotSection
from .recipe_section import RecipeSection
from .report import ReportView, headline
from .snapshot import Snapshot
from .target import Target

#: For each restored layer, its report and the layers of that run. It outlives a closed widget.
_reports: WeakKeyDictionary[Image, tuple[Report, list[Any]]] = WeakKeyDictionary()


class RestoreWidget(Panel):
    """Layer, strength and Run in view, and the rest folded away."""

    def __init__(self, viewer: ViewerModel, kinds: Sequence[type[Model]]) -> None:
        super().__init__(viewer)
        self._name = kinds[0].__name__
        self.viewer.layers.events.removed.connect(self._uncover)
        self._add_controls(kinds)

        self._preview = Preview(self.native, self.viewer, self._request)
        self._preview.failed.connect(self._show_error)
        self._preview.lost.connect(self._end_preview)
        self._preview.progressed.connect(self._show_preview_progress)
        self._preview.approximate.connect(self.say)
        self.closed.connect(self._end_preview)
        self.cancel.clicked.connect(self._end_preview)
        self.strength.changed.connect(self._preview.set_strength)
        self.model.changed.connect(self._show_model)
        self.target.changed.connect(self._show_layers)
        self.settings.changed.connect(self.target.step_back)
        self.settings.axes.changed.connect(self._show_axes)
        for control in (
            self.preview,
            self.target,
            self.model,
            self.couple,
            self.parameters,
            self.settings,
        ):
            control.changed.connect(self._restart_preview)
        self.target.follow()
        self._show_model()
        self._show_layers()

    def _add_controls(self, kinds: Sequence[type[Model]]) -> None:
        self.image = self._layer_chooser(
            name="image", label="Layer", tooltip="What to restore; it follows the selection."
        )
        self.target = Target(self.viewer, self.image, lambda: self.settings.blur.layers)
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
        self._caption, self.report = paragraph(), ReportView()
        self.comparing = CompareSection(self, self._channels)
        self.files = FileSection(self, self._snapshot, self._channels)
        self._arrange(self.image, *[self.model] * (len(kinds) > 1), self.strength)
        above = (
            self._caption,
            self.target.all_channels,
            self.couple,
            row(self.preview, self.replace),
        )
        for index, control in enumerate(above, 1):
            self.insert(index, control)
        for control in (self.comparing.buttons, self.files.buttons):
            self.insert(self.index(self.progress), control)
        self._add(self.report)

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
        self._offer_what_is_possible()

    def _layers_changed(self, _: object = None) -> None:
        super()._layers_changed()
        self.target.refresh()
        self._show_axes()
        if self.report.rows and not self._last_report():
            self._show_report()

    def _uncover(self, event: Any) -> None:
        uncover(self.viewer, event.value)

    def _channels(self) -> list[Image]:
        """The layers that are to be restored, and the others of their acquisition."""
        layers = [layer for layer in self.target.layers if layer in self.viewer.layers]
        whole = channels_of(self.viewer, layers[0]) if layers else []
        return [*dict.fromkeys([*whole, *layers])]

    def _show_model(self) -> None:
        self.parameters.show_kind(self.model.value)
        self.say(summary(self.model.value))

    def _show_layers(self) -> None:
        self.comparing.raw.value = False
        self.settings.show_layers(self.target.layers, self._channels())
        self._show_axes()
        self._show_report()

    def _show_axes(self) -> None:
        layers, lines = self.target.layers, []
        if len(layers) > 1 and not self.target.all_channels.enabled:
            lines.append(f"The selected layers: {', '.join(short_names(layers))}")
        if len(self.settings.axes.value or "") > 2:
            lines.append(f"Axes: {self.settings.axes.current_choice}")
        self._caption.value, self._caption.visible = "\n".join(lines), bool(lines)
        self.couple.visible = self._is_stack()
        self._offer_what_is_possible()

    def _offer_what_is_possible(self) -> None:
        restored, idle = bool(self.files.results()), self.run.enabled
        self.files.save.enabled, self.files.folder.enabled = restored and idle, idle
        self.comparing.offer(restored or self.preview.value)

    def _last_report(self) -> tuple[Report, list[Image]] | None:
        """That of the chosen layer's last run, while all the layers of that run are open."""
        present = {layer.unique_id: layer for layer in self.viewer.layers}
        for layer in filter(None, (self.image.value, *self.target.layers)):
            report, ids = _reports.get(layer, (None, ()))
            if report and all(own in present for own in ids):
                return report, [present[own] for own in ids]
        return None

    def _show_report(self) -> None:
        if found := self._last_report():
            report, names = found[0], short_names(found[1])
            self.report.display(report, names)
            self.say(headline(report, names), WARNING if report.warnings else GOOD)
        elif self.report.rows:
            self.report.clear()
            self.say(summary(self.model.value))

    def _is_stack(self) -> bool:
        return bool(set("TZ") & set(self.settings.axes.value or ""))

    def _set_strength(self, strength: float) -> None:
        slider = self.strength
        slider.min, slider.max = min(slider.min, strength), max(slider.max, strength)
        slider.value = strength

    def _end_preview(self) -> None:
        self.preview.value = False

    def _restart_preview(self) -> None:
        self.comparing.raw.value = False
        self._offer_what_is_possible()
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
        layers, strength = self.target.layers, self.strength.value
        if loaded := self.recipes.loaded:
            if abs(strength - loaded.recipe.strength) < 0.006:
                strength = loaded.recipe.strength  # The slider rounds it.
            return Snapshot(
                layers, loaded, {"strength": strength, "axes": self.settings.axes.value}
            )
        couple = self.couple.value and self._is_stack()
        keywords = {"strength": strength, "couple": couple, **self.settings.keywords()}
        return Snapshot(layers, self.parameters.model(), keywords)

    def _request(self) -> tuple[list[Image], Request]:
        snapshot = self._snapshot()
        return snapshot.layers, snapshot.request()

    def _run(self) -> None:
        snapshot = self._snapshot()
        layers, request = snapshot.layers, snapshot.request()
        channel = snapshot.channel_in_view(self.viewer, request)
        self.preview.value = self.comparing.raw.value = False
        if request.computes_psf:
            self.settings.blur.optics.remember()

        def work(job: Job) -> tuple[Result, Calibration, Report]:
            if request.deep_blur:  # Or each slice that is looked at would take minutes.
                job.enter("Reading")
                request.load()
            result = request.run(Monitor(None, job.progress, job.record, job.enter))
            job.enter("Checking the result")
            return result, measure_noise(request.stack, channel), result.report

        def finish(outcome: tuple[Result, Calibration, Report]) -> Iterator[None]:
            result, measured, report = outcome
            adopt_spacing(self.viewer, layers, request)
            yield from add_for_widget(
                self.viewer, layers, result, self._name, self.replace.value
            )
            self.plots.show_run(result.history, measured, result.recipe.channels[channel].noise)
            _reports.update(dict.fromkeys(layers, (report, [x.unique_id for x in layers])))
            self._show_report()

        self.start(work, finish, *layers)
