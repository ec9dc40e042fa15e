"""A result file that is opened again is whole."""

from dataclasses import replace

import numpy as np
import pytest
from qtpy.QtWidgets import QApplication
from scenes import noisy
from window import button

from napari_tv_restore import io, models, restore

PLUGIN = "napari-tv-restore"


@pytest.fixture
def saved(tmp_path):
    """A result with a warning, whose voxel size is not its source's."""
    raw = np.stack([noisy((48, 48), seed=seed) for seed in (0, 1)])
    io.write(io.Image(raw, "CYX"), tmp_path / "raw.ome.tif")
    result = restore(tmp_path / "raw.ome.tif", models.ROF(), strength=0.1, spacing=(2, 2))
    result.save(tmp_path / "result.ome.tif")
    return tmp_path / "result.ome.tif", raw, result


def visible(viewer):
    return [layer for layer in viewer.layers if layer.visible]


@pytest.mark.parametrize("widget_first", [True, False])
def test_it_shows_its_verdict_warnings_methods_and_source(
    widget_first, saved, viewer, open_widget
):
    path, _, result = saved
    widget = open_widget("Auto") if widget_first else None
    viewer.open(path, plugin=PLUGIN)
    widget = widget or open_widget("Auto")
    message = widget.message.value
    assert message.startswith(result.report.verdict) and "still noisy" in message
    assert "From ROF at strength 0.1." in message and "It was made from raw.ome.tif." in message
    assert [row[0] for row in widget.report.rows] == ["", "channel 1", "channel 2"]
    assert "It is a result already." in widget.plan.value
    button(widget, "Copy Methods").click()
    assert (
        QApplication.clipboard().text() == result.report.methods == widget.report.methods.value
    )


@pytest.mark.parametrize("how", ["raw", "split"])
def test_its_source_is_opened_to_compare(how, saved, viewer, open_widget):
    path, raw, _ = saved
    results, widget = viewer.open(path, plugin=PLUGIN), open_widget("Auto")
    assert len(viewer.layers) == 2
    widget.update({how: True})
    assert widget.asdict()[how]
    shown = visible(viewer)[-2:]
    for layer, channel in zip(shown, raw, strict=True):
        np.testing.assert_array_equal(layer.data, channel[:, : layer.data.shape[1]])
        assert list(layer.scale) == [2, 2]
    widget.update({how: False})
    assert visible(viewer) == results and len(viewer.layers) == 4
    assert "It was made from" in widget.message.value


def test_a_source_that_is_open_is_used_and_each_channel_finds_its_own(
    saved, viewer, open_widget, tmp_path
):
    _, second = viewer.open(tmp_path / "raw.ome.tif", plugin=PLUGIN)
    widget = open_widget("Auto")
    restored, difference = widget(image=second, all_channels=False)
    restored.save(str(tmp_path / "one.ome.tif"), plugin=PLUGIN)
    for layer in (restored, difference):
        viewer.layers.remove(layer)
    (again,) = viewer.open(tmp_path / "one.ome.tif", plugin=PLUGIN)
    assert widget.asdict()["image"] is second
    widget.update(raw=True)
    assert second.visible and not again.visible and len(viewer.layers) == 3


def test_a_source_that_has_gone_or_changed_is_named(saved, viewer, open_widget, tmp_path):
    path, raw, _ = saved
    (tmp_path / "raw.ome.tif").unlink()
    viewer.open(path, plugin=PLUGIN)
    widget = open_widget("Auto")
    assert f"raw.ome.tif, which is no longer in {tmp_path}" in widget.message.value
    assert not widget.raw.enabled

    io.write(io.Image(raw[:, :20], "CYX"), tmp_path / "raw.ome.tif")
    widget = open_widget("Auto")
    widget.update(raw=True)
    assert "raw.ome.tif no longer holds the image" in widget.message.value
    assert not widget.asdict()["raw"]


def test_a_source_is_found_beside_a_result_that_was_moved_with_it(saved, viewer, open_widget):
    folder = saved[0].parent.rename(saved[0].parent.with_name("moved"))
    viewer.open(folder / "result.ome.tif", plugin=PLUGIN)
    assert open_widget("Auto").raw.enabled


def test_load_recipe_takes_a_result(saved, viewer, open_widget, dialog):
    path, _, result = saved
    viewer.open(path.with_name("raw.ome.tif"), plugin=PLUGIN)
    widget = open_widget("Auto")
    dialog(path.name)
    button(widget, "Load recipe").click()
    np.testing.assert_array_equal([layer.data for layer in widget()[:2]], result.image)


def shown_as_raw(viewer, widget):
    widget.update(raw=True)
    return [layer.data for layer in visible(viewer)]


@pytest.mark.parametrize("is_open", [False, True])
@pytest.mark.parametrize("names", [("GFP", "GFP"), ("nuclei", "actin")])
def test_channels_whose_names_do_not_tell_are_paired_by_order(
    names, is_open, viewer, open_widget, tmp_path
):
    raw = np.stack([noisy((32, 32), seed=seed) for seed in (0, 1)])
    io.write(io.Image(raw, "CYX", channel_names=("GFP", "GFP")), tmp_path / "raw.ome.tif")
    image = replace(io.read(tmp_path / "raw.ome.tif"), channel_names=names)
    restore(image, models.TV(fidelity=1), max_iterations=2).save(tmp_path / "out.ome.tif")
    if is_open:
        viewer.open(tmp_path / "raw.ome.tif", plugin=PLUGIN)
    viewer.open(tmp_path / "out.ome.tif", plugin=PLUGIN)
    np.testing.assert_array_equal(shown_as_raw(viewer, open_widget("Auto")), raw)
    assert len(viewer.layers) == 4


@pytest.mark.parametrize("shape", [(2, 3, 20, 20), (3, 3, 20, 20)])
def test_a_source_gets_the_axes_that_it_was_restored_with(shape, viewer, open_widget, tmp_path):
    raw = noisy(shape, size=2)
    io.write(io.Image(raw, "TZYX"), tmp_path / "raw.ome.tif")
    result = restore(tmp_path / "raw.ome.tif", models.TV(fidelity=1), axes="ZTYX")
    result.save(tmp_path / "out.ome.tif")
    viewer.open(tmp_path / "out.ome.tif", plugin=PLUGIN)
    (shown,) = shown_as_raw(viewer, open_widget("Auto"))
    np.testing.assert_array_equal(shown, raw.swapaxes(0, 1))
