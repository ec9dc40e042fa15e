"""A run's report: the verdict and warnings, and then a row of figures for each channel."""

from collections.abc import Sequence

from magicgui.widgets import Container
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QLabel, QSizePolicy, QVBoxLayout, QWidget
from superqt import QElidingLabel

from ...api import MEANINGS, Recipe, Report, channel_names, merged, remarks
from ..layers.channels import MOST_CHANNELS
from .names import title
from .parts import GOOD, UNSURE, WARNING, Fold, paragraph

MOST_ROWS = 3


def channel_labels(report: Report, names: Sequence[str]) -> Sequence[str]:
    count = len(report.channels)
    return names if len(names) == count else channel_names(count)


def headline(report: Report, names: Sequence[str]) -> str:
    """The verdict, and under it the three kinds of answer, each with its own sign."""
    names, channels = channel_labels(report, names), report.channels
    lines = [report.verdict]
    lines += [f"• {text}" for text in merged([c.warnings for c in channels], names)]
    not_made = dict.fromkeys(a.check for c in channels for a in c.answers if a.reason)
    lines += [f"? Not checked: {', '.join(not_made)}."] * bool(not_made)
    if len(lines) > 1 and report.passed:
        lines.append(f"✓ Passed: {', '.join(report.passed)}.")
    return "\n".join(lines)


def verdict_colour(report: Report) -> str:
    return WARNING if report.warnings else UNSURE if report.unchecked else GOOD


def provenance(recipe: Recipe) -> str:
    """Enough to tell one result of an image from another."""
    how = [f"From {title(type(recipe.model))} at strength {recipe.strength:.4g}"]
    if any(channel.psf is not None for channel in recipe.channels):
        how.append("deconvolved" + " in 3D" * recipe.volume)
        how += _aberration(recipe)
    elif recipe.volume:
        how.append("in 3D")
    how += ["using neighbouring planes"] * recipe.couple
    how += ["as MRI"] * any(channel.rician for channel in recipe.channels)
    return ", ".join(how) + "."


def _aberration(recipe: Recipe) -> list[str]:
    """What the fit found, if there was one."""
    depths = [c.optics.depth or 0 for c in recipe.channels if c.depth_fitted and c.optics]
    if not any(depths):
        return ["no aberration found"] * bool(depths)
    return [f"aberration fitted as a depth of {'/'.join(f'{d:g}' for d in depths)} µm"]


class ReportView(QWidget):
    """The figures, and on request the remarks on them."""

    def __init__(self, buttons: Container) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.remarks = paragraph(name="remarks")
        self._table, layout = QGridLayout(), QVBoxLayout(self)
        self._table.setHorizontalSpacing(10)
        self._table.setVerticalSpacing(2)
        self._table.setColumnStretch(0, 1)
        layout.setContentsMargins(0, 2, 0, 0)
        layout.addLayout(self._table)
        layout.addWidget(buttons.native)
        layout.addWidget(Fold("Details of the report", self.remarks))
        self.clear()

    def clear(self) -> None:
        while (item := self._table.takeAt(0)) and (cell := item.widget()):
            cell.hide()
            cell.deleteLater()
        self.rows, self.remarks.value = [], ""
        self.hide()

    def display(self, report: Report, names: Sequence[str]) -> None:
        self.clear()
        names = channel_labels(report, names)
        labels = [
            label for label in MEANINGS if any(label in c.figures for c in report.channels)
        ]
        self.rows = [["", *labels]] + [
            [name, *(channel.figures.get(label, "") for label in labels)]
            for name, channel in zip(names, report.channels, strict=True)
        ]
        # Of very many channels, the table gives the first few, and the details all.
        brief = self.rows[: MOST_ROWS + 1] if len(self.rows) > MOST_CHANNELS + 1 else self.rows
        for row, texts in enumerate(brief if labels else ()):
            for column, text in enumerate(texts):
                cell = QLabel(text) if column else QElidingLabel(text)
                cell.setTextFormat(Qt.TextFormat.PlainText)
                if column:
                    cell.setAlignment(Qt.AlignmentFlag.AlignRight)
                    cell.setToolTip(MEANINGS[labels[column - 1]])
                else:  # A long name must not widen the dock.
                    cell.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
                cell.setStyleSheet("" if row else "font-weight: bold")
                self._table.addWidget(cell, row, column)
        details = merged([c.unchecked for c in report.channels], names) + remarks(report, names)
        if brief is not self.rows:
            more = QLabel(f"and {len(self.rows) - len(brief)} more channels, under Details")
            self._table.addWidget(more, len(brief), 0, 1, -1)
            for name, channel in zip(names, report.channels, strict=True):
                details.append(f"{name}: {', '.join(map(' '.join, channel.figures.items()))}")
        self.remarks.value = "\n".join(details)
        self.show()
