"""Speed as ratios taken in one run: whole calls, warm, on one core, at equal quality."""

import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, product
from pathlib import Path

import numpy as np
import skimage.data
from scipy import fft
from skimage.restoration import calibrate_denoiser, denoise_tv_chambolle

from napari_tv_restore import Noise, Recipe, metrics, models, psf, restore, simulate
from napari_tv_restore._system import usable_cores
from napari_tv_restore.block import BlockRestorer
from napari_tv_restore.solve import Problem, Solver, make_solver
from sample_data.specimens import cells

from . import plain
from .common import Array, apart, arguments, race, table
from .release import RELEASE, released

PEAK = 120
TRUTH = skimage.data.camera() * (PEAK / 255)
COUNTS = simulate.poisson(TRUTH)
KERNEL = psf.gaussian(1, size=9)
#: Equal quality is an energy no higher, or a PSNR at most this many dB lower.
EQUAL = 0.03
Row = list[object]


def score(image: Array) -> float:
    return metrics.psnr(TRUTH, image, data_range=PEAK)


def against(job: str, theirs: Callable, ours: partial, rounds: int) -> Row:
    """Ours at its defaults, and at the fewest iterations that match their quality."""
    rival, result = theirs(), ours()
    energy = problem_for(ours.args[0], result.recipe).energy

    # Clipped, or a value just under 0 would give theirs an infinite energy.
    to_beat = energy(np.maximum(rival[None], 0).astype(np.float32))

    def equal_quality(image: Array) -> bool:
        lower = energy(image[None]) <= to_beat
        return lower or score(image) >= score(rival) - EQUAL

    # Downward, so that a PSNR which only passes theirs on its way does not count.
    enough, fewer = None, result.history.iterations
    while fewer >= 2 and equal_quality(ours(max_iterations=fewer).image):
        enough, fewer = fewer, min(fewer - 1, int(0.8 * fewer))
    slow, default, equal = race(
        theirs, ours, partial(ours, max_iterations=enough), rounds=rounds
    )
    at_equal = f"{slow / equal:.1f}" if enough else "not reached"
    lead = f"{score(result.image) - score(rival):+.2f}"
    return [job, at_equal, f"{slow / default:.1f}", lead, f"{1e3 * default:.0f}"]


def baselines() -> Iterator[Row]:
    run = partial(restore, workers=1)
    blurred = simulate.poisson(simulate.blur(TRUTH, KERNEL, boundary="periodic"))
    for kernel, image in ((None, COUNTS), (KERNEL, blurred)):
        for solver, model, fidelities in [
            (plain.hybrid, partial(models.HybridTV, energy=1e-3), (11, 25)),
            (
                plain.edge_adaptive,
                partial(models.EdgeAdaptiveTV, edge_sensitivity=0.005),
                (0.35, 0.8),
            ),
            (plain.group_sparse, models.GroupSparseTV, (60, 160)),
            (plain.fractional_hybrid, models.FractionalHybridTV, (2.5, 5)),
        ]:
            fidelity = fidelities[kernel is not None]
            chosen = model(fidelity=fidelity)
            yield against(
                f"`{type(chosen).__name__}`, {'denoising' if kernel is None else 'deblurring'}",
                partial(solver, image, kernel, fidelity),
                partial(run, image, chosen, noise=Noise(), psf=kernel, boundary="periodic"),
                rounds=2,
            )


def set_up() -> Iterator[Row]:
    """`ROF`, with all given, at the fewest iterations that reach scikit-image's energy."""
    for dtype, weight in product(("uint16", "float32"), (0.05, 0.1)):
        image = COUNTS.astype(dtype)
        theirs = partial(denoise_tv_chambolle, image / PEAK, weight)
        model = models.ROF(fidelity=1 / (weight * PEAK))
        ours = partial(restore, image, model, noise=Noise(), workers=1)
        energy = problem_for(COUNTS, ours().recipe).energy
        to_beat = energy(np.float32(PEAK * theirs()[None]))
        enough = next(
            n for n in count(1) if energy(ours(max_iterations=n).image[None]) <= to_beat
        )
        slow, fast = race(theirs, partial(ours, max_iterations=enough), rounds=25)
        yield [dtype, weight, enough, 1e3 * fast, slow / fast]


def frame() -> Iterator[Row]:
    for dtype in ("uint16", "float32"):
        image = COUNTS.astype(dtype)

        def calibrated(scaled: Array = image / PEAK) -> Array:
            weights = {"weight": np.geomspace(0.02, 0.3, 8)}
            return calibrate_denoiser(scaled, denoise_tv_chambolle, weights)(scaled) * PEAK

        lead = score(restore(image).image) - score(calibrated())
        ours = (partial(restore, image, workers=n) for n in (1, None))
        slow, one, default = race(calibrated, *ours)
        yield [dtype, lead, 1e3 * default, slow / one, slow / default]


def stack() -> Iterator[Row]:
    """48 frames that drift, of the photograph and of a dim specimen."""
    specimen = 20 * cells((8, 512, 512), aspect=24).sum(axis=0)[4] + 1
    for name, scene in (("photograph", TRUTH), ("cells", specimen)):
        truth = np.stack([np.roll(scene, shift // 4, axis=1) for shift in range(48)])
        image = simulate.poisson(truth)
        result, psnr = restore(image), partial(metrics.psnr, truth, data_range=PEAK)
        with released(image) as (earlier, again), apart(_twelve_frames) as processes:
            ours = (partial(restore, image, workers=n) for n in (1, 2))
            one, two, before, single, pair = race(*ours, again, *processes, rounds=7)
        lead = f"{psnr(result.image) - psnr(earlier):+.2f}"
        yield [name, two, one / two, 2 * single / pair, before / two, lead]


def _twelve_frames() -> None:
    restore(np.stack([COUNTS] * 12), workers=1)


def problem_for(image: Array, recipe: Recipe) -> Problem:
    restorer = BlockRestorer(recipe, recipe.channels[0])
    problem, _ = restorer.energy.problem(
        restorer.observer.observe(image.reshape(-1, *image.shape[-2:]))
    )
    return problem(recipe.channels[0].model)


def solver_for(image: Array, model: models.Model, **options: object) -> Solver:
    recipe = restore(image, model, noise=Noise(), max_iterations=1, **options).recipe
    return make_solver(problem_for(image, recipe))


def ratios() -> Iterator[Row]:
    volume = simulate.poisson(cells((64, 128, 128))[0], peak=PEAK)
    for name, image, kernel in (
        ("2D", COUNTS, KERNEL),
        ("3D", volume, psf.gaussian((2, 1, 1))),
    ):
        solver = solver_for(
            image, models.HybridTV(fidelity=25), psf=kernel, boundary="periodic"
        )
        steps = solver.iterate(10**6)

        def transforms(image: Array = image) -> None:
            for _ in range(2):
                spectrum = fft.rfftn(image)
                spectrum = fft.ifftn(spectrum, axes=range(image.ndim - 1), overwrite_x=True)
                fft.irfft(spectrum)

        iteration, alone = race(partial(next, steps), transforms, rounds=30)
        yield [f"a deblurring iteration over its FFTs, {name}", iteration / alone]

    plane = np.tile(COUNTS, (8, 8))
    one, two = race(*(partial(restore, plane, workers=n) for n in (1, 2)), rounds=3)
    yield ["two workers over one, 4096 x 4096", one / two]


def bandwidth() -> Iterator[Row]:
    """Counting each array once for each read and each write of an iteration."""
    source, target = np.ones((2, 2**26), np.float32)
    (seconds,) = race(partial(np.copyto, target, source))
    measured = 2 * source.nbytes / seconds
    yield ["copying 256 MB", "", measured / 1e9, "100%"]
    image = np.tile(COUNTS, (4, 4))
    for model, arrays in ((models.ROF, 9), (models.HybridTV, 15), (models.Auto, 18)):
        steps = solver_for(image, model(fidelity=1)).iterate(10**6)
        seconds = race(partial(next, steps), rounds=10)[0] / len(next(steps))
        moved = arrays * image.nbytes / seconds
        yield [
            f"`{model.__name__}`",
            1e9 * seconds / image.size,
            moved / 1e9,
            f"{moved / measured:.0%}",
        ]


FIRST_CALLS = """
import time, numpy as np
from napari_tv_restore import psf, restore
waves = np.sin(np.arange(128) / 3) ** 2
stack = np.random.default_rng(0).poisson(5 + 50 * np.outer(waves, waves), (12, 128, 128))
for image, options in [
    (stack[0], {}), (stack, {"couple": True}), (stack, {"psf": psf.gaussian((1, 1, 1))})
]:
    start = time.perf_counter()
    restore(image, **options)
    print(time.perf_counter() - start)
"""


def first_result() -> Iterator[Row]:
    """The wait for kernels: a script's first calls with an empty cache and a full one."""

    def calls(cache: str) -> Array:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        printed = subprocess.check_output([sys.executable, "-c", FIRST_CALLS], env=environment)
        return np.array(printed.split(), float)

    def new_and_later() -> list[Array]:
        with tempfile.TemporaryDirectory() as cache:
            return [calls(cache), calls(cache)]

    new, later = np.median([new_and_later() for _ in range(3)], axis=0)
    for row in zip(("a plane", "then a movie", "then a 3D PSF"), new, later, strict=True):
        yield [*row, row[1] - row[2]]


def hardware() -> str:
    name, info = platform.processor(), Path("/proc/cpuinfo")
    if info.exists():
        lines = [line for line in info.read_text().splitlines() if "model name" in line]
        name = lines[0].partition(": ")[2] if lines else name
    system = f"{platform.system()}, Python {platform.python_version()}"
    return f"{name}, {usable_cores()} cores, {system}"


PARTS = {
    "baselines": (
        baselines,
        ["job", "at equal quality", "at defaults", "dB at defaults", "ms"],
    ),
    "set-up": (set_up, ["image", "weight", "iterations", "ms", "times as fast"]),
    "frame": (frame, ["image", "lead, dB", "ms", "times as fast, one worker", "by default"]),
    "stack": (
        stack,
        ["stack", "seconds", "over one worker", "its limit", f"over {RELEASE}", "dB over it"],
    ),
    "ratios": (ratios, ["ratio", "measured"]),
    "bandwidth": (bandwidth, ["kernel, 2048 x 2048", "ns a pixel", "GB/s", "share"]),
    "first-result": (first_result, ["seconds for", "new", "later", "for kernels"]),
}

if __name__ == "__main__":
    print(hardware())
    for part in arguments(__doc__, PARTS, data=False).only:
        table(part, PARTS[part][1], PARTS[part][0]())
