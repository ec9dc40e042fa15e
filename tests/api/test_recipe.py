import numpy as np
import pytest
from scenes import noisy

from napari_tv_restore import Noise, Recipe, RicianNoise, models, psf, restore


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": models.GroupSparseTV(group_size=2), "strength": 1.3, "boundary": "reflect"},
        {"psf": [psf.motion(5, 20), None], "axes": "CYX", "hot_pixels": True},
        {"noise": RicianNoise(), "volume": True, "spacing": (2, 1, 1), "tolerance": 1e-3},
        {"noise": Noise(2, 1, 0.5, (0.3,), (0.2, 0.1)), "max_iterations": np.int64(9)},
    ],
)
def test_a_saved_recipe_gives_the_very_same_result(options, tmp_path):
    image = noisy((2, 48, 48), size=2)
    result = restore(image, **options)
    result.recipe.save(tmp_path / "r.json")
    assert np.array_equal(Recipe.load(tmp_path / "r.json").apply(image).image, result.image)


def test_applying_estimates_nothing_again():
    recipe = restore(noisy()).recipe
    other = recipe.apply(5 * noisy((2, 2, 40, 40)), axes="TCYX").recipe
    assert other.channels == recipe.channels * 2
    with pytest.raises(ValueError, match="for 2 channels, but the image has 3"):
        other.apply(noisy((2, 3, 40, 40)))
