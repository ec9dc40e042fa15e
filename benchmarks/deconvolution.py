"""Deconvolution beside Richardson-Lucy, and the gains from true 3D and the Rician model."""

from collections.abc import Iterator
from pathlib import Path

import nibabel
import numpy as np
import tifffile
from skimage.restoration import richardson_lucy

from napari_tv_restore import RicianNoise, metrics, psf, restore, simulate
from napari_tv_restore.simulate._specimens import cells

from .common import Array, arguments, pairs, table, timed, tune

PEAK = 200
KERNELS = {"Gaussian, sigma 2": psf.gaussian(2), "motion, 10 at 45 degrees": psf.motion(10, 45)}
SPACING = (0.25, 0.1, 0.1)


def observe(scene: Array, kernel: Array, crop: tuple[int, ...]) -> tuple[Array, Array]:
    """Blur and then crop, so that light enters from outside; give (raw, truth)."""
    frame = tuple(slice(n, -n) for n in crop)
    return simulate.poisson(simulate.blur(scene, kernel)[frame]), scene[frame]


def best_richardson_lucy(raw: Array, kernel: Array, truth: Array, mode: str = "reflect") -> float:
    """Its PSNR at the best number of iterations, on an image padded by the PSF's reach."""
    kernel = np.pad(kernel, [(0, 1 - n % 2) for n in kernel.shape])  # It needs an odd size.
    margins = [min(n, 48) if min(raw.shape) > 64 else n // 2 + 4 for n in kernel.shape]
    padded = np.pad(raw, [(m, m) for m in margins], mode).astype(np.float32)
    frame = tuple(slice(m, -m) for m in margins)

    def score(iterations: float) -> float:
        image = richardson_lucy(padded, kernel, max(round(iterations), 1), clip=False)
        return metrics.psnr(truth, image[frame], data_range=truth.max())

    return tune(score, 6 if raw.ndim == 2 else 25, 1.35)[0]


def compare(raw: Array, kernel: Array, truth: Array, **options: object) -> list[float]:
    result, seconds = timed(restore, raw, psf=kernel, **options)
    inner = np.zeros(raw.shape, bool)
    inner[..., 8:-8, 8:-8] = True
    squares = (result.image - truth) ** 2
    mode = "wrap" if options.get("boundary") == "periodic" else "reflect"
    return [
        metrics.psnr(truth, raw, data_range=truth.max()),
        best_richardson_lucy(raw, kernel, truth, mode),
        metrics.psnr(truth, result.image, data_range=truth.max()),
        np.sqrt(squares[~inner].mean() / squares[inner].mean()),
        seconds,
    ]


def planes(data: Path) -> Iterator[list[object]]:
    scenes = [truth * PEAK / truth.max() for _, _, truth in pairs(data / "fmd")]
    for name, kernel in KERNELS.items():
        cases = (observe(scene, kernel, (32, 32)) for scene in scenes)
        yield [name, *np.mean([compare(raw, kernel, truth) for raw, truth in cases], axis=0)]


def widefield_cases() -> Iterator[tuple[str, Array, Array, Array]]:
    kernel = psf.widefield(na=1.2, wavelength=0.52, refractive_index=1.333, spacing=SPACING)
    for name, scene in zip(("nuclei", "tubulin"), cells((32, 192, 192), seed=3), strict=True):
        scene = scene * PEAK / simulate.blur(scene, kernel).max() + 2
        raw, truth = observe(scene, kernel, (4, 32, 32))
        yield f"simulated widefield, {name}", raw, kernel, truth


def volumes(data: Path) -> Iterator[list[object]]:
    for name, raw, kernel, truth in widefield_cases():
        yield [name, *compare(raw, kernel, truth, spacing=SPACING)]
    raw, kernel, truth = (
        tifffile.imread(data / "stacks" / "bars" / f"{name}.tif")
        for name in ("data", "kernel", "actual")
    )
    raw *= truth.sum() / raw.sum()  # The files are on different scales.
    for boundary in ("periodic", "reflect"):
        yield [f"bars, {boundary}", *compare(raw, kernel / kernel.sum(), truth, boundary=boundary)]


def brain(data: Path) -> Iterator[list[object]]:
    head = nibabel.load(data / "medical" / "chris_t1.nii.gz").get_fdata().T
    rician = simulate.rician(head, 0.09 * head.max())[90:130]
    for name, truth, raw, noise in [
        ("Poisson, peak 60", head * 60 / head.max(), simulate.poisson(head, peak=60), None),
        ("Rician 9%, as camera noise", head[90:130], rician, None),
        ("Rician 9%, `RicianNoise()`", head[90:130], rician, RicianNoise()),
        ("the same, background masked", head[90:130], rician * (head[90:130] > 0), RicianNoise()),
    ]:
        images = [raw, *(restore(raw, noise=noise, volume=v).image for v in (False, True))]
        peak = 60 if truth.shape == head.shape else head.max()
        yield [name, *(metrics.psnr(truth, image, data_range=peak) for image in images)]


SCORES = ["case", "raw", "Richardson-Lucy, tuned", "ours", "edge error / inner", "seconds"]
PARTS = {
    "planes": (planes, SCORES),
    "volumes": (volumes, SCORES),
    "brain": (brain, ["noise", "raw", "slices", "`volume=True`"]),
}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS)
    for part in options.only:
        table(part, PARTS[part][1], PARTS[part][0](options.data))
