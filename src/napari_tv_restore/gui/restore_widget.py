"""The widget that restores a layer with one model, or with a choice of models."""

from collections.abc import Sequence

from magicgui.widgets import FloatSlider
from napari.components import ViewerModel

from ..models import Model
from ..models._base import summary
from ..pipeline import Result, restore
from .fields import ModelForm
from .jobs import Job
from .layers import add_result
from .options import OptionsForm
from .panel import Panel, chooser, paragraph
from .source import layer_data, restore_options


class RestoreWidget(Panel):
    """Layer, strength and Run in view, and the rest folded away."""

    def __init__(self, viewer: ViewerModel, kinds: Sequence[type[Model]]) -> None:
        super().__init__(viewer)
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
        self.parameters = ModelForm(kinds[0])
        self.settings = OptionsForm(self._layer_chooser)
        self._caption = paragraph()
        self._arrange(self.image, *[self.model] * (len(kinds) > 1), self.strength)
        self.insert(1, self._caption)
        self._fold("Blur, 3D and noise", self.settings)
        self._fold("Model parameters", self.parameters)

        self.model.changed.connect(self._show_model)
        self.image.changed.connect(self._show_layer)
        self.settings.axes.changed.connect(self._show_layer)
        self._show_model()
        self._show_layer()

    def _show_model(self) -> None:
        self.parameters.show_kind(self.model.value)
        self._say(summary(self.model.value))

    def _show_layer(self) -> None:
        self.settings.show_layer(self.image.value)
        self._caption.visible = len(self.settings.axes.value or "") > 2
        self._caption.value = f"Axes: {self.settings.axes.current_choice}"

    def _run(self) -> None:
        layer, model = self._chosen(self.image), self.parameters.model()
        options = restore_options(
            layer, {**self.settings.keywords(), "strength": self.strength.value}
        )
        data = layer_data(layer)

        def work(job: Job) -> tuple[Result, str]:
            result = restore(data, model, progress=job.progress, **options)
            return result, str(result.report)

        def finish(outcome: tuple[Result, str]) -> None:
            add_result(self._viewer, layer, outcome[0])
            self._say(outcome[1])

        self._start(work, finish, layer)
