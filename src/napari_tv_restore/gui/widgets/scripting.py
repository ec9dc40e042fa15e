"""magicgui's `update` and `asdict` for a panel whose controls lie in folds, and come and go."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Container

from ..._errors import InputError, SettingError
from ..layers.origins import unwrapped
from .fields import Number


@dataclass(frozen=True)
class Compound:
    """A control that is no single magicgui widget."""

    name: str
    label: str
    read: Callable[[], Any]
    write: Callable[[Any], None]
    #: The Qt widget to point at.
    native: Any

    @property
    def value(self) -> Any:
        return self.read()


def choose(box: ComboBox, wanted: Any) -> None:
    """By an entry's value, by its text, or by a layer's name."""
    texts = [box.native.itemText(index) for index in range(box.native.count())]
    wanted, entries = unwrapped(wanted), list(zip(texts, box.choices, strict=True))
    if isinstance(wanted, str):
        found = [x for _, x in entries if x == wanted] or [x for t, x in entries if t == wanted]
        found = found or [x for _, x in entries if getattr(x, "name", None) == wanted]
        found = found or [x for text, x in entries if text.lower() == wanted.lower()]
    else:
        found = [x for _, x in entries if x is wanted or (np.isscalar(wanted) and x == wanted)]
    if found:
        box.value = found[0]
    elif wanted is not None or entries:
        got = "an array, which must be added as a layer" if np.ndim(wanted) else repr(wanted)
        offered = ", ".join(map(repr, texts)) or "nothing"
        raise SettingError(f"{box.label} can be {offered}; got {got}.", box.name)


def assign(control: Any, value: Any) -> None:
    if isinstance(control, Compound):
        control.write(value)
    elif isinstance(control, ComboBox):
        choose(control, value)
    elif isinstance(control, CheckBox):
        if not isinstance(value, bool | np.bool_):
            raise SettingError(
                f"{control.text} must be True or False; got {value!r}.", control.name
            )
        control.value = bool(value)
    else:
        control.value = control.checked(value) if isinstance(control, Number) else value


class Scriptable(Container):
    """Subclasses list their controls."""

    def controls(self) -> list[Any]:
        """In the order in which they are set, since one can change those after it."""
        raise NotImplementedError

    def _shorthands(self) -> list[Any]:
        """Parts of a `Compound`, which can be set on their own too."""
        return []

    def _spelled_out(self, values: dict[str, Any]) -> dict[str, Any]:
        """With a value for each control in place of an object that stands for several."""
        return values

    def _named(self) -> dict[str, Any]:
        return {control.name: control for control in (*self.controls(), *self._shorthands())}

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and vars(self).get("_arranged") and name in self._named():
            return self._named()[name]
        return super().__getattr__(name)

    def asdict(self) -> dict[str, Any]:
        """The value of every control, in a form that `update` takes."""
        return {control.name: control.value for control in self.controls()}

    def update(self, mapping: Mapping[str, Any] | Iterable[Any] = (), **values: Any) -> None:
        """Set controls by name. A name or a value that does not fit raises a ValueError."""
        pending = self._spelled_out({**dict(mapping), **values})
        with self.changed.blocked():
            while pending:
                named = self._named()
                if (name := next((n for n in named if n in pending), None)) is None:
                    raise InputError(
                        f"There is no control called {next(iter(pending))!r}; "
                        f"there are {', '.join(named)}."
                    )
                assign(named[name], pending.pop(name))
        self.changed.emit(self)
