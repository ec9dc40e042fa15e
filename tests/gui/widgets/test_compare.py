import csv

import numpy as np
import pytest
from qtpy.QtCore import Qt
from scenes import blobs, counts, rms
from scipy import ndimage

from napari_tv_restore import metrics

TRUTH = blobs((3, 128, 128))


def tick(widget, *names):
    for item in map(widget.models.item, range(widget.models.count())):
        item.setCheckState(
            Qt.CheckState.Checked if item.text() in names else Qt.CheckState.Unchecked
        )


def exported(widget, dialog):
    path = dialog("table.csv")
    widget.export.native.click()
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_rectangle_with_a_reference(viewer, open_widget, run, dialog):
    raw = viewer.add_image(counts(TRUTH), name="=1+1", scale=(1, 2, 2))
    widget = open_widget("Compare")
    widget.reference.value = viewer.add_image(TRUTH, scale=(1, 2, 2))
    widget.region.value = viewer.add_shapes([[[20, 40], [218, 198]]], shape_type="rectangle")
    viewer.dims.set_current_step(0, 2)
    tick(widget, "Auto", "TV")
    assert "RMS error" in run(widget)
    centre = viewer.layers["Comparison"].extent.world.mean(axis=0)
    assert viewer.scene.camera.center[-2:] == pytest.approx(centre)

    window, mosaic = np.s_[2, 10:110, 20:100], viewer.layers["Comparison"].data
    assert np.array_equal(mosaic[:100, -80:], raw.data[window])
    assert np.allclose(mosaic[:100, :80], TRUTH[window])
    assert viewer.layers.selection.active.name == "Comparison"
    assert widget.table.verticalHeaderItem(1).text() == "★ Auto"
    rows, auto, truth = exported(widget, dialog), mosaic[-100:, :80], TRUTH[window]
    assert [(row["Layer"], row["Model"]) for row in rows] == [
        ("'=1+1", m) for m in ("Input", "Auto", "TV")
    ]
    for name in ("PSNR", "SSIM", "FSIM"):
        expected = getattr(metrics, name.lower())(truth, auto, data_range=truth.max())
        assert float(rows[1][name]) == pytest.approx(expected, abs=0.006)
    assert float(rows[1]["Error"]) == pytest.approx(rms(auto, truth), rel=0.3)
    assert int(rows[2]["Iter."]) > 4
    assert widget.table.item(1, 0).text() == rows[1]["PSNR"]

    count = len(viewer.layers)
    widget.reference.value = None
    run(widget)
    assert len(viewer.layers) == count
    assert "PSNR" not in exported(widget, dialog)[0]


def test_bad_input_and_cancel(viewer, open_widget, run):
    widget = open_widget("Compare")
    assert "open an image" in run(widget)
    viewer.add_image(counts(TRUTH))
    widget.reference.value = viewer.add_image(TRUTH[0, :50])
    assert "must match" in run(widget)
    widget.reference.value = None
    widget.region.value = shapes = viewer.add_shapes(ndim=2)
    assert "Draw a rectangle" in run(widget)
    shapes.add_rectangles([[500, 500], [600, 600]])
    assert "between 16 and 2048" in run(widget)
    widget.region.value = None
    widget.run.native.click()
    widget.cancel.native.click()
    assert widget.message.value == "Cancelled."
    tick(widget)
    assert "at least one" in run(widget)


@pytest.mark.parametrize(
    "name", ["=A1", "+1", "-1", "@SUM(1)", "\t=1", "\r=1", "  =1", 'a";=1\n=2', "细胞"]
)
def test_a_name_never_becomes_a_formula(name, viewer, open_widget, dialog):
    widget = open_widget("Compare")
    widget(image=viewer.add_image(counts(TRUTH[0, :24, :24]), name=name), models="ROF")
    cell = exported(widget, dialog)[0]["Layer"]
    assert cell.removeprefix("'") == name
    assert cell[0] not in "=+-@\t\r "


def test_the_axes_can_be_corrected(viewer, open_widget, run):
    viewer.add_image(counts(TRUTH[:2].transpose(1, 2, 0)))
    widget = open_widget("Compare")
    tick(widget, "TV")
    assert "Check the axes" in run(widget)
    widget.axes.value = "YXC"
    assert "RMS error" in run(widget)


def test_a_longer_exposure_is_fitted_and_a_clean_one_is_not(viewer, open_widget, rng):
    grain = ndimage.gaussian_filter(rng.normal(size=(96, 96)), 3)
    truth = 10 * np.exp(0.6 * grain / grain.std())
    widget, short = open_widget("Compare"), viewer.add_image(rng.poisson(truth) + 100.0)

    def gain(reference):
        widget(image=short, reference=viewer.add_image(reference), models=["Auto"])
        return float(widget.table.item(1, 0).text()) - float(widget.table.item(0, 0).text())

    clean = gain(truth + 100)
    assert "fitted" not in widget.message.value
    long = rng.poisson(500 * ndimage.shift(truth, (1.5, 0), mode="reflect"))
    assert gain(long) == pytest.approx(clean, abs=0.4)
    assert "times as bright" in widget.message.value
