"""What every widget of the plugin shares: layer choices, a job, messages and folds."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import ComboBox, Container, Label, ProgressBar, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Image, Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QFrame, QScrollArea, QVBoxLayout, QWidget
from superqt import QCollapsible

from ..jobs import Job, Runner, error_text
from ..layers.keys import PREVIEW

ERROR, WARNING = "#e5534b", "#d9a514"


def group(*widgets: Widget, **options: Any) -> Container:
    container: Container = Container(**options)
    container.extend(widgets)  # Unlike the constructor, this lines the labels up.
    container.margins = (0, 0, 0, 0)
    return container


def row(*widgets: Widget) -> Container:
    return group(*widgets, layout="horizontal", labels=False)


def lead_with(form: Container, widgets: list[Widget], first_fixed: Widget) -> None:
    """Make these the widgets that come before a fixed one, keeping those that are there."""
    for widget in list(form)[: form.index(first_fixed)]:
        if not any(widget is wanted for wanted in widgets):
            form.remove(widget)
    for index, widget in enumerate(widgets):
        if form[index] is not widget:
            form.insert(index, widget)


def chooser(**options: Any) -> ComboBox:
    """A combo box that a long entry does not stretch."""
    box = ComboBox(**options)
    box.native.setSizeAdjustPolicy(
        QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    )
    box.native.setMinimumContentsLength(8)
    return box


def paragraph(text: str = "", name: str = "") -> Label:
    """Wrapped text, in which a layer's name is never taken for markup."""
    label = Label(value=text, name=name)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.native.setWordWrap(True)
    label.native.setMinimumWidth(1)
    policy = label.native.sizePolicy()
    policy.setHorizontalPolicy(policy.Policy.Ignored)
    policy.setVerticalPolicy(policy.Policy.Preferred)
    label.native.setSizePolicy(policy)
    return label


class Panel(Container):
    """A dock widget with a Run button. Subclasses add their fields and define `_run`."""

    def __init__(self, viewer: ViewerModel, action: str = "Run") -> None:
        super().__init__(labels=False)
        # napari hands out a proxy, through which no layer `is` itself.
        self.viewer: ViewerModel = getattr(viewer, "__wrapped__", viewer)
        self._choosers: list[ComboBox] = []
        self._in_use: list[Layer] = []
        self._parts: list[Any] = []  # Qt alone would not keep the Python objects alive.
        self.run = PushButton(name="run", text=action)
        self.cancel = PushButton(name="cancel", text="Cancel", enabled=False)
        self.progress = ProgressBar(name="progress", max=100, visible=False)
        self.message = paragraph(name="message")

        # Whatever lies under the buttons scrolls, so that the dock fits a small screen.
        page, self._scroll = QWidget(), QScrollArea()
        self._page = QVBoxLayout(page)
        self._page.setContentsMargins(0, 0, 0, 0)
        self._page.addWidget(self.message.native)
        self._page.addStretch(1)
        self._scroll.setWidget(page)
        self._scroll.setWidgetResizable(True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self.native.setMinimumWidth(300)

        self._runner = Runner(self.native)
        self._runner.busy_changed.connect(self._show_busy)
        self._runner.progressed.connect(self._show_progress)
        self._runner.failed.connect(self._show_error)
        self.run.clicked.connect(self._guarded(self._run))
        self.cancel.clicked.connect(lambda: self._stop("Cancelled."))
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, events.moved, events.renamed):
            event.connect(self._layers_changed)

    def _run(self) -> None:
        raise NotImplementedError

    def _arrange(self, *fields: Widget) -> None:
        self.extend([group(*fields), row(self.run, self.cancel), self.progress])
        self.native.layout().addWidget(self._scroll, 1)

    def _add(self, part: Any) -> None:
        """Put a magicgui or Qt widget into the scrolling part."""
        self._parts.append(part)
        self._page.insertWidget(self._page.count() - 1, getattr(part, "native", part))

    def _fold(self, title: str, part: Any) -> QCollapsible:
        fold: Any = QCollapsible(title)
        fold.setDuration(0)
        fold.layout().setContentsMargins(0, 0, 0, 0)
        fold.content().layout().setContentsMargins(0, 2, 0, 4)
        fold.addWidget(getattr(part, "native", part))
        self._parts.append(part)
        self._add(fold)
        return fold

    def _layer_chooser(
        self,
        kind: type[Layer] = Image,
        none: str | None = None,
        others: Sequence[tuple[str, str]] = (),
        **options: Any,
    ) -> ComboBox:
        """A choice of the viewer's layers, kept current; `none` names the empty choice."""

        def choices(_: object) -> list[tuple[str, Layer | str | None]]:
            layers = [(x.name, x) for x in self.viewer.layers if isinstance(x, kind)]
            layers = [(name, x) for name, x in layers if PREVIEW not in x.metadata]
            return [(none, None), *others, *layers] if none else [*layers]

        box = chooser(choices=choices, **options)
        if not none and self.viewer.layers.selection.active in box.choices:
            box.value = self.viewer.layers.selection.active
        self._choosers.append(box)
        return box

    def _chosen(self, box: ComboBox) -> Image:
        if box.value is None:
            raise ValueError("There is no image layer; open an image first.")
        return box.value

    def _layers_changed(self, _: object = None) -> None:
        if any(layer not in self.viewer.layers for layer in self._in_use):
            self._stop("The layer was removed, so the run was cancelled.")
        for box in self._choosers:
            box.reset_choices()

    def button(self, text: str, action: Callable[[], object]) -> PushButton:
        button = PushButton(text=text)
        button.clicked.connect(self._guarded(action))
        return button

    def _guarded(self, action: Callable[[], object]) -> Callable[[], None]:
        """An action whose errors go to the message, and leave the widget usable."""

        def guarded() -> None:
            try:
                action()
            except Exception as error:
                self._show_error(error_text(error))

        return guarded

    def start(
        self, work: Callable[[Job], Any], then: Callable[[Any], object], *layers: Layer
    ) -> None:
        """Begin a job that is cancelled if one of `layers` is removed."""
        self._runner.start(work, then)
        self._in_use = list(layers)
        self.say("Working. The first run after installing takes some seconds to compile.")

    def _stop(self, reason: str) -> None:
        if self._runner.busy:
            self._runner.cancel()
            self.say(reason)

    def say(self, text: str, colour: str | None = None) -> None:
        """With a colour, the message is marked and brought into view."""
        self.message.value = text
        mark = f"border-left: 3px solid {colour}; padding-left: 4px" if colour else ""
        self.message.native.setStyleSheet(mark)
        if colour:
            self._scroll.ensureVisible(0, 0)

    def _show_error(self, text: str) -> None:
        self.say(text, ERROR)

    def _show_busy(self, busy: bool) -> None:
        self.run.enabled, self.cancel.enabled, self.progress.visible = not busy, busy, busy
        self.progress.value = 0
        self._in_use = []

    def _show_progress(self, job: Job) -> None:
        self.progress.value = round(100 * job.fraction)
