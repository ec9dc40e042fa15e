"""Input widgets made from a model's fields."""

from dataclasses import asdict

from magicgui.widgets import Container, FloatSpinBox, LineEdit, SpinBox, Widget

from ...models import Model
from ...models.base import Parameter, parameters
from .panel import line_up


class OptionalNumber(LineEdit):
    """A number, or nothing for an automatic choice."""

    def __init__(
        self, name: str, label: str, tooltip: str, kind: type = float, empty: str = "automatic"
    ) -> None:
        super().__init__(name=name, label=label, tooltip=tooltip)
        self._kind = kind
        self.native.setPlaceholderText(empty)

    @property
    def number(self) -> float | None:
        text = self.value.strip()
        try:
            return self._kind(text) if text else None
        except ValueError:
            what = "a whole number" if self._kind is int else "a number such as 0.5"
            raise ValueError(f"{self.label} must be {what}, or empty; got '{text}'.") from None

    @number.setter
    def number(self, number: float | None) -> None:
        self.value = "" if number is None else repr(number)


def number_box(
    name: str,
    label: str,
    value: float,
    tooltip: str,
    low: float = 0,
    high: float = 1e6,
    step: float = 0.05,
) -> FloatSpinBox:
    box = FloatSpinBox(name=name, label=label, tooltip=tooltip, min=low, max=high, step=step)
    box.native.setDecimals(3 if step < 1 else 1)
    box.value = value
    return box


def _widget(field: Parameter) -> Widget:
    name, label = field.name, field.name.replace("_", " ").capitalize()
    if field.default is None:
        return OptionalNumber(name, label, field.help)
    if field.whole:
        value, low, high = map(int, (field.default, field.low, field.high))
        return SpinBox(
            value=value, min=low, max=high, name=name, label=label, tooltip=field.help
        )
    return number_box(name, label, field.default, field.help, field.low, min(field.high, 1e6))


class ModelForm(Container):
    """The fields of one model at a time."""

    def __init__(self, kind: type[Model]) -> None:
        super().__init__()
        self.margins = (0, 0, 0, 0)
        self.show_kind(kind)

    def show_kind(self, kind: type[Model]) -> None:
        self._kind = kind
        for widget in list(self):
            self.remove(widget)
        self.extend([_widget(field) for field in parameters(kind)])
        line_up(self)

    def model(self) -> Model:
        values = {w.name: w.number if isinstance(w, OptionalNumber) else w.value for w in self}
        return self._kind(**values)

    def show_model(self, model: Model) -> None:
        self.show_kind(type(model))
        for name, value in asdict(model).items():
            widget = self[name]
            setattr(widget, "number" if isinstance(widget, OptionalNumber) else "value", value)
