"""How much of a small object's light a restoration keeps, and whether it can still be found."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage
from scipy.spatial import KDTree

from napari_tv_restore import Result, metrics, models, restore

from .common import Array, arguments, table

SETS = ("bright", "on-background", "dark", "dense", "faint")
OFFSET = 100
#: The photons under a spot, its width in pixels, and whether it is bright or dark.
SPOTS = (2, 1, 1), (10, 1, 1), (100, 1, -1), (10, 2, 1), (10, 3, 1)


def found(image: Array, places: Array, allowed: int = 3) -> int:
    """True spots among the highest local maxima, until more than so many are false."""
    peaks = np.argwhere(image == ndimage.maximum_filter(image, 3))
    distances, nearest = KDTree(places).query(peaks[np.argsort(-image[*peaks.T])])
    seen = set()
    for rank, (distance, spot) in enumerate(zip(distances, nearest, strict=True), 1):
        seen |= {spot} if distance <= 2 else set()
        if rank - len(seen) > allowed:
            break
    return len(seen)


def first_stage(raw: Array, result: Result) -> Array:
    """The pilot of a result."""
    (channel,) = result.recipe.channels
    recipe = replace(result.recipe, channels=(replace(channel, stages={}),))
    return recipe.apply(raw).image


def spots(data: Path) -> Iterator[list[object]]:
    for name in SETS:
        raw, truth = (
            tifffile.imread(data / "spots" / k / f"{name}.tif") for k in ("raw", "gt")
        )
        places = np.loadtxt(
            data / "spots" / "gt" / f"{name}.csv", int, delimiter=",", skiprows=1
        )
        auto = restore(raw)
        images = (
            truth,
            first_stage(raw, auto),
            auto.image,
            restore(raw, models.NonLocal()).image,
        )
        sums = [ndimage.uniform_filter(a - truth.min(), 5)[*places.T].mean() for a in images]
        row = [name]
        for image, light in zip(images[1:], sums[1:], strict=True):
            psnr = metrics.psnr(truth, image, data_range=truth.max() - OFFSET)
            row.append(f"{psnr:.2f}, {light / sums[0] - 1:+.0%}, {found(image, places)}")
        yield row


def company(_: Path) -> Iterator[list[object]]:
    """The light that spots five times the noise high keep, beside other things."""
    y, x = np.indices((512, 256))
    distance = np.where(x < 120, np.hypot(y % 28 - 14.3, x % 30 - 14.8), 99)
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=x.shape), 1.5)
    cell = ndimage.gaussian_filter(10.0 * (np.hypot(y - 256, x - 200) < 50), 1.3)
    others = 0, cell, (x > 150) * 3 * np.exp(0.5 * grain / grain.std())
    for ground, width, sign in SPOTS:
        light = sign * 5 * (ground + 1) ** 0.5 * np.exp(-(distance**2) / (2 * width**2))
        regions = [distance <= n * width for n in (2, 3)]
        far, row = (x < 120) & (distance > 3 * width + 3), [f"{ground}; {width}; {sign:+}"]
        for other in others:
            lights = []
            for seed in range(3):
                rng = np.random.default_rng(seed)
                raw = rng.normal(rng.poisson(ground * (1 + other) + light))
                pair = restore(raw).image, raw
                lights.append([[a[at].mean() - a[far].mean() for at in regions] for a in pair])
            after, before = np.mean(lights, axis=0)
            row.append("{:.2f}; {:.2f}".format(*after / before))
        yield row


PARTS = {
    "spots": (spots, ["dB, light, spots found", "first stage alone", "`Auto`", "`NonLocal`"]),
    "company": (company, ["ground; width; sign", "alone", "a bright cell", "texture"]),
}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS)
    for part in options.only:
        table(part, PARTS[part][1], PARTS[part][0](options.data))
