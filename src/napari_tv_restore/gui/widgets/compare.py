"""The widget that runs several models on one slice, and shows them side by side."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import PushButton
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QFileDialog,
    QListWidget,
    QListWidgetItem,
    QTableWidget,
    QTableWidgetItem,
)

from ..._errors import SettingError
from ...api import Monitor, Trial, compare, measure_noise
from ...models import Model
from ...models.base import MODELS, summary
from ..jobs import Job
from ..layers.mosaic import show_mosaic
from ..layers.origins import remove
from ..layers.source import layer_data, layer_request
from ..layers.view import current_channel, current_index, to_indices, to_world
from .arguments import model_named
from .axes import AxesChooser
from .names import BASELINES, title
from .panel import Panel
from .parts import Form
from .scripting import Compound
from .table import best_row, tabulate, write_csv

MOST_PIXELS = 2048**2
REFERENCE = "Reference"


class CompareWidget(Panel):
    """Each chosen model at its automatic strength, with a table of figures."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer, "Compare")
        self.image = self._layer_chooser(name="image", label="Layer")
        self.region = self._layer_chooser(
            Shapes,
            "The whole slice",
            name="region",
            label="Region",
            tooltip="A Shapes layer; the last shape drawn is used.",
        )
        self.reference = self._layer_chooser(
            none="None",
            name="reference",
            label="Reference",
            tooltip="A clean image in the same units, for PSNR, SSIM and FSIM.",
        )
        self.psf = self._layer_chooser(
            none="None", name="psf", label="PSF", tooltip="A 2D PSF."
        )
        self.axes = AxesChooser()
        self.image.changed.connect(self._show_layer)
        self.axes.show_layer(self.image.value)

        self.models = QListWidget()
        for kind in MODELS.values():
            item = QListWidgetItem(title(kind), self.models)
            item.setToolTip(f"models.{kind.__name__}: {summary(kind)}")
        self.models.sortItems()
        self._tick([kind for kind in MODELS.values() if kind not in BASELINES])
        self.models.setFixedHeight(170)
        self.table = QTableWidget()
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.hide()
        self.native.setMinimumWidth(440)  # For all of the table's columns.
        self.export = PushButton(text="Export as CSV", enabled=False)
        self.export.clicked.connect(self.guarded(self._export))
        self._below.add(self.table)
        self._below.add(self.export)
        self._fold("Models", self.models).set_open(True)
        self._shown: list[Layer] = []
        self._rows: tuple[str, list[list[str]]] = "", []
        self._arrange(Form(self.image, self.axes.box, self.region, self.reference, self.psf))

    def controls(self) -> list[Any]:
        models = Compound("models", "Models", self._ticked, self._tick, self.models)
        return [self.image, self.axes.control, self.region, self.reference, self.psf, models]

    def _show_layer(self) -> None:
        """The axes, the reference and the PSF were another image's."""
        self.axes.show_layer(self.image.value)
        self.reference.value = self.psf.value = None

    def _items(self) -> dict[type[Model], Any]:
        items: list[Any] = [self.models.item(row) for row in range(self.models.count())]
        return {model_named(item.text()): item for item in items}

    def _ticked(self) -> list[type[Model]]:
        return [
            k for k, item in self._items().items() if item.checkState() == Qt.CheckState.Checked
        ]

    def _tick(self, models: Any) -> None:
        """From their classes or their names."""
        items = self._items()
        listed = models if isinstance(models, list | tuple) else [models]
        wanted = [model_named(x) if isinstance(x, str) else x for x in listed]
        if others := [kind for kind in wanted if kind not in items]:
            raise SettingError(f"Models must be classes or names; got {others[0]!r}.", "models")
        for kind, item in items.items():
            item.setCheckState(
                Qt.CheckState.Checked if kind in wanted else Qt.CheckState.Unchecked
            )

    def _window(self, layer: Image, axes: str) -> tuple[Any, ...]:
        """An index that picks the current YX plane, or the drawn part of it."""
        shape, shapes = layer_data(layer).shape, self.region.value
        low, high = np.zeros(layer.ndim), np.array(shape)
        if shapes is not None:
            if not shapes.data:
                raise SettingError(f"Draw a rectangle in '{shapes.name}' first.", "region")
            corners = to_indices(
                self.viewer, layer, to_world(self.viewer, shapes, shapes.data[-1])
            )
            low, high = (
                np.clip(c.round(), 0, shape) for c in (corners.min(0), corners.max(0) + 1)
            )
        sides = [high[axes.index(a)] - low[axes.index(a)] for a in "YX"]
        if min(sides) < 16 or math.prod(sides) > MOST_PIXELS:
            raise SettingError(
                f"The region is {sides[0]:.0f} x {sides[1]:.0f} pixels of '{layer.name}'; "
                "draw a rectangle between 16 and 2048 pixels wide. Check the axes too.",
                "region",
            )
        index = current_index(self.viewer, layer)
        return tuple(
            slice(int(low[i]), int(high[i])) if a in "YX" else index[i]
            for i, a in enumerate(axes)
        )

    def _run(self) -> None:
        layer, reference = self._chosen(self.image), self.reference.value
        models = [kind() for kind in self._ticked()]
        if not models:
            raise SettingError("Tick at least one model.", "models")
        if layer.rgb:
            raise SettingError(
                "Comparing needs one channel; split the colour layer first.", "image"
            )
        if self.psf.value is not None and self.psf.value.ndim > 2:
            raise SettingError("Comparing works on one slice, so it needs a 2D PSF.", "psf")
        request = layer_request([layer], None, psf=self.psf.value, axes=self.axes.box.value)
        stack, options = request.stack, request.options
        window = self._window(layer, stack.axes)
        channel = current_channel(self.viewer, layer, stack.axes)
        truth = None if reference is None else layer_data(reference)
        if truth is not None and truth.shape != stack.data.shape[-truth.ndim :]:
            raise SettingError(
                f"'{reference.name}' has shape {truth.shape}, but '{layer.name}' has "
                f"{stack.data.shape}; the reference must match.",
                "reference",
            )

        def work(job: Job) -> list[Trial]:
            # A small region says too little about the noise, so the whole layer is asked.
            noise = measure_noise(stack, channel).noise
            clean = None if truth is None else np.asarray(truth[window[-truth.ndim :]])
            plane, monitor = np.asarray(stack.data[window]), Monitor(None, job.progress)
            raw, *runs = compare(plane, models, clean, monitor, noise=noise, **options)
            trials = [
                raw,
                *(replace(x, name=title(type(m))) for x, m in zip(runs, models, strict=True)),
            ]
            return trials if clean is None else [Trial(REFERENCE, clean, {}), *trials]

        self.start(work, lambda trials: self._show(layer, trials), layer)

    def _show(self, source: Image, trials: list[Trial]) -> None:
        tiles, trials = trials, [trial for trial in trials if trial.name != REFERENCE]
        self._rows = source.name, tabulate(trials)
        header, *rows = self._rows[1]
        table: Any = self.table
        table.setRowCount(len(rows))
        table.setColumnCount(len(header) - 1)
        table.setHorizontalHeaderLabels(header[1:])
        table.setVerticalHeaderLabels([row[0] for row in rows])
        for r, c in np.ndindex(len(rows), len(header) - 1):
            table.setItem(r, c, QTableWidgetItem(rows[r][c + 1]))
        best = best_row(trials)
        if best is not None:
            for item in (
                table.verticalHeaderItem(best),
                *(table.item(best, c) for c in range(len(header) - 1)),
            ):
                font = item.font()
                font.setBold(True)
                item.setFont(font)
            table.verticalHeaderItem(best).setText(f"★ {rows[best][0]}")
        table.resizeColumnsToContents()
        table.resizeRowsToContents()
        table.show()
        table.setFixedHeight(
            table.verticalHeader().length() + 2 * table.horizontalHeader().height()
        )
        self.export.enabled = True
        remove(self.viewer, self._shown)
        self._shown = show_mosaic(self.viewer, source, tiles)
        self._added = [*self._shown]
        by = "PSNR" if "PSNR" in header else "error"
        self.say(
            f"★ has the best {by}. Error is the RMS error to expect, where that can be told."
        )

    def _export(self) -> None:
        path, _ = QFileDialog.getSaveFileName(
            self.native, "Export", "comparison.csv", "CSV (*.csv)"
        )
        if path:
            write_csv(Path(path), *self._rows)
            self.say(f"Saved {path}")
