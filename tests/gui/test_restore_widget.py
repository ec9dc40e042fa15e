import threading

import numpy as np
import pytest
from qtpy.QtCore import Qt
from scenes import blobs, counts, noisy, rms

from napari_tv_restore import models, psf, restore
from napari_tv_restore.cli.demo import open_demo

NAMES = [
    "Auto",
    "Hybrid TV",
    "Edge-adaptive TV",
    "Group-sparse TV",
    "Fractional TV",
    "Other models",
]


def start_endless(widget):
    widget.parameters.fidelity.value = "1"
    widget.settings.tolerance.value = "0"
    widget.settings.max_iterations.value = "1000000"
    widget.run.native.click()
    assert not widget.run.enabled


def no_job_threads():
    return not any(thread.name.startswith("tv-restore") for thread in threading.enumerate())


@pytest.mark.parametrize("name", NAMES)
def test_each_widget_restores(name, viewer, open_widget, run):
    widget, truth = open_widget(name), blobs()
    assert "open an image" in run(widget)
    source = viewer.add_image(counts(truth), name="cell")
    assert "converged" in run(widget)
    assert [x.name for x in viewer.layers] == ["cell", "cell restored", "cell difference"]
    assert rms(viewer.layers[1].data, truth) < 0.6 * rms(source.data, truth)
    assert widget.image.value is source


def test_the_widget_gives_what_the_function_gives(viewer, open_widget, run):
    image, kernel = noisy(), psf.gaussian(1)
    viewer.add_image(image)
    widget = open_widget("Other models")
    assert len(widget.model.choices) == 10
    widget.settings.psf.value = viewer.add_image(kernel)
    widget.model.value = models.CombinedTV
    widget.parameters.first_order.value = 0.5
    widget.strength.value = 2
    widget.settings.boundary.value = "reflect"
    run(widget)
    model = models.CombinedTV(first_order=0.5)
    expected = restore(image, model, psf=kernel, strength=2, boundary="reflect")
    assert np.array_equal(viewer.layers[2].data, expected.image)


def test_cancel_stops_the_thread_and_leaves_the_widget_usable(viewer, open_widget, run, qtbot):
    viewer.add_image(noisy((512, 512)))
    widget = open_widget("Auto")
    start_endless(widget)
    qtbot.waitUntil(lambda: widget.progress.value > 0, timeout=60_000)
    widget.cancel.native.click()
    assert widget.message.value == "Cancelled."
    qtbot.waitUntil(no_job_threads, timeout=60_000)
    assert len(viewer.layers) == 1
    widget.settings.tolerance.value = ""
    assert "converged" in run(widget)


def test_removing_the_layer_cancels(viewer, open_widget, qtbot):
    viewer.add_image(noisy((512, 512)))
    widget = open_widget("Hybrid TV")
    start_endless(widget)
    viewer.layers.clear()
    assert "removed" in widget.message.value
    qtbot.waitUntil(no_job_threads, timeout=60_000)
    assert widget.run.enabled and not viewer.layers


def test_two_widgets_at_once_and_a_rename(viewer, open_widget, finish):
    source = viewer.add_image(noisy())
    widgets = [open_widget("Auto"), open_widget("Fractional TV")]
    for widget in widgets:
        widget.run.native.click()
    source.name = "<b>new</b>"
    finish(*widgets)
    assert len(viewer.layers) == 5
    assert all(layer.name.startswith("<b>new</b>") for layer in viewer.layers)
    assert widgets[0].image.current_choice == "<b>new</b>"
    assert widgets[0].message.native.textFormat() == Qt.TextFormat.PlainText


def test_errors_appear_in_the_widget(viewer, open_widget, run, monkeypatch):
    viewer.add_image(noisy())
    widget = open_widget("Auto")
    widget.parameters.fidelity.value = "lots"
    assert "Fidelity must be a number" in run(widget)
    widget.parameters.fidelity.value = ""
    widget.settings.psf.value = viewer.add_image(np.zeros((5, 5)))
    assert "sums to zero" in run(widget)
    widget.settings.psf.value = None
    with monkeypatch.context() as patch:
        patch.setattr(
            models.Auto, "_terms", lambda *_: (_ for _ in ()).throw(RuntimeError("odd"))
        )
        assert run(widget) == "RuntimeError: odd"
    assert "converged" in run(widget)


def test_axes_can_be_corrected_and_each_channel_has_its_psf(viewer, open_widget, run):
    source = viewer.add_image(noisy((2, 48, 48), size=2))
    widget = open_widget("Auto")
    assert widget.settings.axes.current_choice == "depth 2, Y 48, X 48"
    widget.settings.axes.value = "CYX"
    assert not widget.settings.volume.enabled
    widget.settings.psf_2.value = viewer.add_image(psf.gaussian(1))
    assert widget.image.value is source
    run(widget)
    channels = viewer.layers[-1].metadata["tv_restore"]["channels"]
    assert [channel["psf"] is None for channel in channels] == [True, False]


def test_the_demo_in_a_real_viewer(window, finish):
    widget = open_demo(window)
    finish(widget)
    assert window.layers["tubulin restored"].visible
    assert window.screenshot(flash=False)[..., :3].max() > 100


def test_closing_the_window_during_a_run(window, qtbot):
    window.add_image(noisy((512, 512)))
    start_endless(window.window.add_plugin_dock_widget("napari-tv-restore", "Auto")[1])
    window.close()
    qtbot.waitUntil(no_job_threads, timeout=60_000)
