from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, counts, noisy

from napari_tv_restore import Noise, models, psf, restore, simulate
from napari_tv_restore.block import BlockRestorer
from napari_tv_restore.run.tiles import plan_tiles


def ramp(shape):
    return sum(np.indices(shape)) * 150 / sum(shape) + 5


def tile_count(result):
    restorer = BlockRestorer(result.recipe, result.recipe.channels[0])
    shape = (1, *result.image.shape)[-3:]
    return np.prod(plan_tiles(restorer, shape).counts)


def assert_seamless(image, memory, share, model=None, **options):
    recipe = restore(image[..., :64, :64], model, **options).recipe  # A corner is quicker.
    whole, tiled = (replace(recipe, memory=m).apply(image) for m in (1e10, memory))
    assert tile_count(whole) == 1 < tile_count(tiled)
    assert np.abs(tiled.image - whole.image).max() < share * np.ptp(image)


@pytest.mark.parametrize("scene", [ramp, blobs])
@pytest.mark.parametrize(
    ("model", "memory"),
    [
        (None, 8e6),
        (models.HybridTV(), 6e6),
        (models.EdgeAdaptiveTV(), 6e6),
        (models.TV(), 6e6),
        (models.FractionalTV(), 18e6),
        (models.GroupSparseTV(), 12e6),
        (models.FractionalHybridTV(), 18e6),
    ],
)
def test_planes(model, memory, scene):
    assert_seamless(counts(scene((420, 400))), memory, 1e-3, model, noise=Noise())


def test_periodic_tiles_wrap():
    assert_seamless(noisy((300, 310)), 4e6, 1e-3, boundary="periodic")


def test_volume():
    assert_seamless(noisy((70, 110, 120)), 50e6, 1e-3, volume=True, spacing=(2, 1, 1))


@pytest.mark.parametrize(
    ("shape", "kernel", "memory"),
    [((300, 310), psf.motion(9, 30), 6e6), ((12, 130, 140), psf.gaussian((1, 1, 1)), 35e6)],
)
@pytest.mark.parametrize("scene", [ramp, blobs])
def test_deconvolution(scene, shape, kernel, memory):
    image = counts(simulate.blur(scene(shape), kernel))
    assert_seamless(image, memory, 5e-3, models.Auto(fidelity=4), psf=kernel)


@pytest.mark.parametrize(
    ("shape", "chunks", "options"),
    [
        ((300, 310), 47, {"memory": 4e6}),
        ((300, 310), 47, {"memory": 4e6, "boundary": "periodic"}),
        ((6, 40, 40), (4, 13, 40), {"volume": True}),
        ((2, 40, 3, 40), (1, 40, 2, 9), {"axes": "CYTX"}),
        ((40, 40, 4), 20, {}),
    ],
)
def test_dask_gives_the_same_result_lazily(shape, chunks, options):
    image = noisy(shape, size=2)
    eager, lazy = restore(image, **options), restore(da.from_array(image, chunks), **options)
    assert isinstance(lazy.image, da.Array)
    assert lazy.history.converged is None
    np.testing.assert_array_equal(lazy.image, eager.image)
    np.testing.assert_array_equal(lazy.difference, eager.difference)


def test_one_lazy_slice_reads_one_slice():
    reads = []

    def plane(block_id=None):
        reads.append(block_id[0])
        return noisy()[None]

    stack = da.map_blocks(plane, chunks=((1,) * 9, 96, 96), meta=np.empty((0,) * 3, "f4"))
    result = restore(stack)
    reads.clear()
    result.image[4].compute()
    assert reads == [4]


def test_a_budget_that_nothing_fits_is_refused_with_the_size():
    with pytest.raises(ValueError, match=r"needs [\d,.]+ MB"):
        restore(noisy((300, 300)), memory=1e4)
