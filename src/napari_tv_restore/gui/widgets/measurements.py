"""A table of measured objects, over the plot of the chosen one."""

import html
from typing import Any

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QTableView, QVBoxLayout, QWidget

from ...api import Table
from .parts import WARNING
from .plots import BLUE, ORANGE, Plot

#: The columns that are shown, each with its title and its explanation.
COLUMNS = {
    "label": ("Object", "The label, or the shape's number from 1."),
    "channel": ("Ch.", "The channel, from 0."),
    "time": ("Time", "The frame, from 0."),
    "area": ("Area", "In pixels."),
    "raw": ("Raw", "The mean in the raw image. This is the number to publish."),
    "error": ("±", "The standard error of the raw mean."),
    "restored": ("Restored", "The mean in the restored image."),
}
#: An interval of so many standard errors holds the truth 95 times in 100.
INTERVAL = 1.96
#: Of more objects than this, a still image's plot has only the chosen one's neighbours.
MOST_PLOTTED = 60


class _Rows(QAbstractTableModel):
    """Gives Qt the cells that are in view, of a table that may have a million rows."""

    def __init__(self, table: Table, parent: QWidget) -> None:
        super().__init__(parent)
        self.table = table
        self._names = [x for x in COLUMNS if x not in ("channel", "time") or table[x].any()]

    def rowCount(self, parent: Any = None) -> int:
        return len(self.table["label"])

    def columnCount(self, parent: Any = None) -> int:
        return len(self._names)

    def headerData(self, section: int, orientation: Any, role: int = 0) -> Any:
        roles = Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole
        if orientation == Qt.Orientation.Horizontal and role in roles:
            return COLUMNS[self._names[section]][roles.index(role)]
        return None

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        name, row = self._names[index.column()], index.row()
        flag = {"restored": "differs", "raw": "faint"}.get(name)
        is_marked, value = flag and self.table[flag][row], self.table[name][row]
        if role == Qt.ItemDataRole.DisplayRole:
            error = self.table["error"][row]  # Means are shown to its second digit.
            decimals = max(1 - int(np.floor(np.log10(error))), 0) if error > 0 else 3
            text = str(value) if isinstance(value, np.integer) else f"{value:.{decimals}f}"
            return f"{text} !" if is_marked else text
        if role == Qt.ItemDataRole.ForegroundRole and is_marked:
            return QColor(WARNING)
        if role == Qt.ItemDataRole.ToolTipRole:
            text = self.table["layer" if name == "channel" else "note"][row]
            return f"<p>{html.escape(text)}</p>" if text else None
        return None


class Measurements(QWidget):
    """Choosing a row plots its object's trace; in a still image, all objects' means."""

    #: The label and the time point of a row that the user has chosen.
    chosen = Signal(int, int)

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.rows, self.plot = QTableView(), Plot("Frame", "Mean")
        self.rows.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.rows.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        numbers, titles = self.rows.verticalHeader(), self.rows.horizontalHeader()
        assert numbers is not None and titles is not None
        numbers.hide()
        numbers.setDefaultSectionSize(20)
        titles.setStretchLastSection(True)
        titles.setResizeContentsPrecision(50)
        self.plot.addLegend(offset=(-2, 1), colCount=2, verSpacing=-6)
        self.plot.follow_theme(viewer)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        for part in (self.rows, self.plot):
            part.setFixedHeight(160)
            column.addWidget(part)
        self._model: _Rows | None = None
        #: The label and the channel that are plotted, which an edit does not change.
        self._plotted = 0, 0
        self.hide()

    def show_table(self, table: Table) -> None:
        """Show a new table, and go on plotting the same object if it is still there."""
        old, self._model = self._model, _Rows(table, self)
        self.rows.setModel(self._model)
        self.rows.resizeColumnsToContents()
        if old is not None:
            old.deleteLater()
        selection = self.rows.selectionModel()
        assert selection is not None
        self.setVisible(bool(len(table["label"])))
        if len(table["label"]):
            label, channel = self._plotted
            row = int(np.argmax((table["label"] == label) & (table["channel"] == channel)))
            self.rows.selectRow(row)
            self._plot_row(table, row)
        selection.currentRowChanged.connect(self._on_row)

    def _on_row(self, index: QModelIndex) -> None:
        if self._model is not None and index.isValid():
            table, row = self._model.table, index.row()
            self._plot_row(table, row)
            self.chosen.emit(int(table["label"][row]), int(table["time"][row]))

    def _plot_row(self, table: Table, row: int) -> None:
        self._plotted = label, channel = table["label"][row], table["channel"][row]
        is_movie, rows = bool(table["time"].any()), table["channel"] == channel
        if is_movie:
            rows &= table["label"] == label
        else:
            rows &= np.abs(np.arange(len(rows)) - row) <= MOST_PLOTTED // 2
        places = table["time" if is_movie else "label"][rows]
        raw, reach = table["raw"][rows], INTERVAL * table["error"][rows]
        self.plot.clear()
        self.plot.setLabel("bottom", f"Frame, of object {label}" if is_movie else "Object")
        self.plot.draw_interval(places, raw, reach, BLUE, "raw, 95%", is_movie)
        self.plot.draw(places, table["restored"][rows], ORANGE, "restored", is_movie)
        low, high = self.plot.getViewBox().childrenBounds()[1] or (0, 1)
        self.plot.setYRange(low, high + (high - low) / 4)  # Room for the legend.
