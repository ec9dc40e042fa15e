import numpy as np
import pytest
from scenes import blobs

from napari_tv_restore import psf, simulate

CLEAN = blobs((2, 40, 40)).astype(np.float32)


def test_blur_and_peak(viewer, open_widget, run):
    widget = open_widget("Simulate")
    assert "open an image" in run(widget)
    viewer.add_image(CLEAN, name="a", scale=(1, 2, 2))
    for name, value in {"blur": "Motion", "peak": 30, "seed": 5}.items():
        widget[name].value = value
    run(widget)
    reference = viewer.layers["a reference"].data
    assert reference.max() == pytest.approx(30)
    expected = simulate.poisson(simulate.blur(reference, psf.motion(10, 45)), seed=5)
    assert np.array_equal(viewer.layers["a degraded"].data, expected)
    assert list(viewer.layers["a degraded"].scale) == [1, 2, 2]


@pytest.mark.parametrize(
    ("noise", "expected"),
    [
        ("Poisson, by level", simulate.poisson(CLEAN, level=2)),
        ("Rician (MRI)", simulate.rician(CLEAN, 10)),
    ],
)
def test_other_noises(noise, expected, viewer, open_widget, run):
    viewer.add_image(CLEAN)
    widget = open_widget("Simulate")
    widget["noise"].value = noise
    run(widget)
    assert np.array_equal(viewer.layers[-1].data, expected)


def test_negative_light_is_refused(viewer, open_widget, run):
    viewer.add_image(CLEAN - 20)
    assert "negative" in run(open_widget("Simulate"))
    assert len(viewer.layers) == 1
