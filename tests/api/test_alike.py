"""`calibrate`: one recipe for many images."""

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, counts, rms
from scipy import ndimage

from napari_tv_restore import calibrate, io, psf, restore
from napari_tv_restore.plan.file_format import to_json

TRUTHS = [blobs((96, 96), 40 + 5 * seed, 4, seed) for seed in range(20)]
IMAGES = [2 * counts(truth, seed) + 100 for seed, truth in enumerate(TRUTHS)]


def test_the_order_does_not_matter_and_nor_does_the_form(tmp_path):
    recipe = to_json(calibrate(IMAGES))
    assert to_json(calibrate(IMAGES[::-1])) == recipe
    for number, image in enumerate(IMAGES):
        io.write(io.Image(image, "YX"), tmp_path / f"{number}.tif")
    assert to_json(calibrate(tmp_path.iterdir())) == recipe


def test_one_recipe_is_about_as_good_as_one_each():
    recipe = calibrate(IMAGES)
    assert recipe.channels[0].noise.gain == pytest.approx(2, rel=0.1)
    for image, truth in list(zip(IMAGES, TRUTHS, strict=True))[::6]:
        result = recipe.apply(image)
        errors = [rms(x.image, 2 * truth + 100) for x in (result, restore(image))]
        assert errors[0] < 1.05 * errors[1] and not result.report.warnings
    assert "pooled sample of 16 images" in result.report.methods


def test_equal_spots_stay_equal_in_sparse_and_dense_fields():
    rng, grid = np.random.default_rng(1), np.argwhere(np.ones((9, 9))) * 12 + 14
    places = [grid[rng.choice(81, count, False)] for count in [5] * 24 + [60] * 4]
    images = []
    for at in places:
        points = np.zeros((128, 128))
        points[*at.T] = 85
        images.append(rng.poisson(10 + ndimage.gaussian_filter(points, 1.3)))

    def ratio(arrays):
        means = [
            ndimage.uniform_filter(a - 10.0, 5)[*at.T]
            for a, at in zip(arrays, places, strict=True)
        ]
        return np.mean(means[24:]) / np.mean(means[:24])

    recipe = calibrate(images)
    assert ratio([recipe.apply(x).image for x in images]) == pytest.approx(
        ratio(images), abs=0.07
    )


def test_sizes_may_differ_and_options_hold():
    stacks = [np.stack([IMAGES[n][:side, :side]] * n) + 0.0 for n, side in ((3, 96), (4, 70))]
    kernel = psf.gaussian((1, 1, 1))
    recipe = calibrate(stacks, psf=kernel, strength=2, stripes=True)
    assert (recipe.volume, recipe.strength, recipe.stripes) == (True, 2, True)


def test_only_a_bounded_sample_is_read():
    read = []

    def note(block):
        read.append(block.size)
        return block

    plane = da.from_array(np.tile(IMAGES[0], (40, 40)), 256).map_blocks(note, dtype="f4")
    calibrate([plane, plane + 1])
    assert 0 < sum(read) < plane.size / 2


@pytest.mark.parametrize(
    ("odd", "why"),
    [
        (np.stack([IMAGES[0]] * 2), "axes"),
        (io.Image(IMAGES[0], "YX", {"Y": 0.2, "X": 0.2}, "um"), "voxel size"),
        (8 * counts(TRUTHS[3]) + 100, "camera or gain"),
    ],
)
def test_an_unlike_image_is_refused_by_name(odd, why):
    with pytest.raises(ValueError, match=rf"image 3 and image \d differ in their {why}"):
        calibrate([*IMAGES[:2], odd, *IMAGES[2:6]])


def test_dim_blank_and_flat_images_are_of_the_same_camera():
    flat = [2 * counts(np.full((96, 96), level)) + 100 for level in (0, 1, 10, 200)]
    assert calibrate([*IMAGES[:8], 2 * counts(TRUTHS[0] / 10) + 100, *flat]).channels[0].sigma


def test_bad_arguments():
    with pytest.raises(ValueError, match="images is empty"):
        calibrate([])
    with pytest.raises(ValueError, match="must be a list"):
        calibrate("folder")
    with pytest.raises(ValueError, match=r"image 2: .*2 to 5 dimensions"):
        calibrate([IMAGES[0], np.ones(4)])
    with pytest.raises(TypeError, match="takes no strenght"):
        calibrate(IMAGES, strenght=2)
