"""Use the widgets and the command as a user does, and list the names that the user sees."""

import csv
import os
import shutil
import time
from unittest import mock

import npe2
import numpy as np
from napari.components import ViewerModel
from qtpy.QtWidgets import QApplication, QFileDialog, QPushButton
from scenes import blobs, counts
from typer.testing import CliRunner

from napari_tv_restore import io, models, psf, restore_layer
from napari_tv_restore.cli.app import app

PLUGIN = "napari-tv-restore"
#: When each input of a batch was last changed, in seconds. A result's mark depends on it.
MODIFIED = 1_700_000_000


def manifest():
    return npe2.PluginManifest.from_distribution(PLUGIN).contributions


def new_viewer():
    npe2.PluginManager.instance().discover()
    return ViewerModel()


def open_widget(name, viewer):
    """Open a widget by its name in napari's menu."""
    contributions = manifest()
    (command,) = (w.command for w in contributions.widgets if w.display_name == name)
    (python_name,) = (c.python_name for c in contributions.commands if c.id == command)
    return npe2.manifest.utils.import_python_name(python_name)(viewer)


def find_button(widget, text):
    (button,) = (b for b in widget.native.findChildren(QPushButton) if b.text() == text)
    return button


def apply_to_folder(widget, source, target):
    """Click Apply to folder, answer its two dialogs, and give the message that it ends with."""
    with mock.patch.object(QFileDialog, "getExistingDirectory", side_effect=[source, target]):
        find_button(widget, "Apply to folder…").click()
    deadline = time.monotonic() + 300
    while not find_button(widget, "Run").isEnabled():
        assert time.monotonic() < deadline
        QApplication.processEvents()
        time.sleep(0.005)
    return widget.message.value


def copy_inputs(release, folder):
    """Copy what a release's batches read, with the dates that it had then."""
    shutil.copytree(release / "batches" / "given", folder, dirs_exist_ok=True)
    for path in folder.rglob("*"):
        os.utime(path, (MODIFIED, MODIFIED))


def run_batch(batch):
    """Restore the folder "in" to "out", as an entry of batches.json says. Give the summary."""
    if "arguments" in batch:
        arguments = ["run", "in", "-o", "out", *batch["arguments"].split()]
        outcome = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.output
        return " ".join(outcome.output.split())
    viewer = new_viewer()
    values = dict(batch["values"])
    if values.get("psf") == "psf.ome.tif":
        (values["psf"],) = viewer.open("psf.ome.tif", plugin=PLUGIN)
    (layer,) = viewer.open("in/a.ome.tif", plugin=PLUGIN)
    widget = open_widget(batch["widget"], viewer)
    widget.update(image=layer, **values)
    message = apply_to_folder(widget, "in", "out")
    widget.native.close()
    return message


def read_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def open_two_channels(viewer, folder):
    """Open a calibrated stack of two channels from a file, and give its layers."""
    data = counts(blobs((2, 3, 24, 24), size=2))
    image = io.Image(data, "CZYX", {"Z": 0.3, "Y": 0.1, "X": 0.1}, "um", ("DAPI", "GFP"))
    io.write(image, folder / "two.ome.tif", overwrite=True)
    return viewer.open(folder / "two.ome.tif", plugin=PLUGIN)


def control_names(name, folder, recipe):
    """Give the keys of a widget's `asdict`, for a stack of two channels."""
    viewer = new_viewer()
    layers = open_two_channels(viewer, folder)
    widget = open_widget(name, viewer)
    widget.update(image=layers[0])
    names = {"at first": list(widget.asdict())}
    if "recipe" in names["at first"]:
        widget.update(recipe=recipe)
        names["with a recipe"] = list(widget.asdict())
    widget.native.close()
    return names


def comparison_columns(folder):
    """Give the columns that Compare exports, without a reference and with one."""
    viewer = new_viewer()
    truth = blobs((48, 48))
    reference = viewer.add_image(truth)
    raw = viewer.add_image(counts(truth))
    widget = open_widget("Compare", viewer)
    path = folder / "comparison.csv"
    columns = {}
    for state, layer in {"alone": None, "with a reference": reference}.items():
        widget(image=raw, reference=layer, models=[models.Auto])
        with mock.patch.object(QFileDialog, "getSaveFileName", return_value=(str(path), "")):
            find_button(widget, "Export as CSV").click()
        columns[state] = list(read_rows(path)[0])
    widget.native.close()
    return columns


def metadata_keys(folder, result_file):
    """Give the keys in the metadata of each kind of layer that the plugin adds."""
    viewer = new_viewer()
    channels = open_two_channels(viewer, folder)
    plain = viewer.add_image(np.asarray(channels[0].data[0]))
    layers = {"opened channel": channels[0]}

    widget = open_widget("Auto", viewer)
    added = widget(image=channels, fidelity=1, noise_map=True, spacing=(0.5, 0.2, 0.2))
    for layer in added:
        layers[layer.metadata["tv_restore_role"]] = layer
    layers["restore_layer"] = restore_layer(viewer, plain, psf=psf.gaussian(1))[0]
    layers["opened result"] = viewer.open(result_file, plugin=PLUGIN)[0]
    layers["PSF"] = open_widget("Make a PSF", viewer)(image=plain, kind="Gaussian")[0]
    layers["simulation"] = open_widget("Simulate", viewer)(image=plain)[-1]

    keys = {kind: sorted(layer.metadata) for kind, layer in layers.items()}
    recipe = added[0].metadata["tv_restore"]
    return keys | {"recipe": list(recipe), "recipe's channel": list(recipe["channels"][0])}
