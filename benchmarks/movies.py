"""What `couple=True` gains on movies, what it keeps, and what it costs."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import tifffile

from napari_tv_restore import io, models, restore, simulate
from sample_data.specimens import live_cells

from .common import Array, arguments, table, timed

OFFSET = 100
Score = Callable[[Array], float]


def decibels(error: float) -> float:
    return float(-10 * np.log10(error))


def three_ways(raw: Array, score: Score) -> list[float]:
    coupled = (restore(raw, model, couple=True) for model in (None, models.NonLocal()))
    return [score(result.image) for result in (restore(raw), *coupled)]


def simulated(data: Path) -> Iterator[list[object]]:
    for path in sorted((data / "movies" / "raw").iterdir()):
        raw, truth = (tifffile.imread(p) for p in (path, data / "movies" / "gt" / path.name))

        def score(image: Array, truth: Array = truth) -> float:
            return decibels(np.mean((image - truth) ** 2) / (truth.max() - OFFSET) ** 2)

        yield [path.stem, score(raw), *three_ways(raw, score)]


def real_cases(data: Path) -> Iterator[tuple[str, Array, Score]]:
    for name in ("counts_moving", "counts_still"):
        counts = tifffile.imread(data / "timelapse" / f"{name}.tif")[:48, 64:192, 64:192]
        other = counts - (half := np.random.default_rng(0).binomial(counts, 0.5))
        yield name, half, lambda u, o=other: decibels(np.mean((u - o) ** 2) - o.mean())

    raw, bright = (
        tifffile.imread(data / "timelapse" / f"scmos{n}.tif") for n in ("", "_bright")
    )
    truth = np.polyval(np.polyfit(bright.ravel(), raw.mean(axis=0).ravel(), 1), bright)
    yield "scmos", raw, lambda u: decibels(np.mean((u - truth) ** 2))

    series, repeats = io.read(data / "diffusion" / "dwi.nii.gz").data, [4, 12, 16]
    mean = series[repeats].mean(axis=0)
    rest = np.delete(series, repeats, axis=0)  # Volume 8 is now the one at 7.
    yield "diffusion", rest, lambda u: decibels(np.mean((u[7] - mean) ** 2))


def real(data: Path) -> Iterator[list[object]]:
    for name, raw, score in real_cases(data):
        apart, *coupled = three_ways(raw, score)
        yield [name, *(f"{value - apart:+.2f}" for value in coupled)]


def flashes(_: Path) -> Iterator[list[object]]:
    """In a movie that is otherwise still, which is where coupling is strongest."""
    y, x = np.indices((64, 64)) - 32
    scene = np.stack([5 + 20 * live_cells((1, 64, 64))[0]] * 32)
    recipe = restore(simulate.poisson(scene), couple=True).recipe
    for width in (0.3, 1, 1.5, 3):
        truth, flash = np.full(scene.shape, 5.0), 30 * np.exp(-(y**2 + x**2) / (2 * width**2))
        truth[16] += flash
        runs = [recipe.apply(simulate.poisson(truth, seed=seed)).image for seed in range(20)]
        light = (np.mean(runs, axis=0) - 5)[:, flash > 1.5].sum(1) / flash[flash > 1.5].sum()
        yield [width, f"{light[16]:.0%}", f"{light[15] + light[17]:.0%}"]


def cost(_: Path) -> Iterator[list[object]]:
    movie = 24 * live_cells((48, 128, 128)) + 1
    for copies in ((1, 1, 1), (3, 4, 4)):
        raw = simulate.poisson(np.tile(movie, copies))
        restore(raw[:48, :128, :128], couple=True)
        apart, coupled = (timed(restore, raw, couple=c, workers=1)[1] for c in (False, True))
        shape = " x ".join(map(str, raw.shape))
        yield [shape, round(1e9 * coupled / raw.size), coupled / apart]


PARTS = {
    "simulated": (simulated, ["movie", "raw", "frame by frame", "`Auto`", "`NonLocal`"]),
    "real": (real, ["dB over frame by frame", "`Auto`", "`NonLocal`"]),
    "flashes": (flashes, ["sigma, pixels", "light kept", "in the two frames beside it"]),
    "cost": (cost, ["movie", "ns a voxel", "times frame by frame"]),
}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS)
    for part in options.only:
        table(part, PARTS[part][1], PARTS[part][0](options.data))
