"""What the buttons do that ask for a file or a folder."""

from collections.abc import Sequence
from pathlib import Path

from napari.layers import Image
from qtpy.QtWidgets import QFileDialog, QMessageBox

from ...api import settle_recipe
from ...batch import WELL, Job, Listener, Settings, Summary, run_batch
from ...io.formats import WRITERS
from ...io.writing import extension, write
from ...request.checked import Request
from ..files.writer import check_not_shown, make_images
from ..jobs import BackgroundJob
from ..layers.origins import select_layers
from .batch_list import BatchList
from .panel import Panel
from .parts import ERROR, GOOD, WARNING

#: The file dialog's entries, and the ending that each adds.
_TYPES = {f"{w.name} ({' '.join(f'*{e}' for e in w.endings)})": w.endings[0] for w in WRITERS}
_RECIPES = "Recipes (*.json)"
_RECIPES_AND_RESULTS = "Recipes and results (*.json *.tif *.tiff *.nii *.nii.gz)"
#: How many failures and warnings a summary lists.
MOST_LISTED = 20


def find_folder(layers: Sequence[Image]) -> Path:
    """Find the folder of the first of these layers that has a file; or else the home folder."""
    paths = [Path(layer.source.path) for layer in layers if layer.source.path]
    return paths[0].parent if paths else Path.home()


def _may_write(panel: Panel, path: Path, name_in_dialog: str) -> bool:
    """Ask before replacing a file whose name the dialog did not see, and so let pass."""
    if path == Path(name_in_dialog) or not path.exists():
        return True
    question = f"{path.name} exists already. Replace it?"
    return (
        QMessageBox.question(panel.native, "Save", question) == QMessageBox.StandardButton.Yes
    )


def save_results(panel: Panel, layers: Sequence[Image], folder: Path) -> None:
    """Ask for a file, and write these layers to it."""
    if not set(layers) & set(panel.viewer.layers.selection):
        select_layers(panel.viewer, layers)  # So that what is saved is what is selected.
    images = make_images([layer.as_layer_data_tuple() for layer in layers])
    names = ", ".join(layer.name for layer in layers)
    stem = "".join(c if c.isalnum() or c in "-." else "_" for c in images[0].name)
    name, kind = QFileDialog.getSaveFileName(
        panel.native, f"Save {names}", str(folder / f"{stem}.ome.tif"), ";;".join(_TYPES)
    )
    if not name:
        return
    path = Path(name if extension(Path(name)) else name + _TYPES.get(kind, ".ome.tif"))
    check_not_shown(path, panel.viewer)
    if _may_write(panel, path, name):
        panel.start(
            lambda job: write(images, path, overwrite=True, progress=job.enter_last("Saving")),
            lambda _: panel.say(f"Saved {names} as {path}", GOOD),
            *layers,
        )


def save_recipe(panel: Panel, request: Request, layers: Sequence[Image]) -> None:
    """Ask for a file, settle the request's values, and write them to it."""
    name, _ = QFileDialog.getSaveFileName(panel.native, "Save recipe", "recipe.json", _RECIPES)
    path = Path(name if name.lower().endswith(".json") else f"{name}.json")
    if name and _may_write(panel, path, name):
        panel.start(
            lambda job: settle_recipe(request, job.make_monitor()).save(path),
            lambda _: panel.say(f"Saved {path}"),
            *layers,
        )


def ask_for_recipe(panel: Panel) -> str | None:
    """Ask for a saved recipe, or for a result that holds one."""
    name, _ = QFileDialog.getOpenFileName(panel.native, "Load recipe", "", _RECIPES_AND_RESULTS)
    return name or None


class _Follower(Listener):
    """Passes a batch's progress on to the job that runs it."""

    def __init__(self) -> None:
        super().__init__()
        self.job, self._index, self._count = BackgroundJob(), 0, 1

    def begin(self, job: Job, index: int, count: int) -> None:
        self.job.stage = f"File {index + 1} of {count}: {job.source.name}"
        self._index, self._count = index, count

    def prepare(self, stage: str) -> None:
        self.job.stage = stage
        self.job.progress(0)

    def advance(self, fraction: float) -> None:
        self.job.progress((self._index + fraction) / self._count)


def apply_to_folder(panel: Panel, settings: Settings, start: Path, results: BatchList) -> None:
    """Ask for two folders, and restore every image of the one into the other."""
    source = QFileDialog.getExistingDirectory(panel.native, "Restore the images in", str(start))
    if not source:
        return
    target = QFileDialog.getExistingDirectory(panel.native, "Put the results in", source)
    if not target:
        return
    follower, summary = _Follower(), Summary()

    def work(job: BackgroundJob) -> None:
        follower.job = job
        job.enter_last("Looking for images")
        run_batch([Path(source)], Path(target), settings, follower, summary)

    def tell(ending: str) -> None:
        problems = [f"• {path.name} failed: {text}" for path, text in summary.failures]
        problems += [f"• {path.name}, a warning: {text}" for path, text in follower.warnings]
        problems += [f"• {path.name} was passed over." for path in summary.passed_over]
        if len(problems) > MOST_LISTED:
            problems[MOST_LISTED:] = [f"and {len(problems) - MOST_LISTED} more."]
        is_odd = any(status != WELL for status, _ in summary.results)
        colour = WARNING if problems or is_odd else GOOD
        text = "\n".join([str(summary), ending, *summary.remarks, *problems])
        panel.say(text, ERROR if summary.failures else colour)
        results.show_batch(summary, Path(target))

    panel.start(
        work,
        lambda _: tell(f"The results are in {target}"),
        on_cancel=lambda: tell("Cancelled; apply it again to go on."),
    )
