"""Blocks keep to the memory that is free, and stop when their run does."""

import math
import threading
import time
from dataclasses import replace
from itertools import product

import dask.array as da
import numpy as np
import pytest
from scenes import noisy

from napari_tv_restore import io, restore
from napari_tv_restore.block import BlockRestorer
from napari_tv_restore.run.tile_settings import tile_settings
from napari_tv_restore.run.tiles import ROW_PADDING, plan_tiles

MOVIE = (12, 256, 256)


class Cancelled(Exception): ...


@pytest.fixture(scope="module")
def recipe():
    return restore(noisy((2, 48, 48), size=2), axes="TYX").recipe


@pytest.fixture(scope="module")
def deep():
    options = {"psf": np.ones((3, 5, 5)), "max_iterations": 1}
    recipe = restore(noisy((8, 32, 32), size=2), **options).recipe
    channel = replace(recipe.channels[0], psf=np.ones((65, 129, 129), np.float32))
    return lambda memory: BlockRestorer(replace(recipe, memory=memory), channel)


@pytest.fixture
def eight_cores(monkeypatch):
    for module in ("io.scheduling", "run.workers"):
        monkeypatch.setattr(f"napari_tv_restore.{module}.usable_cores", lambda: 8)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("free", [1.2e7, 2.5e7])
def test_small_blocks_keep_to_what_is_free(
    lazy, free, recipe, machine_of, eight_cores, monkeypatch, tmp_path
):
    machine_of(8e9, free)
    running, totals, solve = [], [], BlockRestorer.__call__

    def counted(self, block, *others):
        running.append(size := block.size * tile_settings(self).stencil_bytes)
        totals.append(sum(running))
        time.sleep(0.02)
        try:
            return solve(self, block, *others)
        finally:
            running.remove(size)

    monkeypatch.setattr(BlockRestorer, "__call__", counted)
    movie = noisy(MOVIE, size=2)
    result = recipe.apply(da.from_array(movie, (1, 256, 256)) if lazy else movie)
    io.write(io.Image(result.image, "TYX"), tmp_path / "a.tif")
    assert free / 4 < max(totals) < free


@pytest.mark.parametrize(("side", "memory"), [*product((1024, 2048, 3000), (1.3e9, 2.9e9))])
def test_no_other_cut_is_much_less_work(side, memory, deep, machine_of):
    machine_of(24e9)
    restorer, shape = deep(memory), (60, side, side)
    tiling = plan_tiles(restorer, shape)
    overlap = tiling.halo[1] + tiling.fades[1]

    def voxels(*counts):
        block = (60, *(math.ceil(side / n) + min(n - 1, 2) * overlap for n in counts))
        around = np.sum(restorer.energy.margins(block), 1) + np.array([0, 0, ROW_PADDING])
        return math.prod(np.add(block, around, dtype=float))

    every = product(range(1, side // (tiling.halo[1] + 2 * tiling.fades[1]) + 1), repeat=2)
    fitting = [c for c in every if voxels(*c) * tile_settings(restorer).fft_bytes <= memory]
    assert tiling.counts[1:] in fitting
    least = min(voxels(*c) * math.prod(c) for c in fitting)
    assert voxels(*tiling.counts[1:]) * math.prod(tiling.counts) < 1.02 * least


def test_the_cut_is_finer_only_if_its_blocks_do_not_fit(deep, machine_of):
    cuts = []
    for free in (7e9, 4e9, 2e9):
        machine_of(8e9, free)
        cuts.append(plan_tiles(deep(2.7e9), (60, 1024, 1024)))
    assert cuts[0] == cuts[1]
    assert 1e9 < cuts[2].block_bytes < 2e9 < cuts[1].block_bytes


def test_a_cancelled_write_finishes_neither_running_nor_waiting_blocks(
    recipe, machine_of, eight_cores, monkeypatch, tmp_path
):
    machine_of(8e9, 1e7)  # Room for one.
    result = recipe.apply(da.from_array(noisy(MOVIE, size=2), (1, 256, 256)))
    begun, finished = [], threading.Event()

    def endless(self, block, origin, on_step):
        begun.append(origin)
        for _ in range(3000):
            on_step(0.5, [])
            time.sleep(0.01)
        finished.set()

    def cancel(_):
        if begun:
            raise Cancelled

    monkeypatch.setattr(BlockRestorer, "__call__", endless)
    with pytest.raises(Cancelled):
        io.write(io.Image(result.image, "TYX"), tmp_path / "a.zarr", progress=cancel)
    assert len(begun) == 1 and not finished.is_set()
    assert not list(tmp_path.iterdir())
