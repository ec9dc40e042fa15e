"""Lone objects keep their light whatever else is in the image, and noise grows no fibres."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from skimage.feature import structure_tensor, structure_tensor_eigenvalues

from napari_tv_restore import restore


@pytest.mark.parametrize("company", ["nothing", "a bright cell", "texture"])
@pytest.mark.parametrize(("width", "sign"), [(1, 1), (1, -1), (2, 1)])
def test_spots_five_times_the_noise_keep_their_light(width, sign, company, rng):
    y, x = np.indices((400, 256))
    distance = np.where(x < 120, np.hypot(y % 25 - 12.3, x % 24 - 11.8), 99)
    grain = ndimage.gaussian_filter(rng.normal(size=x.shape), 1.5)
    others = {
        "nothing": 0,
        "a bright cell": ndimage.gaussian_filter(
            400.0 * (np.hypot(y - 200, x - 200) < 45), 1.3
        ),
        "texture": (x > 150) * 100 * np.exp(0.5 * grain / grain.std()),
    }
    spots = sign * 5 * 36**0.5 * np.exp(-(distance**2) / (2 * width**2))
    raw = rng.poisson(36 + spots + others[company])
    image, ground = restore(raw).image, (x < 120) & (distance > 8)
    for radius in (2 * width, 2 * width + 1):
        after, before = (a[distance <= radius].mean() - a[ground].mean() for a in (image, raw))
        assert 0.92 < after / before < 1.05


def test_a_very_dim_texture_gets_no_direction(rng):
    def directedness(image):
        tensor = structure_tensor(image.astype(float), 5, mode="reflect", order="rc")
        larger, smaller = structure_tensor_eigenvalues(tensor)
        return (larger - smaller).sum() / (larger + smaller).sum()

    grain = ndimage.gaussian_filter(rng.normal(size=(256, 256)), 2)
    raw = rng.poisson(1.5 * np.exp(0.3 * grain / grain.std()))
    result = restore(raw)
    as_released = replace(result.recipe, doubts_directions=False).apply(raw).image
    by_chance = directedness(ndimage.gaussian_filter(1.0 * raw, 2))
    assert directedness(result.image) - by_chance < 0.5 * (
        directedness(as_released) - by_chance
    )
