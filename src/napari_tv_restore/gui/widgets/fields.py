"""Boxes for numbers, which keep every digit that is typed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from magicgui.widgets import LineEdit
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QLabel

from ..._checks import check_number
from ..._errors import SettingError
from ...models import Model
from ...models.base import parameters
from .parts import Form


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


class Number(LineEdit):
    """Its value is a number, None if it is empty, or else the text that is neither.

    It may be left empty only if `empty` says what that means. `words` may stand for numbers.
    """

    def __init__(
        self,
        name: str,
        label: str,
        tooltip: str,
        value: float | None = None,
        *,
        low: float = 0,
        high: float = math.inf,
        above: bool = False,
        whole: bool = False,
        empty: str | None = None,
        words: Mapping[str, float] | None = None,
    ) -> None:
        self._limits: dict[str, Any] = {
            "low": low,
            "high": high,
            "above": above,
            "whole": whole,
        }
        self._empty, self._words = empty, words or {}
        super().__init__(value=_text(value), name=name, label=label, tooltip=tooltip)
        self.native.setPlaceholderText(empty or "")

    def get_value(self) -> Any:
        return self._parsed(self.native.text())

    def set_value(self, value: Any) -> None:
        super().set_value(_text(value))

    def _parsed(self, text: str) -> Any:
        try:
            number = float(text) if text.strip() else None
        except ValueError:
            return self._words.get(text.strip().lower(), text)
        return (
            int(number)
            if number is not None and self._limits["whole"] and number.is_integer()
            else number
        )

    def checked(self, value: Any) -> float | None:
        """A value for this box as a number in range, or a refusal that names the box."""
        value = self._parsed(value) if isinstance(value, str) else value
        if value is None:
            return None
        if isinstance(value, str):
            what = "a whole number" if self._limits["whole"] else "a number such as 1.5"
            what = ", ".join([*self._words, f"or {what}"]) if self._words else what
            raise SettingError(f"{self.label} must be {what}; got '{value}'.", self.name)
        try:
            return check_number(self.label, value, **self._limits)
        except ValueError as error:
            raise SettingError(str(error), self.name) from None

    @property
    def number(self) -> Any:
        """The checked value."""
        if (number := self.checked(self.value)) is None and self._empty is None:
            raise SettingError(f"{self.label} is empty; fill it in.", self.name)
        return number


class Figure(Number):
    """A fact about an image: typed, or else read from that image, or else unknown.

    A word at its end says which. A figure that is cleared falls back on the image's.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        #: What each channel's file says.
        self._found: Sequence[float | None] = ()
        self._where = ""
        super().__init__(*arguments, **options)
        self._tag = QLabel()
        self._tag.setStyleSheet("background: transparent; font-style: italic")
        self._tag.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        layout = QHBoxLayout(self.native)
        layout.setContentsMargins(0, 0, 6, 0)
        layout.addStretch(1)
        layout.addWidget(self._tag)
        self.changed.connect(self._show_origin)
        self._show_origin()

    def offer(self, found: Sequence[float | None], where: str = "from file") -> None:
        """Take the image's own figures. One that was typed stays."""
        typed, self._found, self._where = self.typed, found, where
        self.value = typed
        self._show_origin()

    def allow_empty(self, meaning: str | None) -> None:
        """Change what it means if it is left empty; with None, it may not be."""
        self._empty = meaning
        self._show_origin()

    @property
    def _own(self) -> float | None:
        """The image's figure, if its channels agree."""
        return self._found[0] if len({*self._found}) == 1 else None

    def _is_own(self, value: Any) -> bool:
        if (own := self._own) is None or not isinstance(value, int | float):
            return False
        return math.isclose(value, own) or value == float(f"{own:.6g}")

    @property
    def typed(self) -> Any:
        """What the user gave in place of the image's figure, unchecked; or None."""
        value = super().get_value()
        return None if self._is_own(value) else value

    def get_value(self) -> Any:
        return self._own if self.typed is None else self.typed

    def set_value(self, value: Any) -> None:
        own = self._own is not None and (value is None or self._is_own(value))
        super().set_value(f"{self._own:.6g}" if own else value)

    def checked(self, value: Any) -> float | None:
        """The image's own figure can always be put back, whatever it is."""
        return value if self._is_own(value) else super().checked(value)

    def check(self) -> None:
        """Refuse what would be used, if that is out of range."""
        for value in self._found if self.typed is None else [self.typed]:
            super().checked(value)

    @property
    def known(self) -> bool:
        return self.typed is not None or (bool(self._found) and None not in self._found)

    @property
    def missing(self) -> bool:
        return not self.known and self._empty is None

    @property
    def origin(self) -> str:
        return "typed" if self.typed is not None else self._where if self.known else ""

    @property
    def in_words(self) -> str:
        """Its value, or the range of the channels' values."""
        values = self._found if self.typed is None else [self.typed]
        if not self.known or isinstance(values[0], str):
            return str(self.typed or self._empty or "unknown")
        ends = (pick(x for x in values if x is not None) for pick in (min, max))
        return " to ".join(dict.fromkeys(f"{end:.6g}" for end in ends))

    def _show_origin(self) -> None:
        self._tag.setText(self.origin)
        self.native.setTextMargins(0, 0, self._tag.sizeHint().width() * bool(self.origin), 0)
        self.native.setPlaceholderText(self.in_words if self.typed is None else "")


class ModelForm:
    """The fields of one model at a time."""

    changed = Signal()

    def __init__(self, kind: type[Model]) -> None:
        self.native = Form()
        self.boxes: dict[str, Number] = {}
        self.show_kind(kind)

    def __getattr__(self, name: str) -> Number:
        if name not in vars(self).get("boxes", ()):
            raise AttributeError(name)
        return self.boxes[name]

    def show_kind(self, kind: type[Model]) -> None:
        self._kind = kind
        self.native.clear()
        self.boxes = {
            field.name: Number(
                field.name,
                field.name.replace("_", " ").capitalize(),
                field.help,
                field.default,
                low=field.low,
                high=field.high,
                above=field.above,
                whole=field.whole,
                empty="automatic" if field.default is None else None,
            )
            for field in parameters(kind)
        }
        for box in self.boxes.values():
            self.native.add(box)
            box.changed.connect(self._announce)
        self._announce()

    def _announce(self) -> None:
        self.changed.emit()

    def model(self) -> Model:
        return self._kind(**{name: box.number for name, box in self.boxes.items()})

    def show_model(self, model: Model) -> None:
        self.show_kind(type(model))
        for name, value in asdict(model).items():
            self.boxes[name].value = value
