"""The widget that restores a layer with one model, or with a choice of models."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Image

from ...api import COMPILING, Rehearsal, Result, is_compiling
from ...models import Model
from ...psf import Optics
from ...request import Request
from ..jobs import Job
from ..layers.channels import rescale
from ..layers.origins import Run, origin_of, sources_of
from ..layers.pairs import covering
from ..layers.preview import Preview
from .arguments import spelled_out
from .compare_section import CompareSection
from .fields import ModelForm
from .file_section import FileSection
from .names import introduction, title
from .optics import remember
from .options import Options
from .panel import Panel
from .parts import WARNING, Fold, Form, chooser, mark, paragraph, row
from .plot_section import PlotSection
from .recipe_section import RecipeSection
from .report import ReportView, headline, provenance, verdict_colour
from .report_section import ReportSection
from .restoring import Restoring
from .snapshot import Snapshot
from .statement import statement
from .strength import Strength
from .target import Target
from .warm_up import WarmUp

#: The changes to a layer after which its axes, its voxel size or its name may be different.
_REREAD = ("data", "scale", "units", "affine", "axis_labels", "name")


class RestoreWidget(Panel):
    """Layer, blur, strength and Run in view, and the rest folded away."""

    def __init__(self, viewer: ViewerModel, kinds: Sequence[type[Model]]) -> None:
        super().__init__(viewer)
        self._name, self._has_choice = kinds[0].__name__, len(kinds) > 1
        self._was_covered = False
        self._make_controls(kinds)
        self._lay_out()

        self._warm_up = WarmUp(self.native)
        self.opened.on(self._prepare)
        self.closed.on(self._warm_up.stop)
        self._preview = Preview(self.native, self.viewer, self._request)
        self._preview.failed.connect(self._show_error)
        self._preview.lost.connect(self._end_preview)
        self._preview.progressed.connect(self._show_preview_progress)
        self._preview.approximate.connect(self.say)
        self.closed.on(self._end_preview)
        self.closed.on(self.settings.hand_on)
        self.cancel.clicked.connect(self._end_preview)
        self._strength.changed.connect(self._strength_changed)
        self.model.changed.connect(self._show_model)
        self.target.changed.connect(self._show_layers)
        self.target.results_changed.connect(self._show_results)
        self.settings.psf.changed.connect(self._step_back)
        self.settings.psf.changed.connect(self._open_figures)
        self.settings.rescale.clicked.connect(self.guarded(self._rescale))
        self.viewer.layers.events.connect(self._layer_changed)
        for control in (self.preview, self.couple, self.parameters, self.settings):
            control.changed.connect(self._settings_changed)
        self._show_model()
        self.target.follow()

    def _make_controls(self, kinds: Sequence[type[Model]]) -> None:
        self.image = self._layer_chooser(
            name="image", label="Layer", tooltip="What to restore; it follows the selection."
        )
        self.model = chooser(
            choices=[(title(k), k) for k in kinds], name="model", label="Model"
        )
        self._strength = Strength()
        self.strength = self._strength.slider
        self.preview = CheckBox(
            name="preview", text="Preview", tooltip="Restore what is in view, as you adjust."
        )
        self.replace = CheckBox(
            name="replace",
            text="Replace result",
            value=True,
            tooltip="Run replaces this widget's last result. Rename or lock one to keep it.",
        )
        self.couple = CheckBox(
            name="couple",
            text="Use neighbouring frames and slices",
            tooltip="Often far cleaner, and slower. They count only as far as they help.",
        )
        self.noise_map = CheckBox(
            name="noise_map",
            text="Add a noise map",
            tooltip="Run also adds a layer with the raw image's noise at each pixel.",
        )
        self.parameters = ModelForm(kinds[0])
        self.settings = Options(self._layer_chooser, self._name)
        self.target = Target(self.viewer, self.image, lambda: self.settings.blur.layers)
        self.reporting = ReportSection(self, self.target)
        self.plan, self.report = paragraph(name="plan"), ReportView(self.reporting.buttons)
        self.comparing = CompareSection(self, self.target)
        self.files = FileSection(self, self._snapshot, self.target)
        self.plots = PlotSection(self, self._snapshot, self.target, self._strength.set)
        self.recipes = RecipeSection(self, self._snapshot, self._show_recipe)

    def _lay_out(self) -> None:
        settings = self.settings
        self._figures = Fold("Optics and voxel size", settings.figures)
        self._figures.set_open(True)
        self._form = Form(self.image, self.model, settings.axes, self.strength)
        self._form.add(self.target.all_channels, self.couple, row(self.preview, self.replace))
        self._form.add(settings.psf, self._figures)
        self._form.show_row(self.model, self._has_choice)
        self._below.add(self.report)
        self._fold("Noise, 3D and solver", Form(settings.others, self.noise_map))
        self._fold("Model parameters", self.parameters)
        plots = self._fold("Line profile and plots", self.plots.area)
        plots.toggled.connect(self._make_room_for_plots)
        self._fold("Recipe and script", self.recipes.buttons)
        self._arrange(self._form, [self.plan], [self.comparing.buttons, self.files.buttons])

    def controls(self) -> list[Any]:
        controls = [self.recipes.control, self.target.control, self.target.all_channels]
        controls += [self._strength.control, *self.settings.controls()]
        if not self.recipes.loaded:
            controls += [self.model] * self._has_choice
            controls += [*self.parameters.boxes.values(), self.couple]
        return [
            *controls,
            self.noise_map,
            self.replace,
            self.preview,
            self.comparing.split,
            self.comparing.raw,
            self.reporting.where,
        ]

    def update(self, mapping: Mapping[str, Any] | Iterable[Any] = (), **values: Any) -> None:
        """Set controls by name. One `Optics` serves every channel, as it does in `restore`."""
        values = {**dict(mapping), **values}
        super().update(values)  # Only then is it known how many channels there are.
        count = len(self.settings.blur.optics.dyes)
        if isinstance(values.get("psf"), Optics) and count > 1:
            super().update(values, psf=[values["psf"]] * count)

    def _shorthands(self) -> list[Any]:
        return [] if self.recipes.loaded else self.settings.voxel.boxes

    def _spelled_out(self, values: dict[str, Any]) -> dict[str, Any]:
        values = spelled_out(values)
        if not self._has_choice and values.get("model") is self.model.value:
            del values["model"]
        return values

    def _strength_changed(self) -> None:
        self._preview.set_strength(self._strength.get())
        self._show_plan()

    def _show_progress(self, job: Job) -> None:
        super()._show_progress(job)
        self.plots.show_progress(job)

    def _show_preview_progress(self, fraction: float) -> None:
        if self.run.enabled:  # Otherwise the bar is a run's.
            self.cancel.enabled = self.progress.visible = fraction < 1
            self.progress.value = round(100 * fraction)
            self.status.visible = fraction < 1 and is_compiling()
            self.status.value = f"{COMPILING}…"

    def _show_busy(self, busy: bool) -> None:
        super()._show_busy(busy)
        if busy:
            self._warm_up.stop()
        self.plots.sweep.enabled = self.recipes.save.enabled = not busy
        self._offer_what_is_possible()

    def _layers_changed(self, _: object = None) -> None:
        super()._layers_changed()
        self.target.refresh()
        self._offer_what_is_possible()

    def _layer_changed(self, event: Any) -> None:
        if event.type in _REREAD and any(x is event.sources[0] for x in self.target.channels):
            self.target.refresh()
            self.settings.reread()
        elif event.type == "visible":
            self.target.refresh_results()
            if self._was_covered:
                self._show_results()

    def _step_back(self) -> None:
        """A PSF is selected when it is opened, but is not the image once it is the Blur."""
        kernel = self.settings.psf.value
        if kernel is self.image.value and (earlier := self.target.earlier()) is not None:
            self.settings.psf.value = None
            self.image.value = earlier
            self.settings.psf.value = kernel

    def _open_figures(self) -> None:
        self._figures.set_open(True)

    def _make_room_for_plots(self, opened: bool) -> None:
        if opened:
            self._figures.set_open(False)
            self.plots.tabs.show()

    def _rescale(self) -> None:
        settings = self.settings
        sizes = settings.voxel.sizes(deep=settings.size("Z") > 1)
        self.comparing.split.value = self.preview.value = False
        rescale(self.viewer, self.target.layers, settings.axes.value, sizes)

    def _show_model(self) -> None:
        self.parameters.show_kind(self.model.value)
        self.say(introduction(self.model.value))

    def _show_layers(self) -> None:
        self.settings.show_layers(self.target.layers, self.target.channels)
        if self._mark and not self.report.rows:  # It was about another image.
            self.say(introduction(self.model.value))
        elif self._mark:
            self._show_results()

    def _settings_changed(self) -> None:
        self.comparing.raw.value = False
        self._form.show_row(self.settings.axes, len(self.settings.axes.value or "") > 2)
        self._form.show_row(self._figures, self.settings.has_figures)
        self._form.show_row(self.couple, self._is_stack())
        self._show_plan()
        self._offer_what_is_possible()
        if self.preview.value:
            self._preview.start()
        else:
            self._preview.stop()
        self._prepare()
        self.changed.emit(self)

    def _prepare(self) -> None:
        """Compile for the present settings, unless real work is doing that."""
        if self.preview.value or not (self.run.enabled and self.native.isVisible()):
            self._warm_up.stop()
            return
        settings = self.settings
        is_blurred = settings.psf.value is not None
        self._warm_up.prepare(
            Rehearsal(
                self.model.value,
                volume=bool(settings.volume.value),
                couple=self.couple.value and self._is_stack(),
                blurred_axes=is_blurred * (2 + settings.deep),
            )
        )

    def _show_plan(self) -> None:
        try:
            self.plan.value, colour = statement(self._snapshot(), self.settings), None
        except ValueError as error:
            modality = self.settings.blur.modality
            wanted = f"Will deconvolve, {modality}. " if modality else ""
            self.plan.value, colour = wanted + self.explain(error), WARNING
        mark(self.plan, colour)

    def _offer_what_is_possible(self) -> None:
        idle = self.run.enabled
        self.files.save.enabled = bool(self.target.results) and idle
        self.files.folder.enabled = idle
        has_raw = any(sources_of(self.viewer.layers, x) for x in self.target.restored)
        self.comparing.offer(has_raw or self.preview.value)

    def _show_results(self) -> None:
        """The report of the selected result; of several runs, that of the chosen layer's."""
        self._offer_what_is_possible()
        origins, chosen = [origin_of(x) for x in self.target.results], self.image.value
        origins.sort(key=lambda own: chosen is not None and chosen.unique_id in own.sources)
        run = origins[-1].run if origins else None
        self.plots.show_run(run)
        self.reporting.show_run(run)
        self._was_covered = False
        if run and run.report:
            self.report.display(run.report, run.channel_names)
            lines = [headline(run.report, run.channel_names), provenance(run.recipe)]
            over = covering(self.viewer, self.target.channels)
            if over:
                self._was_covered = True
                lines.append(f"'{over[-1].name}' lies over it; hide that to see it.")
            self.say("\n".join(lines), verdict_colour(run.report))
        elif self.report.rows:
            self.report.clear()
            if self._mark:
                self.say(introduction(self.model.value))

    def _is_stack(self) -> bool:
        return bool(set("TZ") & set(self.settings.axes.value or ""))

    def _end_preview(self) -> None:
        self.preview.value = False

    def _show_recipe(self) -> None:
        if loaded := self.recipes.loaded:
            recipe = loaded.recipe
            self.parameters.show_model(recipe.channels[0].model)
            self._strength.set(recipe.strength)
            self.couple.value = recipe.couple
            if recipe.axes in self.settings.axes.choices:
                self.settings.axes.value = recipe.axes
            self.say(f"Loaded {loaded.path.name}. Unload it to choose from the image again.")
        else:
            self._show_model()
        self.model.enabled = self.couple.enabled = not loaded
        self.parameters.native.setEnabled(not loaded)
        self.settings.lock(bool(loaded))

    def _snapshot(self) -> Snapshot:
        layers, settings = self.target.layers, self.settings
        keywords = {"strength": self._strength.get(), "axes": settings.axes.value}
        if loaded := self.recipes.loaded:
            return Snapshot(layers, loaded, keywords)
        if not layers:
            return Snapshot(layers, self.parameters.model(), keywords)
        keywords |= {"couple": self.couple.value and self._is_stack(), **settings.keywords()}
        return Snapshot(layers, self.parameters.model(), keywords, settings.typed_voxel())

    def _request(self) -> tuple[list[Image], Request]:
        snapshot = self._snapshot()
        return snapshot.layers, snapshot.request()

    def _run(self) -> None:
        restoring = Restoring(self.viewer, self._snapshot(), self._name, self.noise_map.value)
        figures, replace = self.settings.blur.optics.typed_figures(), self.replace.value
        self.preview.value = self.comparing.raw.value = False

        def finish(outcome: tuple[Result, Run]) -> Iterator[None]:
            """It yields after each layer, so that the window can breathe."""
            remember(figures)
            # The line beside Run has the figures too, and the report needs the room.
            self._figures.set_open(False)
            for layer in restoring.add_layers(*outcome, replace):
                self._added.append(layer)
                yield
            self._show_results()

        self.start(restoring.work, finish, *restoring.layers)
