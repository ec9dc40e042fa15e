"""A line profile, convergence, the noise curve, and error against strength."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import qtpy  # noqa: F401 - first, so that pyqtgraph takes the same Qt as napari.

# isort: split
import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QTabWidget

from ...noise.estimate import Calibration
from ...plan import Channel
from ..layers.profile import Profile

BLUE, ORANGE = "#3b92e4", "#e8862e"
_HINT = "Draw a line in Shapes"


class Plots(QTabWidget):
    """A tab for each."""

    strength_chosen = Signal(float)

    def __init__(self, theme: str) -> None:
        super().__init__()
        self.convergence = _Plot("Iteration", "Relative change", log_y=True)
        self.noise = _Plot("Brightness", "Variance")
        self.errors = _Plot("Strength (click to adopt)", "Estimated error", log_x=True)
        self.profile = _Plot(_HINT, "Intensity")
        self._legend = self.profile.addLegend(offset=(-2, 2), colCount=2, verSpacing=-6)
        #: The raw and the restored curve of each channel.
        self.curves: list[tuple[Any, Any]] = []
        self._profiles: Sequence[Profile] = ()
        self._plots = {
            "Line": self.profile,
            "Solver": self.convergence,
            "Noise": self.noise,
            "Strength": self.errors,
        }
        for title, plot in self._plots.items():
            self.addTab(plot, title)
        self.errors.getAxis("bottom").setTicks(
            [[(np.log10(s), f"{s:g}") for s in (0.25, 0.5, 1, 2, 4)]]
        )
        self.errors.scene().sigMouseClicked.connect(self._clicked)
        self.setFixedHeight(200)
        self.set_theme(theme)

    def set_theme(self, name: str) -> None:
        theme = get_theme(name)
        for plot in self._plots.values():
            plot.setBackground(theme.background.as_hex())
            for side in ("left", "bottom"):
                plot.getAxis(side).setPen(theme.text.as_hex())
                plot.getAxis(side).setTextPen(theme.text.as_hex())
        self._text_colour = theme.text.as_hex()
        self._legend.setLabelTextColor(self._text_colour)
        self.show_profiles(self._profiles)

    def show_profiles(self, profiles: Sequence[Profile]) -> None:
        """Each channel in its colour: raw thin and pale, and restored bold."""
        for pair in self.curves:
            for curve in pair:
                self.profile.removeItem(curve)
        self._profiles, self.curves = profiles, []
        self._legend.clear()
        for profile in profiles:
            colour = pg.mkColor(
                BLUE
                if np.ptp(profile.colour) < 0.2
                else [round(215 * c) for c in profile.colour]
            )
            pale = pg.mkColor(colour if len(profiles) > 1 else self._text_colour)
            pale.setAlpha(130)
            self.curves.append(
                tuple(
                    self.profile.plot(profile.distance, values, pen=pen, connect="finite")
                    for values, pen in (
                        (profile.raw, pg.mkPen(pale, width=1)),
                        (profile.restored, pg.mkPen(colour, width=2)),
                    )
                )
            )
        for curve, name in zip(
            self.curves[0] if profiles else (), ("raw", "restored"), strict=False
        ):
            self._legend.addItem(curve, name)
        label = f"Distance, {profiles[0].unit}" if profiles else _HINT
        self.profile.setLabel("bottom", label)
        self.profile.setToolTip(
            f"<p>{html.escape(', '.join(own.name for own in profiles))}</p>"
        )
        if profiles:
            self.profile.enableAutoRange()
        else:
            self.profile.setRange(xRange=(0, 1), yRange=(0, 1))

    def clear_run(self) -> None:
        for plot in (self.convergence, self.noise):
            plot.line.clear()
            plot.points.clear()

    def show_changes(self, changes: Sequence[float]) -> None:
        values = np.array(changes)
        self.convergence.line.setData(np.flatnonzero(values) + 1, values[values > 0])

    def show_noise(self, measured: Calibration, used: Channel) -> None:
        self.noise.points.setData(measured.brightness, measured.variance)
        darkest = used.noise.offset
        levels = np.linspace(darkest, measured.brightness.max(initial=darkest), 64)
        self.noise.line.setData(levels, (used.curve or used.noise.variance)(levels))

    def show_errors(self, strengths: Sequence[float], errors: Sequence[float]) -> None:
        for curve in (self.errors.line, self.errors.points):
            curve.setData(strengths, errors)
        self.setCurrentWidget(self.errors)

    def _clicked(self, event: Any) -> None:
        strengths, view = self.errors.points.xData, self.errors.getViewBox()
        if strengths is not None and len(strengths):
            strength = 10 ** view.mapSceneToView(event.scenePos()).x()
            self.strength_chosen.emit(float(np.clip(strength, min(strengths), max(strengths))))


class _Plot(pg.PlotWidget):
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
