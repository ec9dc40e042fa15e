import numpy as np
import pytest
from scenes import counts, noisy
from scipy import ndimage

from napari_tv_restore import models, psf, restore_layer


@pytest.mark.parametrize("calibrated", [True, False])
@pytest.mark.parametrize("kind", ["Widefield", "Confocal", "Gaussian", "Motion"])
def test_each_kind_fits_its_image(kind, calibrated, viewer, open_widget, run):
    geometry = {"scale": (0.4, 0.12, 0.12), "units": "um"} if calibrated else {}
    source = viewer.add_image(noisy((6, 24, 24), size=2), **geometry)
    widget = open_widget("Make a PSF")
    widget.kind.value = kind
    assert widget.fields["pixel"].value == (120 if calibrated else 100)
    assert f"Added '{kind} PSF'" in run(widget)
    kernel = viewer.layers[-1]
    assert kernel.data.sum() == pytest.approx(1)
    restored, _ = restore_layer(
        viewer, source, models.Auto(fidelity=5), psf=kernel, max_iterations=2
    )
    assert "resampled" not in str(restored.metadata["tv_restore"]["channels"][0]["notes"])


def test_the_fields_reach_the_function(viewer, open_widget, run):
    widget = open_widget("Make a PSF")
    for name, value in {"dimensions": 2, "na": 1.1, "wavelength": 600, "pixel": 80}.items():
        widget.fields[name].value = value
    run(widget)
    expected = psf.widefield(
        na=1.1, wavelength=0.6, refractive_index=1.515, spacing=(0.08, 0.08)
    )
    assert np.array_equal(viewer.layers[0].data, expected)
    widget.fields["na"].value = 1.6
    assert "below the refractive index" in run(widget)


def test_beads(viewer, open_widget, run):
    widget = open_widget("Make a PSF")
    widget.kind.value = "From beads"
    assert "open an image" in run(widget)
    points = np.zeros((90, 90))
    points[20::25, 20::25] = 2e4
    viewer.add_image(counts(ndimage.gaussian_filter(points, 1.3) + 100))
    assert "from 9 bead" in run(widget)
