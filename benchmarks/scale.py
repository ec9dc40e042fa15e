"""Memory for each voxel, and a stack larger than its memory budget from file to file."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import tifffile

from napari_tv_restore import Noise, io, models, psf, restore, simulate
from napari_tv_restore.block import BlockRestorer
from napari_tv_restore.run.tiles import plan_tiles
from napari_tv_restore.simulate.specimens import cells

from .common import arguments, table

SIDE, PLANES = 1024, 1000
COMMAND = "from napari_tv_restore.cli import main; main()"
#: What the process takes is no longer free, as on a real machine.
SMALLER_MACHINE = """
import psutil, types
psutil.virtual_memory = lambda: types.SimpleNamespace(
    total={installed}, available={free} - psutil.Process().memory_info().rss
)
"""


def per_voxel() -> Iterator[list[object]]:
    """Peak bytes over a block's padded voxels, beside what the tiling assumes."""
    kinds = (
        models.Auto,
        models.NonLocal,
        models.HybridTV,
        models.GroupSparseTV,
        models.FractionalHybridTV,
    )
    for kind in kinds:
        row: list[object] = [f"`{kind.__name__}`"]
        for shape, blurred in [(s, b) for b in (0, 1) for s in ((1, 600, 600), (48, 96, 96))]:
            block = simulate.poisson(np.full(shape, 30))
            kernel = psf.gaussian((1, 1, 1)[shape[0] == 1 :]) if blurred else None
            options = {"psf": kernel, "volume": shape[0] > 1, "max_iterations": 3}
            recipe = restore(block, kind(fidelity=5), noise=Noise(), **options).recipe
            stages = dict.fromkeys(() if blurred else kind().stages(), 0.2)
            knee = 1.0 if blurred and shape[0] > 1 and kind().stages() else None
            channel = replace(recipe.channels[0], stages=stages, knee=knee)
            restorer = BlockRestorer(recipe, channel)
            restorer(block[:, :40, :40])  # So that no compiler is measured.
            tracemalloc.start()
            restorer(block)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            padded = np.prod(np.add(shape, np.sum(restorer.energy.margins(shape), axis=1)))
            budget = plan_tiles(restorer, shape).block_bytes
            row.append(f"{peak / padded:.0f} ({budget / padded:.0f})")
        yield row


def watched(
    source: Path, target: Path, *options: str, program: str = COMMAND
) -> tuple[float, int]:
    """The seconds of `tv-restore run`, and its peak resident memory."""
    command = [sys.executable, "-c", program, "run", source, "-o", target]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([*map(str, command), *options], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    assert process.returncode == 0
    return time.perf_counter() - start, peak


def large_stack(*options: str) -> Iterator[list[object]]:
    scene = 40 * cells((8, SIDE, SIDE), aspect=24).sum(axis=0) + 2
    # Noise that came round again within a block would be taken for the specimen.
    frames = [4 * simulate.poisson(scene[4], seed=seed) + 100 for seed in range(64)]
    restore(np.stack(frames)[:8, :64, :64], couple=True)  # So that neither run compiles.
    for count in (PLANES // 10, PLANES):
        with tempfile.TemporaryDirectory() as folder:
            source, target = Path(folder, "in.ome.tif"), Path(folder, "out.ome.tif")
            planes = (frames[i % len(frames)] for i in range(count))
            shape, about = (count, SIDE, SIDE), {"axes": "TYX"}
            tifffile.imwrite(
                source, planes, shape=shape, dtype="f4", bigtiff=True, metadata=about
            )
            seconds, peak = watched(source, target, *options)
            assert tifffile.imread(target, key=count - 1).std() < frames[(count - 1) % 64].std()
            yield [
                source.stat().st_size / 1e9,
                seconds,
                1e9 * seconds / np.prod(shape),
                peak / 1e9,
            ]


SPACING, OPTICS = (0.25, 0.1, 0.1), psf.Optics("widefield", 1.2, 0.52, 1.333)


def deconvolved(depth: int, side: int, program: str = COMMAND) -> tuple[float, int]:
    """The costs of a widefield stack from file to file, with nothing given but the optics."""
    flags = ["--psf=widefield", "--na=1.2", "--wavelength=520", "--refractive-index=1.333"]
    restore(np.random.default_rng(0).poisson(9, (8, 99, 99)), psf=OPTICS, spacing=SPACING)
    scene = simulate.blur(cells((depth, 256, 256)).sum(axis=0), OPTICS.kernel(SPACING))
    margins = [(0, side - 256)] * 2
    planes = (np.pad(300 * plane / scene.max() + 5, margins, "symmetric") for plane in scene)
    raw = np.stack([simulate.poisson(p, seed=z).astype("u2") for z, p in enumerate(planes)])
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.ome.tif"), Path(folder, "out.ome.tif")
        image = io.Image(raw, "ZYX", dict(zip("ZYX", SPACING, strict=True)), "um")
        io.write(image, source, dtype="u2")
        costs = watched(source, target, *flags, program=program)
        assert tifffile.imread(target, key=depth // 2).max() > raw.max()
    return costs


def camera_stack() -> Iterator[list[object]]:
    for depth, side in ((32, 256), (32, 1024), (60, 2048)):
        seconds, peak = deconvolved(depth, side)
        each = 1e9 * seconds / (depth * side**2)
        yield [f"{depth} x {side} x {side}", seconds, each, peak / 1e9]


def laptop() -> Iterator[list[object]]:
    """A stack of 60 x 1024 x 1024, with the command told of less and less memory."""
    first = None
    for installed, free in ((24, 22), (8, 6), (8, 4)):
        program = SMALLER_MACHINE.format(installed=1e9 * installed, free=1e9 * free) + COMMAND
        seconds, peak = deconvolved(60, 1024, program)
        first = first or seconds
        yield [installed, free, seconds, seconds / first, peak / 1e9]


COSTS = ["input, GB", "seconds", "ns a voxel", "peak memory, GB"]
PARTS = {
    "per-voxel": (
        per_voxel,
        ["bytes (budget)", "plane", "volume", "plane, PSF", "volume, PSF"],
    ),
    "large-stack": (large_stack, COSTS),
    "long-movie": (partial(large_stack, "--couple"), COSTS),
    "camera-stack": (camera_stack, ["stack", *COSTS[1:]]),
    "laptop": (laptop, ["GB installed", "GB free", "seconds", "ratio", "peak memory, GB"]),
}

if __name__ == "__main__":
    for part in arguments(__doc__, PARTS, data=False).only:
        table(part, PARTS[part][1], PARTS[part][0]())
