"""A line profile, convergence, the noise curve, and error against strength."""

import html
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import qtpy  # noqa: F401 - first, so that pyqtgraph takes the same Qt as napari.

# isort: split
import pyqtgraph as pg
from napari.components import ViewerModel
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QTabWidget

from ..._types import Array
from ...noise.estimate import NoiseEstimate
from ...plan import Channel
from ..layers.profile import Profile

BLUE, ORANGE, GREEN = "#3b92e4", "#e8862e", "#3fa34d"
_HINT = "Draw a line in Shapes"


class Plots(QTabWidget):
    """The four plots, each on a tab."""

    strength_chosen = Signal(float)

    def __init__(self, theme: str) -> None:
        super().__init__()
        self.convergence = Plot("Iteration", "Relative change", log_y=True)
        self.noise = Plot("Brightness", "Variance")
        self.errors = Plot("Strength (click to adopt)", "Estimated error", log_x=True)
        self.profile = Plot(_HINT, "Intensity")
        self._legend = self.profile.addLegend(offset=(-2, 2), colCount=2, verSpacing=-6)
        #: The raw and the restored curve of each channel.
        self.curves: list[tuple[pg.PlotDataItem, pg.PlotDataItem]] = []
        self._profiles: Sequence[Profile] = ()
        self._plots = {
            "Line": self.profile,
            "Solver": self.convergence,
            "Noise": self.noise,
            "Strength": self.errors,
        }
        for title, plot in self._plots.items():
            self.addTab(plot, title)
        ticks = [(np.log10(strength), f"{strength:g}") for strength in (0.25, 0.5, 1, 2, 4)]
        self.errors.getAxis("bottom").setTicks([ticks])
        self.errors.scene().sigMouseClicked.connect(self._adopt_strength)
        self.setFixedHeight(200)
        self.set_theme(theme)

    def set_theme(self, name: str) -> None:
        """Draw in the colours of one of napari's themes."""
        for plot in self._plots.values():
            plot.set_theme(name)
        self._text_colour = get_theme(name).text.as_hex()
        self.show_profiles(self._profiles)

    def show_profiles(self, profiles: Sequence[Profile]) -> None:
        """Plot each channel in its colour: raw thin and pale, and restored bold."""
        for pair in self.curves:
            for curve in pair:
                self.profile.removeItem(curve)
        self._profiles = profiles
        self.curves = [self._plot_profile(profile) for profile in profiles]
        self._legend.clear()
        names = html.escape(", ".join(profile.name for profile in profiles))
        self.profile.setToolTip(f"<p>{names}</p>")
        if profiles:
            raw, restored = self.curves[0]
            self._legend.addItem(raw, "raw")
            self._legend.addItem(restored, "restored")
            self.profile.setLabel("bottom", f"Distance, {profiles[0].unit}")
            self.profile.enableAutoRange()
        else:
            self.profile.setLabel("bottom", _HINT)
            self.profile.setRange(xRange=(0, 1), yRange=(0, 1))

    def _plot_profile(self, profile: Profile) -> tuple[pg.PlotDataItem, pg.PlotDataItem]:
        is_grey = np.ptp(profile.colour) < 0.2
        colour = pg.mkColor(BLUE if is_grey else [round(215 * c) for c in profile.colour])
        pale = pg.mkColor(colour if len(self._profiles) > 1 else self._text_colour)
        pale.setAlpha(130)
        plot = partial(self.profile.plot, profile.distance, connect="finite")
        raw = plot(profile.raw, pen=pg.mkPen(pale, width=1))
        return raw, plot(profile.restored, pen=pg.mkPen(colour, width=2))

    def clear_run(self) -> None:
        """Empty the two plots that belong to a run."""
        for plot in (self.convergence, self.noise):
            plot.line.clear()
            plot.points.clear()

    def show_changes(self, changes: Sequence[float]) -> None:
        """Plot the solver's relative change at each iteration."""
        values = np.array(changes)
        self.convergence.line.setData(np.flatnonzero(values) + 1, values[values > 0])

    def show_noise(self, measured: NoiseEstimate, used: Channel) -> None:
        """Plot the variance that was measured at each brightness, and the model's line."""
        self.noise.points.setData(measured.brightness, measured.variance)
        darkest = used.noise.offset
        levels = np.linspace(darkest, measured.brightness.max(initial=darkest), 64)
        self.noise.line.setData(levels, (used.curve or used.noise.variance)(levels))

    def show_errors(self, strengths: Sequence[float], errors: Sequence[float]) -> None:
        """Plot the error to expect at each strength, and turn to that tab."""
        for curve in (self.errors.line, self.errors.points):
            curve.setData(strengths, errors)
        self.setCurrentWidget(self.errors)

    def _adopt_strength(self, event: Any) -> None:
        strengths, view = self.errors.points.xData, self.errors.getViewBox()
        if strengths is not None and len(strengths):
            strength = 10 ** view.mapSceneToView(event.scenePos()).x()
            strength = float(np.clip(strength, min(strengths), max(strengths)))
            self.strength_chosen.emit(round(strength, 2))


class Plot(pg.PlotWidget):
    """A plot that the mouse does not move, with a line and some points to fill."""

    def __init__(self, x: str, y: str, log_x: bool = False, log_y: bool = False) -> None:
        super().__init__(labels={"bottom": x, "left": y}, enableMenu=False)
        self.setLogMode(log_x, log_y)
        self.setMouseEnabled(False, False)  # The wheel scrolls the dock instead.
        self.hideButtons()
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTextLevel=0)
        self.line = self.plot(pen=pg.mkPen(BLUE, width=2), connect="finite")
        self.points = self.plot(pen=None, symbolSize=6, symbolBrush=ORANGE, symbolPen=None)

    def set_theme(self, name: str) -> None:
        """Draw in the colours of one of napari's themes."""
        theme = get_theme(name)
        self.setBackground(theme.background.as_hex())
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(theme.text.as_hex())
            self.getAxis(side).setTextPen(theme.text.as_hex())
        if self.plotItem.legend is not None:
            self.plotItem.legend.setLabelTextColor(theme.text.as_hex())

    def follow_theme(self, viewer: ViewerModel) -> None:
        """Take a viewer's theme, now and whenever it changes."""
        self.set_theme(viewer.theme)
        viewer.events.theme.connect(self._on_theme)

    def _on_theme(self, event: Any) -> None:
        self.set_theme(event.value)

    def draw(
        self,
        x: Array,
        y: Array,
        colour: str,
        name: str | None,
        joined: bool,
        dashed: bool = False,
    ) -> None:
        """Add a line if the values are `joined`, or else points."""
        if joined:
            style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
            self.plot(
                x, y, name=name, pen=pg.mkPen(colour, width=2, style=style), connect="finite"
            )
        else:
            self.plot(
                x, y, name=name, pen=None, symbolSize=6, symbolBrush=colour, symbolPen=None
            )

    def draw_interval(
        self, x: Array, y: Array, reach: Array, colour: str, name: str, joined: bool
    ) -> None:
        """Draw values within a band that reaches so far either way, or with such error bars."""
        if joined:
            edges = (pg.PlotCurveItem(x, y + way * reach, connect="finite") for way in (-1, 1))
            self.addItem(pg.FillBetweenItem(*edges, brush=f"{colour}55"))
        else:
            self.addItem(pg.ErrorBarItem(x=x, y=y, height=2 * reach, pen=colour))
        self.draw(x, y, colour, name, joined)
