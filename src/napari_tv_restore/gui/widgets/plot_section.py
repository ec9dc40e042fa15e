"""The part of a restoring widget that feeds its plots."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...api import History, Monitor, estimated_errors
from ...noise import Noise
from ...noise.estimate import Calibration
from ..jobs import Job
from .panel import Panel
from .snapshot import Snapshot

if TYPE_CHECKING:
    from .plots import Plots

STRENGTHS = np.geomspace(0.25, 4, 9).tolist()


class PlotSection:
    """The plots of the last run, and the button that scores other strengths."""

    def __init__(
        self, panel: Panel, snapshot: Callable[[], Snapshot], adopt: Callable[[float], None]
    ) -> None:
        self._panel, self._snapshot, self._adopt = panel, snapshot, adopt
        self._tabs: Plots | None = None
        self._last_run: tuple[History, Calibration, Noise] | None = None
        self.sweep = panel.button("Score other strengths", self._sweep)
        self.area = QWidget()
        self._layout = QVBoxLayout(self.area)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addWidget(self.sweep.native)
        panel.viewer.events.theme.connect(self._follow_theme)

    @property
    def tabs(self) -> "Plots":
        """Made when they are first wanted, since pyqtgraph is slow to load."""
        if self._tabs is None:
            from .plots import Plots

            self._tabs = Plots(self._panel.viewer.theme)
            self._tabs.strength_chosen.connect(lambda s: self._adopt(round(s, 2)))
            self._layout.insertWidget(0, self._tabs)
            if self._last_run:
                self.show_run(*self._last_run)
        return self._tabs

    def show_progress(self, job: Job) -> None:
        if self._tabs is not None and job.changes:
            self._tabs.show_changes(job.changes[:])

    def show_run(self, history: History, measured: Calibration, used: Noise) -> None:
        self._last_run = history, measured, used
        if self._tabs is not None:
            self._tabs.show_changes(history.changes)
            self._tabs.show_noise(measured, used)

    def _follow_theme(self, _: object = None) -> None:
        if self._tabs is not None:
            self._tabs.set_theme(self._panel.viewer.theme)

    def _sweep(self) -> None:
        snapshot = self._snapshot()
        request = snapshot.request()
        channel = snapshot.channel_in_view(self._panel.viewer, request)

        def work(job: Job) -> list[float]:
            monitor = Monitor(None, job.progress)
            recipe = request.settle(monitor)
            monitor.begin(1.0)
            return estimated_errors(recipe, request.stack, channel, STRENGTHS, monitor)

        def finish(errors: list[float]) -> None:
            self.tabs.show_errors(STRENGTHS, errors)
            self._panel.say("Lower is better. Click the plot to adopt a strength.")

        self._panel.start(work, finish, *snapshot.layers)
