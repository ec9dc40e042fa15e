"""A comparison's figures, in the widget and as CSV."""

import math
from pathlib import Path

from qtpy.QtWidgets import QTableWidget, QTableWidgetItem

from ...api import Contender
from ...io.tables import as_text, write_table

_FORMATS = {
    "PSNR": ".2f",
    "SSIM": ".3f",
    "FSIM": ".3f",
    "Error": ".3g",
    "Time, s": ".3f",
    "Iter.": "d",
}


class ScoreTable(QTableWidget):
    """A row for each contender. The best by PSNR, or else by its expected error, is starred."""

    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.hide()
        self._csv: list[list[str]] = []

    def show_scores(self, layer_name: str, contenders: list[Contender]) -> None:
        """Fill the table, and make it just as high as its rows."""
        columns = [name for name in _FORMATS if name in contenders[-1].figures]
        self._csv = [["Layer", "Model", *columns]]
        self.setRowCount(len(contenders))
        self.setColumnCount(len(columns))
        self.setHorizontalHeaderLabels(columns)
        best = _find_best(contenders)
        for row, contender in enumerate(contenders):
            texts = [_format_figure(contender, column) for column in columns]
            self._csv.append([as_text(layer_name), contender.name, *texts])
            name = f"★ {contender.name}" if contender is best else contender.name
            self.setVerticalHeaderItem(row, _make_item(name, bold=contender is best))
            for column, text in enumerate(texts):
                self.setItem(row, column, _make_item(text, bold=contender is best))
        self.resizeColumnsToContents()
        self.resizeRowsToContents()
        self.show()
        names, titles = self.verticalHeader(), self.horizontalHeader()
        assert names is not None and titles is not None
        self.setFixedHeight(names.length() + 2 * titles.height())

    def write_csv(self, path: Path) -> None:
        """Write what the table shows, with the layer's name in each row."""
        write_table(path, self._csv)


def _make_item(text: str, bold: bool) -> QTableWidgetItem:
    item = QTableWidgetItem(text)
    font = item.font()
    font.setBold(bold)
    item.setFont(font)
    return item


def _format_figure(contender: Contender, column: str) -> str:
    figure = contender.figures.get(column, math.nan)
    return "" if math.isnan(figure) else format(figure, _FORMATS[column])


def _find_best(contenders: list[Contender]) -> Contender | None:
    def score(contender: Contender) -> float:
        return contender.figures.get("PSNR", -contender.figures.get("Error", math.nan))

    return max((x for x in contenders if not math.isnan(score(x))), key=score, default=None)
