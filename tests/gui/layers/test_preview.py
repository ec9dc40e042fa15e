import threading

import numpy as np
import pytest
from scenes import blobs, counts, noisy

from napari_tv_restore import models, restore
from napari_tv_restore.gui.layers import preview


@pytest.fixture
def shows(viewer, qtbot):
    """Wait until the one preview layer holds these values."""

    def wait(expected, layers=viewer.layers):
        def check():
            (layer,) = [x for x in layers if "preview" in x.name] or [None]
            assert layer is not None
            assert layer.data.shape == expected.shape
            assert np.abs(layer.data - expected).max() < 1e-3 * np.ptp(expected)

        qtbot.waitUntil(check, timeout=60_000)
        return layers[-1]

    return wait


def test_it_follows_strength_parameters_slice_and_view(viewer, open_widget, shows, qtbot):
    data = noisy((5, 200, 220), size=2)
    source = viewer.add_image(data, scale=(2, 0.5, 0.5), translate=(4, 10, -3), rotate=20)
    widget = open_widget("Auto")
    viewer.dims.set_current_step(0, 1)
    widget.preview.value = True
    shows(restore(data).image[1:2])
    widget.strength.value = 2
    shows(restore(data, strength=2).image[1:2])
    widget.first_order.value = "1"
    full = restore(data, models.Auto(first_order=1), strength=2).image
    shows(full[1:2])
    viewer.dims.set_current_step(0, 3)
    shows(full[3:4])
    viewer.scene.camera.center, viewer.scene.camera.zoom = (
        source.data_to_world((3, 100, 120)),
        20,
    )
    layer = viewer.layers[-1]
    qtbot.waitUntil(lambda: layer.data.size < 100 * 110)
    z, y, x = np.round(source.world_to_data(layer.data_to_world((0, 0, 0)))).astype(int)
    _, height, width = layer.data.shape
    assert (z, y + height / 2, x + width / 2) == pytest.approx((3, 100, 120), abs=1)
    shows(full[3:4, y : y + height, x : x + width])
    assert len(viewer.layers) == 2
    assert widget.image.choices == (source,)
    widget.preview.value = False
    assert list(viewer.layers) == [source]


def test_a_late_result_never_replaces_a_newer_one(
    viewer, open_widget, shows, qtbot, monkeypatch
):
    started, release, ended = (threading.Event() for _ in range(3))
    solve = preview.restore_region

    def slow_at_first(recipe, *arguments):
        image = solve(recipe, *arguments)
        if recipe.strength == 1:
            started.set()
            release.wait(60)
            ended.set()
        return image

    monkeypatch.setattr(preview, "restore_region", slow_at_first)
    viewer.add_image(noisy())
    widget = open_widget("Auto")
    widget.preview.value = True
    qtbot.waitUntil(started.is_set, timeout=60_000)
    widget.strength.value = 3
    newer = shows(restore(noisy(), strength=3).image).data
    release.set()
    qtbot.waitUntil(ended.is_set)
    qtbot.wait(100)
    assert viewer.layers[-1].data is newer


@pytest.mark.parametrize("removed", [0, 1])
def test_removing_either_layer_turns_it_off(removed, viewer, open_widget, shows, qtbot):
    viewer.add_image(noisy((64, 64, 3)))
    widget = open_widget("Hybrid TV")
    widget.preview.value = True
    shows(restore(noisy((64, 64, 3)), models.HybridTV()).image)
    viewer.layers.pop(removed)
    qtbot.waitUntil(lambda: not widget.preview.value)
    assert len(viewer.layers) == removed


def test_it_follows_its_source_and_goes_with_its_widget(viewer, open_widget, shows, qtbot):
    source = viewer.add_image(noisy())
    widget = open_widget("Auto")
    widget.preview.value = True
    shows(restore(noisy()).image)
    source.data = 10 * noisy()
    layer = shows(restore(10 * noisy()).image)
    source.contrast_limits = (5, 300)
    qtbot.waitUntil(lambda: list(layer.contrast_limits) == [5, 300])
    widget.native.close()
    assert list(viewer.layers) == [source]


def test_with_no_layer_it_says_so(open_widget):
    widget = open_widget("Auto")
    widget.preview.value = True
    assert "open an image" in widget.message.value


def test_zooming_a_real_viewer_restores_only_what_is_seen(window, qtbot):
    data = noisy((400, 400))
    window.add_image([data, data[::2, ::2]], multiscale=True)
    window.window.add_plugin_dock_widget("napari-tv-restore", "Auto")[1].preview.value = True
    qtbot.waitUntil(lambda: len(window.layers) == 2, timeout=60_000)
    window.scene.camera.zoom *= 4
    layer = window.layers[1]
    qtbot.waitUntil(lambda: layer.data.size < data.size / 4, timeout=60_000)
    (y, x), (height, width) = layer.translate.astype(int), layer.data.shape
    expected = restore(data).image[y : y + height, x : x + width]
    np.testing.assert_allclose(layer.data, expected, atol=1e-3 * np.ptp(data))


def test_it_uses_the_neighbouring_frames_of_a_stack(viewer, open_widget, shows):
    viewer.add_image(noisy((48, 48)))
    widget = open_widget("Auto")
    assert widget.couple.native.isHidden()
    data = counts(np.stack([blobs((48, 48))] * 9))
    widget.image.value = viewer.add_image(data)
    assert not widget.couple.native.isHidden()
    viewer.dims.set_current_step(0, 2)
    widget.couple.value = widget.preview.value = True
    shows(restore(data, couple=True).image[2:3])
