"""Compile kernels in the background, while the user is still choosing settings."""

from typing import Any

from qtpy.QtCore import QObject, QTimer

from ...api import Rehearsal
from ..jobs import Runner

#: It waits so long for the window to be drawn, and for the next change.
PAUSE_MS = 250
_done: set[Rehearsal] = set()


class WarmUp(QObject):
    """It fails without a word, since the run itself will say whatever is wrong."""

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._wanted: Rehearsal | None = None
        self._runner, self._pause = Runner(self), QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._start)

    def prepare(self, rehearsal: Rehearsal) -> None:
        if rehearsal != self._wanted:
            self._wanted = rehearsal
            self._pause.start(PAUSE_MS)

    def stop(self) -> None:
        self._wanted = None
        self._runner.cancel()

    def _start(self) -> None:
        if (wanted := self._wanted) and wanted not in _done:
            self._runner.start(
                lambda job: wanted.run(job.progress), lambda _: _done.add(wanted)
            )
