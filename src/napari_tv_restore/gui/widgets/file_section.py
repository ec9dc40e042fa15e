"""The buttons that write files: saving the results, and restoring a folder."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMessageBox

from ...batch import Guard, Listener, Summary, plan, run_batch
from ...batch import Job as FileJob
from ...io.formats import WRITERS
from ...io.writing import extension, write
from ..files.writer import as_images, check_not_shown
from ..jobs import Job
from ..layers.origins import select
from .panel import Panel
from .parts import ERROR, GOOD, WARNING, row
from .snapshot import Snapshot
from .target import Target

#: The file dialog's entries, and the ending that each adds.
_TYPES = {f"{w.name} ({' '.join(f'*{e}' for e in w.endings)})": w.endings[0] for w in WRITERS}
#: How many failures and warnings a summary lists.
MOST_LISTED = 20


class _Follower(Listener):
    def __init__(self, job: Job, count: int) -> None:
        self._job, self._count = job, count

    def begin(self, index: int, job: FileJob) -> None:
        self._job.stage = f"File {index + 1} of {self._count}: {job.source.name}"

    def advance(self, jobs_done: float) -> None:
        self._job.progress(jobs_done / self._count)


class FileSection:
    def __init__(
        self,
        panel: Panel,
        snapshot: Callable[[], Snapshot],
        target: Target,
    ) -> None:
        self._panel, self._snapshot, self._target = panel, snapshot, target
        self.save = panel.button("Save…", self._save)
        self.save.tooltip = "Save the selected result, with all its channels, as one file."
        self.folder = panel.button("Apply to folder…", self._apply)
        self.folder.tooltip = "Restore every image in a folder with these settings."
        self.buttons = row(self.save, self.folder)

    def _origin(self) -> Path:
        """The chosen layer's file, or where one would be."""
        paths = (layer.source.path for layer in self._target.channels)
        return Path(next(filter(None, paths), Path.home() / "image"))

    def _save(self) -> None:
        panel, layers = self._panel, self._target.results
        if not {*layers} & {*panel.viewer.layers.selection}:
            select(panel.viewer, layers)  # So that what is saved is what is selected.
        images = as_images([layer.as_layer_data_tuple()[:2] for layer in layers])
        names = ", ".join(layer.name for layer in layers)
        first = self._origin().with_name(
            "".join(c if c.isalnum() or c in "-." else "_" for c in images[0].name)
        )
        name, kind = QFileDialog.getSaveFileName(
            panel.native, f"Save {names}", f"{first}.ome.tif", ";;".join(_TYPES)
        )
        if not name:
            return
        path = Path(name if extension(Path(name)) else name + _TYPES.get(kind, ".ome.tif"))
        check_not_shown(path, panel.viewer)
        if path == Path(name) or may_replace(panel, path):
            panel.start(
                lambda job: write(images, path, overwrite=True, progress=job.timed("Saving")),
                lambda _: panel.say(f"Saved {names} as {path}", GOOD),
                *layers,
            )

    def _apply(self) -> None:
        panel, snapshot = self._panel, self._snapshot()
        settings, ask = (
            replace(snapshot.for_files(), skip_results=True),
            QFileDialog.getExistingDirectory,
        )
        source = ask(panel.native, "Restore the images in", str(self._origin().parent))
        if not source or not (target := ask(panel.native, "Put the results in", source)):
            return
        summary = Summary()

        def work(job: Job) -> None:
            jobs = plan([Path(source)], Path(target), None, summary.passed_over)
            guard = Guard(
                [file for each in jobs for file in each.files],
                False,
                True,
                "choose another folder",
            )
            job.timed("")
            run_batch(jobs, settings, guard, _Follower(job, len(jobs)), summary, Path(target))

        def tell(ending: str) -> None:
            problems = [f"• {path.name} failed: {text}" for path, text in summary.failures]
            problems += [f"• {path.name}, a warning: {text}" for path, text in summary.warnings]
            problems += [f"• {path.name} was passed over." for path in summary.passed_over]
            if len(problems) > MOST_LISTED:
                problems[MOST_LISTED:] = [f"and {len(problems) - MOST_LISTED} more."]
            colour = ERROR if summary.failures else WARNING if problems else GOOD
            panel.say("\n".join([str(summary), ending, *problems]), colour)

        panel.start(
            work,
            lambda _: tell(f"The results are in {target}"),
            cancelled=lambda: tell("Cancelled; apply it again to go on."),
        )


def may_replace(panel: Panel, path: Path) -> bool:
    """For a name that the file dialog did not see, and so did not ask about."""
    question = f"{path.name} exists already. Replace it?"
    yes = QMessageBox.StandardButton.Yes
    return not path.exists() or QMessageBox.question(panel.native, "Save", question) == yes
