"""The part of a restoring widget that feeds its plots."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from magicgui.widgets import PushButton
from napari.components import ViewerModel
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ..jobs import Runner
from ..layers.origins import Run, find_sources
from ..layers.profile import Cut, Profile, find_drawn_line, find_line_corners
from ..layers.visibility import holds_in_view
from .parts import reveal
from .target import Target

if TYPE_CHECKING:
    from .plots import Plots


class PlotArea(QWidget):
    """The plots of the selected result, over the button that scores other strengths."""

    strength_chosen = Signal(float)

    def __init__(self, viewer: ViewerModel, target: Target, sweep: PushButton) -> None:
        super().__init__()
        self._viewer, self._target = viewer, target
        self._tabs: Plots | None = None
        self._run: Run | None = None
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.addWidget(sweep.native)
        viewer.events.theme.connect(self._follow_theme)
        #: What the line profile was last asked for.
        self._asked: Sequence[object] = []
        self._line_is_new = True
        self._measuring = Runner(self, interval_ms=10)

    @property
    def tabs(self) -> "Plots":
        """The plots, made when they are first wanted, since pyqtgraph is slow to load."""
        if self._tabs is None:
            from .plots import Plots

            self._tabs = Plots(self._viewer.theme)
            self._tabs.strength_chosen.connect(self.strength_chosen)
            self._column.insertWidget(0, self._tabs)
            self.show_run(self._run)
        return self._tabs

    def show_changes(self, changes: list[float]) -> None:
        """Plot the changes of a solver that is still at work."""
        if self._tabs is not None and changes:
            self._tabs.show_changes(changes[:])

    def show_run(self, run: Run | None) -> None:
        """Plot how a run converged, and the noise that it found."""
        self._run = run
        if self._tabs is not None:
            self._tabs.clear_run()
            if run and run.evidence:
                history, measured, used = run.evidence
                self._tabs.show_changes(history.changes)
                self._tabs.show_noise(measured, used)

    def follow(self) -> None:
        """Catch up with the drawn line and the sliders. It is called over and over."""
        if self._measuring.busy:
            return
        viewer, line, pairs = self._viewer, find_drawn_line(self._viewer), []
        if line is None:
            self._line_is_new = True
        else:
            pairs = [
                (raw, after, find_line_corners(viewer, *line, raw))
                for after in self._target.restored
                for raw in find_sources(viewer.layers, after)
                if holds_in_view(viewer, after, raw)
            ]
            # A channel that the user has hidden is left out.
            pairs = [pair for pair in pairs if pair[0].visible or pair[1].visible] or pairs
        asked = [(id(raw.data), id(x.data), *x.scale, at.tolist()) for raw, x, at in pairs]
        if asked != self._asked:
            self._asked, cuts = asked, [Cut.of(*pair) for pair in pairs]
            # On a thread, since a lazy result has to restore the slice first.
            self._measuring.start(lambda _: list(map(Cut.measure, cuts)), self._show_profiles)

    def _show_profiles(self, profiles: list[Profile]) -> None:
        self.tabs.show_profiles(profiles)
        if profiles and self._line_is_new:
            self._line_is_new = False
            self.tabs.setCurrentWidget(self.tabs.profile)
            reveal(self.tabs)

    def _follow_theme(self, _: object = None) -> None:
        if self._tabs is not None:
            self._tabs.set_theme(self._viewer.theme)
