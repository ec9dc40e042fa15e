"""What version 0.1.0 stored opens whole, and keeps its meaning.

That release wrote every file here, so none may ever be written again. pixels.json holds
some of the values that each recipe gave, at its defaults and when run to convergence.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from napari_tv_restore import Noise, Recipe, io, models

HERE = Path(__file__).parent
PIXELS = json.loads((HERE / "pixels.json").read_text())


def error(recipe, name, key):
    """The largest difference from the pinned pixels, over the noise."""
    pinned = PIXELS[name]
    image = recipe.apply(np.load(HERE / "inputs.npz")[pinned["input"]]).image
    return np.abs(image.flat[pinned["indices"]] - pinned[key]).max() / recipe.channels[0].sigma


@pytest.mark.parametrize("name", PIXELS)
def test_a_recipe_has_the_same_minimiser(name):
    recipe = Recipe.load(HERE / "recipes" / f"{name}.json")
    assert error(replace(recipe, tolerance=3e-7, max_iterations=800), name, "minimiser") < 0.01


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("name", PIXELS)
def test_a_recipe_gives_the_same_values(name, saved_again, tmp_path):
    recipe = Recipe.load(HERE / "recipes" / f"{name}.json")
    if saved_again:
        recipe.save(tmp_path / "again.json")
        recipe = Recipe.load(tmp_path / "again.json")
    (channel,) = recipe.channels
    if channel.psf is None:
        assert error(recipe, name, "values") < 0.002
    else:  # A better solver may get closer to the minimiser, but not stop further from it.
        then = np.abs(np.subtract(PIXELS[name]["values"], PIXELS[name]["minimiser"])).max()
        assert error(recipe, name, "minimiser") < then / channel.sigma + 0.02


@pytest.mark.parametrize("ending", ["ome.tif", "tif", "nii", "nii.gz", "ome.zarr"])
def test_a_result_file_opens_whole(ending):
    image = io.read(HERE / "results" / f"result.{ending}")
    pixels = image.data.transpose([image.axes.index(a) for a in "CZYX"])
    assert np.array_equal(pixels, np.load(HERE / "results" / "values.npy"))
    assert image.spacing == pytest.approx({"Z": 0.3, "Y": 0.1, "X": 0.1})
    assert (image.unit, image.channel_names, image.notes) == ("um", ("DAPI", "GFP"), ())
    assert (image.recipe.model, image.recipe.strength) == (models.Auto(fidelity=1.5), 1.25)
    assert [channel.noise for channel in image.recipe.channels] == [Noise(3, 100, 2)] * 2

    camera = np.load(HERE / "inputs.npz")["camera"]
    raw = np.stack([camera[:2, :12, :16], camera[2:4, 20:32, :16]])
    np.testing.assert_allclose(image.recipe.apply(raw).image, pixels, atol=0.02)
