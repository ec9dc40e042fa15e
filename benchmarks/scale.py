"""Memory for each voxel, and how time and memory grow with the image, from file to file."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import tifffile

from napari_tv_restore import Noise, io, models, psf, restore, simulate
from napari_tv_restore.block import BlockRestorer
from napari_tv_restore.run.tiles import plan_tiles
from sample_data.specimens import cells, head

from .common import Array, arguments, table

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


SPACING, OPTICS = (0.25, 0.1, 0.1), psf.Optics("widefield", 1.2, 0.52, 1.333)
WIDEFIELD = ["--psf=widefield", "--na=1.2", "--wavelength=520", "--refractive-index=1.333"]
MRI = ["--couple", "--rician"]


def widened(scene: Array, side: int) -> Array:
    """Mirrored or cut along Y and X."""
    margins = [(0, 0)] * (scene.ndim - 2) + [(0, max(side - scene.shape[-1], 0))] * 2
    return np.pad(scene, margins, "symmetric")[..., :side, :side]


def frames(count: int, side: int) -> io.Image:
    scene = widened(40 * cells((8, 512, 512), aspect=24).sum(axis=0)[4] + 2, side)
    # Noise that came round again within a block would be taken for the specimen.
    some = [4 * simulate.poisson(scene, seed=seed) + 100 for seed in range(min(count, 64))]
    return io.Image(np.stack([some[i % 64] for i in range(count)], dtype="f4"), "TYX")


def echoes(count: int, depth: int, side: int) -> io.Image:
    """Magnitude MRI of a decay whose rate differs from place to place."""
    tissue = head((depth, side, side))
    times = np.linspace(0, 2, count, dtype="f4")[:, None, None, None]
    signal = 400 * tissue * np.exp(-times * (1.5 - tissue))
    noise = 10 * np.random.default_rng(0).standard_normal((2, *signal.shape), "f4")
    return io.Image(np.hypot(signal + noise[0], noise[1], dtype="f4"), "TZYX")


def widefield(depth: int, side: int) -> io.Image:
    scene = simulate.blur(cells((depth, 256, 256)).sum(axis=0), OPTICS.kernel(SPACING))
    planes = (widened(300 * plane / scene.max() + 5, side) for plane in scene)
    raw = np.stack([simulate.poisson(p, seed=z).astype("u2") for z, p in enumerate(planes)])
    return io.Image(raw, "ZYX", dict(zip("ZYX", SPACING, strict=True)), "um")


def costs(image: io.Image, *options: str, program: str = COMMAND) -> Array:
    """The seconds and the peak bytes of a run from one OME-TIFF to another."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.ome.tif"), Path(folder, "out.ome.tif")
        io.write(image, source, dtype=image.data.dtype)
        found = watched(source, target, *options, program=program)
        last = image.data.reshape(-1, *image.data.shape[-2:])[-1]
        assert not np.allclose(tifffile.imread(target, key=-1), last)
    return np.array(found)


def growth() -> Iterator[list[object]]:
    """A usual size and ten times that. The ratios leave out what a tiny image costs."""
    for name, make, options, turns, sizes in [
        # One frame takes less time than the start of the program varies by, so it is repeated.
        ("one frame", frames, [], 5, [(1, 64), (1, 2048), (1, 6476)]),
        ("frames", frames, [], 1, [(2, 64), (100, 1024), (1000, 1024)]),
        ("a movie", frames, ["--couple"], 1, [(8, 32), (48, 512), (480, 512)]),
        ("an MRI series", echoes, MRI, 1, [(8, 8, 24), (30, 20, 96), (30, 50, 192)]),
        ("3D deconvolution", widefield, WIDEFIELD, 1, [(8, 32), (32, 256), (32, 810)]),
    ]:
        costs(make(*sizes[0]), *options)  # So that the kernels are compiled.
        each = [[costs(make(*size), *options) for size in sizes] for _ in range(turns)]
        tiny, usual, large = np.median(each, axis=0)
        shapes = (" x ".join(map(str, (*size, size[-1]))) for size in sizes[1:])
        yield [
            name,
            " to ".join(shapes),
            f"{usual[0]:.1f} to {large[0]:.0f}",
            f"{usual[1] / 1e9:.2f} to {large[1] / 1e9:.2f}",
            *((large - tiny) / (usual - tiny)),
        ]


def laptop() -> Iterator[list[object]]:
    """A stack of 60 x 1024 x 1024, with the command told of less and less memory."""
    first, image = None, widefield(60, 1024)
    for installed, free in ((24, 22), (8, 6), (8, 4)):
        program = SMALLER_MACHINE.format(installed=1e9 * installed, free=1e9 * free) + COMMAND
        seconds, peak = costs(image, *WIDEFIELD, program=program)
        first = first or seconds
        yield [installed, free, seconds, seconds / first, peak / 1e9]


PARTS = {
    "per-voxel": (
        per_voxel,
        ["bytes (budget)", "plane", "volume", "plane, PSF", "volume, PSF"],
    ),
    "growth": (growth, ["job", "size", "seconds", "peak GB", "times the time", "the memory"]),
    "laptop": (laptop, ["GB installed", "GB free", "seconds", "ratio", "peak memory, GB"]),
}

if __name__ == "__main__":
    for part in arguments(__doc__, PARTS, data=False).only:
        table(part, PARTS[part][1], PARTS[part][0]())
