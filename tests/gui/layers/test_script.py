import json

import dask.array as da
import numpy as np
import pytest
from scenes import noisy

from napari_tv_restore import Recipe, models, psf, restore, restore_layer
from napari_tv_restore.plan.file_format import from_dict


def test_results_lie_exactly_on_their_source(viewer):
    data = noisy((3, 40, 48))
    affine = np.eye(4)
    affine[1:, 1:] = [[1, 0.2, 5], [0, 1, -3], [0, 0, 1]]
    source = viewer.add_image(
        data.copy(),
        scale=(2, 0.5, 0.5),
        translate=(1, 2, 3),
        rotate=30,
        shear=(0, 0, 0.3),
        affine=affine,
        units="um",
        axis_labels=("z", "y", "x"),
        colormap="green",
        contrast_limits=(2, 50),
    )
    restored, difference = restore_layer(viewer, source, models.HybridTV(), strength=1.5)
    for layer in (restored, difference):
        for point in [(0, 0, 0), (2, 39, 0), (1, 7, 47)]:
            np.testing.assert_allclose(layer.data_to_world(point), source.data_to_world(point))
        assert (layer.units, layer.axis_labels) == (source.units, source.axis_labels)
        settings = json.loads(json.dumps(layer.metadata["tv_restore"]))
        assert (settings["model"]["name"], settings["strength"]) == ("HybridTV", 1.5)
    assert (restored.colormap.name, list(restored.contrast_limits)) == ("green", [2, 50])
    assert difference.contrast_limits[0] == -difference.contrast_limits[1] < 0
    low, middle, high = difference.colormap.map([0, 0.5, 1])[:, :3]
    assert low.argmax() == 2 and high.argmax() == 0 and middle.min() > 0.9
    np.testing.assert_allclose(restored.data + difference.data, data, atol=1e-4)
    assert np.array_equal(source.data, data)
    assert not source.metadata


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_the_full_resolution_is_restored(viewer, wrap):
    data = noisy((64, 64))
    source = viewer.add_image([wrap(data), wrap(data[::2, ::2])], multiscale=True)
    restored, _ = restore_layer(viewer, source)
    assert isinstance(restored.data, type(wrap(data)))
    np.testing.assert_allclose(restored.data, restore(data).image, atol=1e-4)


@pytest.mark.parametrize("rgb", [True, False])
def test_the_layer_decides_what_is_colour(viewer, rgb):
    restored, _ = restore_layer(viewer, viewer.add_image(noisy((40, 40, 3)), rgb=rgb))
    assert restored.rgb == rgb
    assert restored.metadata["tv_restore"]["axes"] == ("YXS" if rgb else "ZYX")


def test_axes_and_spacing_come_from_the_layer(viewer):
    source = viewer.add_image(
        noisy((2, 5, 32, 32), size=2),
        axis_labels=("channel", "z", "y", "x"),
        scale=(1, 0.3, 100, 100),
        units=("pixel", "um", "nm", "nm"),
    )
    settings = restore_layer(viewer, source, volume=True)[0].metadata["tv_restore"]
    assert settings["axes"] == "CZYX"
    assert settings["spacing"] == pytest.approx((0.3, 0.1, 0.1))


@pytest.mark.parametrize(("scale", "units", "sigma"), [(50, "nm", 1.5), (1, None, 3)])
def test_a_psf_layer_is_brought_to_the_images_pixels(viewer, scale, units, sigma):
    source = viewer.add_image(noisy(), scale=(0.1, 0.1), units="um")
    kernel = viewer.add_image(psf.gaussian(3), scale=(scale, scale), units=units)
    restored, _ = restore_layer(viewer, source, models.Auto(fidelity=3), psf=kernel)
    profile = (
        from_dict(Recipe, restored.metadata["tv_restore"]).channels[0].psf.sum(axis=(0, 1))
    )
    distance = np.arange(len(profile)) - len(profile) // 2
    assert np.sqrt(profile @ distance**2) == pytest.approx(sigma, rel=0.03)


def test_bad_layers_are_refused_by_name(viewer):
    source = viewer.add_image(noisy(), name="plain")
    kernel = viewer.add_image(psf.gaussian(2), scale=(0.1, 0.1), units="um", name="bead")
    with pytest.raises(ValueError, match="'bead' has a pixel size, but 'plain' has none"):
        restore_layer(viewer, source, psf=kernel)
    with pytest.raises(ValueError, match="image layer"):
        restore_layer(viewer, viewer.add_points())


@pytest.mark.parametrize("key", ["cells", "low_counts", "mri", "retina", "ct"])
def test_samples_open(viewer, key):
    import npe2

    npe2.PluginManager.instance().discover()
    layers = viewer.open_sample("napari-tv-restore", key)
    assert np.ptp(np.asarray(layers[-1].data)) > 0
    assert key == "retina" or layers[-1].units[-1].is_compatible_with("m")


def test_a_recipe_takes_no_second_noise(viewer):
    layer = viewer.add_image(noisy())
    recipe = restore(layer.data, models.TV(fidelity=1), max_iterations=2).recipe
    restore_layer(viewer, layer, recipe, psf=None)
    with pytest.raises(ValueError, match="The recipe settles noise already"):
        restore_layer(viewer, layer, recipe, noise=recipe.channels[0].noise)
