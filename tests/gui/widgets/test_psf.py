import numpy as np
import pytest
from scenes import counts, noisy
from scipy import ndimage

from napari_tv_restore import io, models, psf, restore_layer
from napari_tv_restore.gui.files.writer import write_layer

OPTICS = {"na": 1.4, "refractive_index": 1.515, "wavelength": 520}


@pytest.mark.parametrize("calibrated", [True, False])
@pytest.mark.parametrize("kind", ["Widefield", "Confocal", "Gaussian", "Motion"])
def test_each_kind_fits_its_image(kind, calibrated, viewer, open_widget, run):
    geometry = {"scale": (0.4, 0.12, 0.12), "units": "um"} if calibrated else {}
    source = viewer.add_image(noisy((6, 24, 24), size=2), **geometry)
    widget = open_widget("Make a PSF")
    widget.update(OPTICS, kind=kind)
    assert widget.pixel.value == (120 if calibrated else None)
    widget.update(spacing=(0.4, 0.12, 0.12))
    assert f"Added '{kind} PSF'" in run(widget)
    kernel = viewer.layers[-1]
    assert kernel.data.sum() == pytest.approx(1)
    restored, _ = restore_layer(
        viewer, source, models.Auto(fidelity=5), psf=kernel, max_iterations=2
    )
    assert "resampled" not in str(restored.metadata["tv_restore"]["channels"][0]["notes"])


def test_the_fields_reach_the_function(viewer, open_widget, run):
    widget = open_widget("Make a PSF")
    assert run(widget).startswith(
        "To compute the PSF, give NA, Immersion, Emission (nm), the pixel size and the Z step."
    )
    widget(dimensions=2, na=1.1, refractive_index=1.515, wavelength=600, pixel=80)
    expected = psf.widefield(
        na=1.1, wavelength=0.6, refractive_index=1.515, spacing=(0.08, 0.08)
    )
    assert np.array_equal(viewer.layers[0].data, expected)
    widget["na"].value = 1.6
    assert "below the refractive index" in run(widget)


def test_beads(viewer, open_widget, run):
    widget = open_widget("Make a PSF")
    widget.kind.value = "From beads"
    assert "open an image" in run(widget)
    points = np.zeros((90, 90))
    points[20::25, 20::25] = 2e4
    viewer.add_image(counts(ndimage.gaussian_filter(points, 1.3) + 100))
    assert "from 9 bead" in run(widget)


@pytest.mark.parametrize("calibrated", [True, False])
def test_it_keeps_out_of_the_way_and_is_saved_with_its_spacing(
    calibrated, viewer, open_widget, run, tmp_path
):
    geometry = {"scale": (0.3, 0.1, 0.1), "units": "um"} if calibrated else {}
    source = viewer.add_image(noisy((6, 24, 24), size=2), **geometry)
    slider, point = viewer.dims.range[0], viewer.dims.point
    open_widget("Make a PSF")(**OPTICS, spacing=(0.3, 0.1, 0.1))
    kernel = viewer.layers[-1]
    viewer.add_image(source.data, **geometry)
    assert len(kernel.data) > 6
    assert (viewer.dims.range[0], viewer.dims.point[0]) == (slider, point[0])
    assert kernel.extent.world[0, -1] > source.extent.world[1, -1]
    write_layer(str(tmp_path / "psf.tif"), *kernel.as_layer_data_tuple()[:2])
    saved = io.read(tmp_path / "psf.tif")
    assert (saved.voxel_size, saved.unit) == (pytest.approx((0.3, 0.1, 0.1)), "um")
