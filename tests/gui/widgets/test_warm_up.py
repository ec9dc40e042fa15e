"""Kernels are compiled before they are needed, and a wait for them says what it is."""

import subprocess
import sys

import pytest
from scenes import noisy

from napari_tv_restore import models
from napari_tv_restore.api import Rehearsal
from napari_tv_restore.gui.widgets import warm_up
from napari_tv_restore.models.base import MODELS


def test_the_widget_rehearses_whatever_is_chosen(viewer, open_widget, qtbot, monkeypatch):
    monkeypatch.setattr(warm_up, "PAUSE_MS", 0)
    monkeypatch.setattr(warm_up, "_done", done := set())
    viewer.add_image(noisy((6, 32, 32), size=2))
    widget = open_widget("Auto")
    qtbot.waitUntil(lambda: done == {Rehearsal(models.Auto)}, timeout=60_000)
    widget.couple.value = True
    qtbot.waitUntil(lambda: Rehearsal(models.Auto, couple=True) in done, timeout=60_000)
    assert widget.run.enabled and len(viewer.layers) == 1


@pytest.mark.parametrize("model", MODELS.values())
def test_every_model_can_be_rehearsed(model):
    fractions = []
    Rehearsal(model, blurred_axes=2).run(fractions.append)
    assert fractions[-1] == 1


PROGRAM = """
import numpy as np, sys
from napari_tv_restore import models, restore
from napari_tv_restore.api import Rehearsal
from numba.core import event
sys.modules["ipykernel"] = sys
Rehearsal(models.Auto).run()
with event.install_recorder("numba:compile") as later:
    restore(np.random.default_rng(0).poisson(np.linspace(5, 60, 99), (70, 99)))
print(len(later.buffer))
"""


def test_a_new_installation_says_why_it_waits_and_then_waits_no_more(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    ended = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert (ended.stdout.strip(), ended.stderr.count("Compiling")) == ("0", 1), ended.stderr
