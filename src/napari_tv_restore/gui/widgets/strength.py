"""The strength slider."""

from magicgui.widgets import FloatSlider
from psygnal import Signal

from ..._checks import check_number
from ..._errors import blame_setting
from .scripting import Compound

#: How far the slider can stretch to show a strength from a script or a recipe.
WIDEST = 0.01, 1000.0


class Strength:
    """The slider rounds what it is given, so the exact value is kept until it is moved."""

    changed = Signal()

    def __init__(self) -> None:
        self.slider = FloatSlider(
            name="strength",
            label="Strength",
            value=1.0,
            min=0.1,
            max=4.0,
            step=0.05,
            tooltip="1 is chosen from the image. Higher is smoother; lower keeps more grain.",
        )
        self._shown = self._exact = 1.0
        self.control = Compound("strength", "Strength", self.get, self.set, self.slider.native)
        self.slider.changed.connect(self._announce)

    def get(self) -> float:
        return self._exact if self.slider.value == self._shown else float(self.slider.value)

    def set(self, strength: float) -> None:
        with blame_setting("strength"):
            self._exact = check_number("Strength", strength, 1e-6, 1e6)
        slider, shown = self.slider, min(max(self._exact, WIDEST[0]), WIDEST[1])
        with slider.changed.blocked():
            slider.min, slider.max = min(slider.min, shown), max(slider.max, shown)
            slider.value = shown
        self._shown = slider.value
        slider.changed.emit(slider.value)

    def _announce(self) -> None:
        self.changed.emit()
