"""One field of `Plan` is all that the interfaces need of a new option."""

import inspect
import shutil
import subprocess
import sys
from pathlib import Path

import napari_tv_restore
from napari_tv_restore import restore
from napari_tv_restore.request.fields import OPTIONS

FIELD = """    head_start: bool = True
    invert: bool = parameter(False, "Give the negative.", label="Invert the result")
"""
TRIAL = """
import numpy as np, typer
from napari.components import ViewerModel
from qtpy.QtWidgets import QApplication, QPushButton
from napari_tv_restore.batch import Settings
from napari_tv_restore.cli.app import app
from napari_tv_restore.gui import widgets
from napari_tv_restore.request.choices import Choices

application, viewer = QApplication([]), ViewerModel()
viewer.add_image(np.ones((8, 8)))
widget = widgets.Auto(viewer)
widget.update(invert=True)
[x.click() for x in widget.native.findChildren(QPushButton) if x.text() == "Copy as Python"]
assert "invert the result on" in widget.plan.value
assert "invert=True" in application.clipboard().text()
assert ["--invert"] in [x.opts for x in typer.main.get_command(app).commands["run"].params]
assert not set(Settings(Choices.of(invert=True)).digests) & set(Settings(Choices.of()).digests)
"""


def test_restore_takes_and_explains_every_option():
    arguments = inspect.signature(restore).parameters
    for name, field in OPTIONS.items():
        assert arguments[name].default in (field.default, None)
        assert name in inspect.getdoc(restore)


def test_a_new_field_gets_its_flag_control_words_script_and_digest(tmp_path, monkeypatch):
    package = Path(napari_tv_restore.__file__).parent
    copy = shutil.copytree(
        package, tmp_path / package.name, ignore=shutil.ignore_patterns("*.nb?")
    )
    values = copy / "plan" / "values.py"
    text = values.read_text("utf-8").replace("    head_start: bool = True\n", FIELD)
    values.write_text(text, "utf-8")
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    ended = subprocess.run(
        [sys.executable, "-c", TRIAL], cwd=tmp_path, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr
