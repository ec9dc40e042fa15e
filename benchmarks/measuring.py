"""How much of a small object's light a restoration keeps, and whether it can still be found."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage
from scipy.spatial import KDTree

from napari_tv_restore import Noise, Result, metrics, models, restore, simulate

from .common import Array, arguments, table

SETS = ("bright", "on-background", "dark", "dense", "faint")
OFFSET = 100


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


def bias(_: Path) -> Iterator[list[object]]:
    """Light within two widths of spots of one size, whose heights are mixed in one image."""
    background, heights, pitch = 10.0, (3, 6, 12, 50), 32
    for width in (1, 2, 4):
        y, x = np.indices((pitch, pitch)) - pitch // 2
        spot, inside = np.exp(-(y**2 + x**2) / (2 * width**2)), np.hypot(y, x) <= 2 * width
        which = np.random.default_rng(0).integers(len(heights), size=(24, 24))
        raw = simulate.poisson(background + np.kron(np.take(heights, which), spot))
        cells = restore(raw, noise=Noise()).image.reshape(24, pitch, 24, pitch).swapaxes(1, 2)
        light = (cells - background)[..., inside].sum(axis=-1) / spot[inside].sum()
        yield [
            width,
            *(f"{light[which == i].mean() / h - 1:+.0%}" for i, h in enumerate(heights)),
        ]


PARTS = {
    "spots": (spots, ["dB, light, spots found", "first stage alone", "`Auto`", "`NonLocal`"]),
    "bias": (bias, ["width, pixels", "3 photons high", "6", "12", "50"]),
}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS)
    for part in options.only:
        table(part, PARTS[part][1], PARTS[part][0](options.data))
