"""Compile kernels in the background, while the user is still choosing settings."""

from typing import Any

from qtpy.QtCore import QObject, QTimer

from ...api import Rehearsal
from ..jobs import Runner

#: It waits so long for the window to be drawn, and for the next change.
PAUSE_MS = 250
_done: set[Rehearsal] = set()


class WarmUp(QObject):
    """Runs rehearsals. One fails without a word, since the run will say what is wrong."""

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._wanted: Rehearsal | None = None
        self._runner, self._pause = Runner(self), QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._start)

    def prepare(self, rehearsal: Rehearsal) -> None:
        """Begin a rehearsal once the settings have been still for a moment."""
        if rehearsal != self._wanted:
            self._wanted = rehearsal
            self._pause.start(PAUSE_MS)

    def stop(self) -> None:
        """Drop the rehearsal, be it waiting or running."""
        self._wanted = None
        self._runner.cancel()

    def _start(self) -> None:
        wanted = self._wanted
        if wanted and wanted not in _done:
            self._runner.start(
                lambda job: wanted.run(job.progress), lambda _: _done.add(wanted)
            )
