"""What each release stored opens whole, and keeps its meaning.

A release wrote every file in its folder, so none may ever be written again. pixels.json holds
some of the values that each recipe gave, at its defaults and when run to convergence.
"""

import json
from dataclasses import replace

import numpy as np
import pytest
from released.interface import RELEASES

from napari_tv_restore import Noise, Recipe, io, models, psf

PIXELS = {folder: json.loads((folder / "pixels.json").read_text()) for folder in RELEASES}
each_recipe = pytest.mark.parametrize(
    ("release", "name"),
    [
        pytest.param(folder, name, id=f"{folder.name}-{name}")
        for folder, names in PIXELS.items()
        for name in names
    ],
)
each_format = pytest.mark.parametrize("ending", ["ome.tif", "tif", "nii", "nii.gz", "ome.zarr"])


def error(recipe, release, name, key):
    """The largest difference from the pinned pixels, over the noise."""
    pinned = PIXELS[release][name]
    image = recipe.apply(np.load(release / "inputs.npz")[pinned["input"]]).image
    return np.abs(image.flat[pinned["indices"]] - pinned[key]).max() / recipe.channels[0].sigma


@each_recipe
def test_a_recipe_has_the_same_minimiser(release, name):
    recipe = Recipe.load(release / "recipes" / f"{name}.json")
    patient = replace(recipe, tolerance=3e-7, max_iterations=800)
    # How near the release itself came in that many iterations.
    reached = PIXELS[release][name].get("reached", 0)
    assert error(patient, release, name, "minimiser") < reached + 0.01


@pytest.mark.parametrize("saved_again", [False, True])
@each_recipe
def test_a_recipe_gives_the_same_values(release, name, saved_again, tmp_path):
    recipe = Recipe.load(release / "recipes" / f"{name}.json")
    if saved_again:
        recipe.save(tmp_path / "again.json")
        recipe = Recipe.load(tmp_path / "again.json")
    (channel,), pinned = recipe.channels, PIXELS[release][name]
    if channel.psf is None:
        assert error(recipe, release, name, "values") < 0.002
    else:  # A better solver may get closer to the minimiser, but not stop further from it.
        then = np.abs(np.subtract(pinned["values"], pinned["minimiser"])).max()
        assert error(recipe, release, name, "minimiser") < then / channel.sigma + 0.02


@each_format
@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_result_file_opens_whole(release, ending):
    image = io.read(release / "results" / f"result.{ending}")
    pixels = image.data.transpose([image.axes.index(a) for a in "CZYX"])
    assert np.array_equal(pixels, np.load(release / "results" / "values.npy"))
    assert image.spacing == pytest.approx({"Z": 0.3, "Y": 0.1, "X": 0.1})
    assert (image.unit, image.channel_names, image.notes) == ("um", ("DAPI", "GFP"), ())
    assert (image.recipe.model, image.recipe.strength) == (models.Auto(fidelity=1.5), 1.25)
    assert [channel.noise for channel in image.recipe.channels] == [Noise(3, 100, 2)] * 2

    camera = np.load(release / "inputs.npz")["camera"]
    raw = np.stack([camera[:2, :12, :16], camera[2:4, 20:32, :16]])
    np.testing.assert_allclose(image.recipe.apply(raw).image, pixels, atol=0.02)


@each_format
@pytest.mark.parametrize("release", ["8f030e3", "ea173d6"])
def test_a_result_file_keeps_its_acquisition(release, ending):
    image = io.read(RELEASES[0].with_name(release) / "results" / f"result.{ending}")
    assert image.optics == tuple(
        psf.Optics("confocal", 1.4, emission, 1.515, excitation, 1.0)
        for emission, excitation in ((0.46, 0.405), (0.52, 0.488))
    )
    looks = [(look.color, look.limits) for look in image.looks]
    assert looks == [("#0000ff", (100, 200)), ("#00ff00", (100, 300))]
    assert image.planes["ExposureTime"][0, :, 0] == pytest.approx([0.05, 0.2])
    assert image.affine[:3, 3] == pytest.approx([5, 7, 2])
    assert (image.well, image.job) == ("B/7", "0123456789abcdef")


@each_format
def test_a_result_file_keeps_its_report(ending):
    results = RELEASES[0].with_name("ea173d6") / "results"
    then = json.loads((results / "report.json").read_text())
    report = io.read(results / f"result.{ending}").report
    assert report.warnings
    for name, value in then["report"].items():
        assert as_json(getattr(report, name)) == value
    for name, values in then["channels"].items():
        assert as_json([getattr(channel, name) for channel in report.channels]) == values


def as_json(value):
    return json.loads(json.dumps(value))


def test_each_field_of_version_3_is_used_by_a_pinned_recipe():
    paths = RELEASES[0].with_name("ea173d6").glob("recipes/*.json")
    recipes = [json.loads(path.read_text()) for path in paths]
    assert {recipe["version"] for recipe in recipes} == {3}
    channels = [channel for recipe in recipes for channel in recipe["channels"]]
    # These two are false only in earlier versions, whose recipes are pinned too.
    constant = {"format", "version", "data_bounds", "head_start"}
    for records in (recipes, channels):
        for name in records[0].keys() - constant:
            assert len({json.dumps(record[name]) for record in records}) > 1, name
    assert any(channel["depth_fitted"] and channel["optics"]["depth"] for channel in channels)
    assert any("series_components" in channel["stages"] for channel in channels)
