"""The small pieces that every panel is built from."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from magicgui.widgets import CheckBox, Container, Label, PushButton, Widget
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtGui import QIcon, QPixmap
from qtpy.QtWidgets import (
    QApplication,
    QFrame,
    QGridLayout,
    QLabel,
    QLayout,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

ERROR, WARNING, UNSURE, GOOD = "#e5534b", "#d9a514", "#6f9bd1", "#3fa34d"


def make_row(*widgets: Widget) -> Container:
    """Put some widgets side by side."""
    container: Container = Container(layout="horizontal", labels=False)
    container.extend(widgets)
    container.margins = (0, 0, 0, 0)
    return container


def make_paragraph(name: str) -> Label:
    """Make wrapped text, in which a layer's name is never taken for markup."""
    label = Label(name=name)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.native.setWordWrap(True)
    label.native.setMinimumWidth(1)
    policy = label.native.sizePolicy()
    policy.setHorizontalPolicy(policy.Policy.Ignored)
    policy.setVerticalPolicy(policy.Policy.Preferred)
    label.native.setSizePolicy(policy)
    return label


def mark_paragraph(label: Label, colour: str | None) -> None:
    """Give a paragraph a coloured edge, or take it away."""
    edge = f"border-left: 3px solid {colour}; padding-left: 4px" if colour else ""
    label.native.setStyleSheet(edge)


def copy_text(text: str) -> None:
    """Put some text on the clipboard."""
    clipboard = QApplication.clipboard()
    assert clipboard is not None
    clipboard.setText(text)


def clear_layout(layout: QLayout) -> None:
    """Remove and delete every widget of a layout."""
    while item := layout.takeAt(0):
        if part := item.widget():
            part.hide()
            part.deleteLater()


def reveal(widget: QWidget) -> None:
    """Open the fold that a widget lies in, and scroll to it."""
    parent = widget.parentWidget()
    while parent is not None:
        if isinstance(parent, Fold):
            parent.set_open(True)
        elif isinstance(parent, Page):
            parent.scroll_to(widget)
        parent = parent.parentWidget()


class Form(QWidget):
    """Controls beside their labels, in rows that can be hidden."""

    def __init__(self, *controls: Any) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(4)
        self._grid.setColumnStretch(1, 1)
        self._labels: dict[Any, QLabel | None] = {}
        self.add(*controls)

    def add(self, *controls: Any) -> None:
        """Add a row for each. A tick, a button, a paragraph or a row takes the whole width."""
        for control in controls:
            place, label = self._grid.rowCount(), None
            wide = isinstance(control, CheckBox | PushButton | Label | Container | QWidget)
            if wide:
                self._grid.addWidget(getattr(control, "native", control), place, 0, 1, 2)
            else:
                label = QLabel(control.label)
                label.setTextFormat(Qt.TextFormat.PlainText)
                self._grid.addWidget(label, place, 0)
                self._grid.addWidget(control.native, place, 1)
            self._labels[control] = label

    def clear(self) -> None:
        """Take every row away."""
        clear_layout(self._grid)
        self._labels = {}

    def show_row(self, control: Any, shown: bool) -> None:
        """Show or hide a control with its label."""
        getattr(control, "native", control).setVisible(shown)
        label = self._labels[control]
        if label is not None:
            label.setText(control.label)
            label.setVisible(shown)

    def show_only(self, controls: Iterable[Any]) -> None:
        """Show these controls, and hide all others."""
        wanted = set(controls)
        for control in self._labels:
            self.show_row(control, control in wanted)


class Fold(QCollapsible):
    """A section that opens with a click on its title."""

    def __init__(self, title: str, part: Any) -> None:
        # Its own arrows are pictures, which do not follow the theme. And an empty icon is false
        # under PySide6, which superqt cannot take.
        blank = QPixmap(1, 1)
        blank.fill(Qt.GlobalColor.transparent)
        super().__init__(title, None, QIcon(blank), QIcon(blank))
        self._title, self._part = title, part
        self.setDuration(0)
        outer: Any = self.layout()
        inner: Any = self.content().layout()
        outer.setContentsMargins(0, 0, 0, 0)
        outer.setSpacing(0)
        inner.setContentsMargins(0, 4, 0, 4)
        inner.addWidget(getattr(part, "native", part))
        self.toggled.connect(self._show_content)
        self._show_content(False)

    def set_open(self, opened: bool) -> None:
        """Open or close it, with no animation."""
        if opened:
            self.expand(False)
        else:
            self.collapse(False)

    def _show_content(self, opened: bool) -> None:
        """Show or hide the content. superqt would hold it to the height that it opened at."""
        self.setText(f"{'▾' if opened else '▸'} {self._title}")
        self.content().setMaximumHeight(2**24 - 1)
        self.content().setVisible(opened)


class Page(QScrollArea):
    """A column that scrolls when the dock is too short for it.

    If it is `snug`, it takes no more room than its contents need, and leaves some for the rest.
    """

    def __init__(self, snug: bool) -> None:
        super().__init__()
        self._content = QWidget()
        self._column = QVBoxLayout(self._content)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(4)
        self._column.addStretch(1)
        self._parts: list[Any] = []  # Qt alone would not keep the Python objects alive.
        self.setWidget(self._content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self._snug = snug
        #: The share of its panel that a snug page may take.
        self.most_room = 0.55
        self.setMinimumHeight(50)
        self._wanted: QWidget | None = None
        self._scroller = QTimer(self)
        self._scroller.setSingleShot(True)
        self._scroller.timeout.connect(self._scroll)
        if snug:
            self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)

    def add(self, part: Any, on_top: bool = False) -> None:
        """Add a magicgui or a Qt widget, as a rule at the bottom."""
        self._parts.append(part)
        place = 0 if on_top else self._column.count() - 1
        self._column.insertWidget(place, getattr(part, "native", part))

    def scroll_to(self, widget: QWidget) -> None:
        """Scroll to a widget in a moment, when a fold that was just opened is laid out."""
        self._wanted = widget
        self._scroller.start(50)

    def _scroll(self) -> None:
        widget, self._wanted = self._wanted, None
        with suppress(RuntimeError):  # Qt may have deleted it since.
            self.ensureWidgetVisible(widget, 0, 4)

    def sizeHint(self) -> QSize:
        """Ask for the room that the content needs, within this page's share."""
        size, panel = self._content.sizeHint(), self.parentWidget()
        if self._snug and panel is not None:
            size.setHeight(min(size.height(), round(self.most_room * panel.height())))
        return size

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """Ask for room anew whenever the content changes its size."""
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            self.updateGeometry()
        return super().eventFilter(watched, event)
